"""The largest gaps to ORE's books and to the papers' reference values, as in docs/validation.md.

python benchmarks/agreement.py [NAME ...] takes the folders of tests/data/books and the tables of tests/data/papers.
"""

import csv
import subprocess
import sys
from pathlib import Path

import xvaql as xq

ROOT = Path(__file__).parent.parent
BOOKS, PAPERS = ROOT / "tests/data/books", ROOT / "tests/data/papers"
PATHS = 32768


def read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def exposure_gap(ours: xq.XvaResults, rows: list[dict[str, str]]) -> float:
    """As a share of the peak. A sold option has next to no EPE, so its peak ENE serves."""
    epe, ene = (max(float(row[side]) for row in rows) for side in ("epe", "ene"))
    peaks = {"epe": ene if epe < ene / 20 else epe, "ene": max(epe, ene)}
    profiles = {side: dict(zip(map(str, ours.dates), ours.profile[side], strict=True)) for side in peaks}
    gaps = (
        abs(profiles[side].get(row["date"], 0) - float(row[side])) / peak
        for row in rows
        for side, peak in peaks.items()
    )
    return float(max(gaps))


def compare_book(name: str) -> str:
    sets = xq.read_book(BOOKS / name).run(paths=PATHS).netting_sets
    npvs, totals, profiles = (
        read(BOOKS / name / f"expected/{one}.csv") for one in ("npv", "xva", "exposure")
    )
    values = {trade: npv for one in sets.values() for trade, npv in one.trade_npvs.items()}
    value = max((abs(values[row["trade"]] - float(row["npv"])), float(row["npv"])) for row in npvs)
    exposure = max(
        exposure_gap(one, [row for row in profiles if row["netting_set"] == key]) for key, one in sets.items()
    )
    pairs = [
        (getattr(sets[row["netting_set"]], key), float(row[key]))
        for row in totals
        for key in ("cva", "dva", "fca", "fba")
    ]
    # An adjustment that should be 0 has no relative gap.
    relative, gap = max(
        (abs(ours / theirs - 1), abs(ours - theirs)) for ours, theirs in pairs if min(ours, theirs) > 1
    )
    nil = max((abs(ours - theirs) for ours, theirs in pairs if min(ours, theirs) <= 1), default=0)
    return (
        f"a trade's value {value[0]:.3f} (of {value[1]:,.0f}), exposure {exposure:.2%}, "
        f"adjustments {relative:.2%} (a gap of {gap:,.0f}), and {nil:.0f} where one side has none"
    )


def compare_paper(name: str) -> str:
    command = [sys.executable, str(ROOT / f"examples/papers/{name}.py"), str(PAPERS / f"{name}.csv")]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    rows = list(csv.DictReader(printed.splitlines()))
    used = [abs(float(row["value"]) - float(row["expected"])) / float(row["tolerance"]) for row in rows]
    worst = rows[used.index(max(used))]
    return (
        f"{sum(share <= 1 for share in used)} of {len(rows)} agree; the worst uses {max(used):.1%} of its tolerance: "
        f"{worst.get('method', '')} {worst['quantity']} is {float(worst['value']):.9g}, "
        f"against {worst['expected']} +- {worst['tolerance']}"
    )


if __name__ == "__main__":
    checks = {path.parent.name: compare_book for path in sorted(BOOKS.glob("*/run.toml"))}
    checks |= {path.stem: compare_paper for path in sorted(PAPERS.glob("*.csv"))}
    if unknown := [name for name in sys.argv[1:] if name not in checks]:
        sys.exit(f"{', '.join(unknown)}: not known. Choose from {', '.join(checks)}")
    for name in sys.argv[1:] or checks:
        print(f"{name}: {checks[name](name)}", flush=True)
