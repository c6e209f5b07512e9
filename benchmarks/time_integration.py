"""Print the tables in docs/time-integration.md: grids and the default dates against every day, on the same paths."""

import argparse
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import QuantLib as ql

import xvaql as xq
from xvaql.exposure.integration.plan import Accuracy

TODAY = ql.Date(31, 3, 2026)
GRIDS, TOLERANCES = ("3M", "1M", "1W"), (0.002, 0.0005)
CSA, MARGIN = xq.Csa(mpor_days=14), xq.InitialMargin(received=xq.DynamicMargin(), posted=xq.DynamicMargin())
TERMS: dict[str, dict[str, Any]] = {
    "none": {},
    "CSA": {"csa": CSA},
    "initial margin": {"csa": CSA, "initial_margin": MARGIN},
    "minimum transfer": {"csa": xq.Csa(mta=250_000, mpor_days=14)},
}


def flat(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def forward(days: int) -> list[xq.Trade]:
    """USD 10 million, at the money."""
    euros = 9e6 * np.exp((0.03 - 0.04) * days / 365)
    return [xq.Trade(ql.FxForward(10e6, ql.USDCurrency(), euros, ql.EURCurrency(), TODAY + days, False))]


def swaps(count: int) -> list[xq.Trade]:
    """Of one to ten years, paying or receiving, each starting on some day of the next year."""
    random, index, trades = np.random.default_rng(1), ql.Euribor6M(flat(0.03)), []
    for _ in range(count):
        years, wait, millions = random.integers((1, 3, 5), (11, 365, 21)).tolist()
        swap = ql.MakeVanillaSwap(
            ql.Period(years, ql.Years), index, random.uniform(0.025, 0.035), ql.Period(wait, ql.Days)
        )
        trades.append(xq.Trade(swap, quantity=float(random.choice((-1e6, 1e6))) * millions))
    return trades


def hedged() -> list[xq.Trade]:
    """Twenty swaps that pay and receive in turn, a week apart, with over 200 floating coupons."""
    index = ql.Euribor6M(flat(0.03))
    made = (
        ql.MakeVanillaSwap(ql.Period(6 + k // 2, ql.Years), index, 0.03, ql.Period(1 + k, ql.Weeks))
        for k in range(20)
    )
    return [xq.Trade(swap, quantity=10e6 * (-1) ** k) for k, swap in enumerate(made)]


def cases() -> dict[str, xq.NettingSet]:
    party = xq.Party("ACME", ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.02), ql.Actual365Fixed()))
    found = {
        "six-week forward | none": xq.NettingSet(forward(42), party),
        "one-year forward | none": xq.NettingSet(forward(365), party),
    }
    for count in (5, 120):
        trades = swaps(count)
        found |= {
            f"{count} swaps | {name}": xq.NettingSet(trades, party, **one) for name, one in TERMS.items()
        }
    return found | {"20 hedged swaps | CSA": xq.NettingSet(hedged(), party, csa=CSA)}


def on_dates(engine: xq.MonteCarloEngine, one: xq.NettingSet, tolerance: float) -> xq.XvaResults:
    """A tolerance of 0 takes every day."""
    return engine.simulate(engine.snapshot([one], Accuracy(tolerance))).results()[0]


def gap(found: xq.XvaResults, daily: xq.XvaResults, digits: int) -> str:
    return f"{found.cva / daily.cva - 1:+.{digits}%} ({len(found.dates):,})"


def warned(found: xq.XvaResults) -> str:
    size = re.search(r"CVA (?:about )?(.+?) too (high|low)", " ".join(found.warnings))
    return f"{size[1]} {size[2]}" if size else "none"


def measure(engine: xq.MonteCarloEngine, one: xq.NettingSet) -> list[dict[str, str]]:
    """A row of each table, by column."""
    daily = on_dates(exact := replace(engine, exact_fixings=True), one, 0)
    grids = {grid: replace(engine, grid=grid).calculate([one])[0] for grid in GRIDS}
    (default,) = engine.simulate(snapshot := engine.snapshot([one])).results()
    position = snapshot.sets[0].position
    interpolated, drawn = (
        each.simulate(snapshot).results()[0].cva for each in (replace(engine, exact_fixings=False), exact)
    )
    errors = {grid: gap(found, daily, 1) for grid, found in grids.items()}
    errors |= {"Default": gap(default, daily, 2), "Days": f"{len(daily.dates):,}"}
    finer = {f"Dates to {share:.2%}": gap(on_dates(engine, one, share), daily, 2) for share in TOLERANCES}
    finer |= {
        "Fixings": "drawn" if position.needs_exact_fixings else "interpolated",
        "Effect of interpolating": f"{interpolated / drawn - 1:+.2%}",
    }
    reported = {
        "Standard error": f"{default.cva_error / default.cva:.2%}",
        "Without that of paths": f"{position.periods.error:.2%}",
        "Peak PFE": f"{default.peak_pfe / daily.peak_pfe - 1:+.1%}",
        "Peak PFE on 3M": f"{grids['3M'].peak_pfe / daily.peak_pfe - 1:+.1%}",
        "Warning on 3M": warned(grids["3M"]),
    }
    return [errors, reported, finer]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=1024)
    warnings.simplefilter("ignore", xq.XvaqlWarning)
    ql.Settings.instance().evaluationDate = TODAY
    euro = xq.HullWhite(flat(0.03), 0.03, 0.008, currency="EUR")
    dollar = xq.HullWhite(flat(0.04), 0.03, 0.01, currency="USD")
    model = xq.CrossAssetModel([euro, dollar], [xq.FxRate("USDEUR", 0.9, 0.1)])
    engine = xq.MonteCarloEngine(model, paths=parser.parse_args().paths)
    found = {name: measure(engine, one) for name, one in cases().items()}
    for rows in zip(*found.values(), strict=True):
        print(f"| Trades | Collateral | {' | '.join(rows[0])} |\n|---|---|{'--:|' * len(rows[0])}")
        for name, row in zip(found, rows, strict=True):
            print(f"| {name} | {' | '.join(row.values())} |")
        print()


if __name__ == "__main__":
    main()
