"""Print the table in docs/wrong-way.md: the expansion's CVA against joint simulation, on the test books."""

import argparse
import re
import shutil
import tempfile
import warnings
from pathlib import Path

import xvaql as xq

BOOKS = Path(__file__).parent.parent / "tests" / "data" / "books"
CORRELATIONS = (-0.6, -0.3, 0.3, 0.6)
# Table 5.6.6 of Iben Taarit's thesis: the spread, then the CIR factor's parameters.
RISK_SETS = {
    "mid": (0.02, "initial = 0.01\nmean = 0.02\nmean_reversion = 1.0\nvolatility = 0.2"),
    "high": (0.08, "initial = 0.03\nmean = 0.08\nmean_reversion = 1.6\nvolatility = 0.5"),
}


def run(book: str, risk: str, correlation: float, method: str, paths: int) -> dict[str, xq.XvaResults]:
    """The book with every counterparty given the risk set's flat curve and its factor."""
    spread, parameters = RISK_SETS[risk]
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(BOOKS / book, Path(scratch, book))
        names = {row.split(",")[1] for row in (folder / "netting.csv").read_text().splitlines()[1:]}
        market = (folder / "market.csv").read_text()
        (folder / "market.csv").write_text(re.sub(r"(hazard,(?!BANK).*,).*", rf"\g<1>{spread / 0.6}", market))
        settings = (folder / "run.toml").read_text().replace("[xva]", f'[xva]\nwwr = "{method}"')
        pairs = "".join(f'\n"EUR:{name}" = {correlation}' for name in names)
        settings += "" if "[correlation]" in settings else "\n[correlation]"
        settings = settings.replace("[correlation]", f"[correlation]{pairs}")
        settings += "".join(f'\n[model.{name}]\ntype = "cir"\n{parameters}' for name in names)
        (folder / "run.toml").write_text(settings)
        return dict(xq.read_book(folder).run(paths=paths).netting_sets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=65536)
    paths = parser.parse_args().paths
    warnings.simplefilter("ignore", xq.XvaqlWarning)
    print(
        f"| Book | Netting set | Risk | {' | '.join(f'{rho:+}' for rho in CORRELATIONS)} | Standard error |"
    )
    print("|---|---|---|" + "--:|" * (len(CORRELATIONS) + 1))
    for book in ("swaps", "multi_currency", "collateral"):
        for risk in RISK_SETS:
            runs = [
                [run(book, risk, rho, m, paths) for m in ("expansion", "simulation")] for rho in CORRELATIONS
            ]
            for name in runs[0][0]:
                pairs = [(expanded[name], simulated[name]) for expanded, simulated in runs]
                gaps = (
                    f"{ours.cva / exact.cva - 1:+.2%} ({exact.cva / exact.wrong_way.independent['cva'] - 1:+.0%})"
                    for ours, exact in pairs
                )
                error = max(exact.wrong_way.add_on_error["cva"] / exact.cva for _, exact in pairs)
                print(f"| {book} | {name} | {risk} | {' | '.join(gaps)} | {error:.2%} |", flush=True)


if __name__ == "__main__":
    main()
