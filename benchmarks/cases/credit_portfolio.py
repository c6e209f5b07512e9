"""The total adjustment to third order, from QuantLib objects to results: its time, and its standard error."""

import math
import time
from collections.abc import Iterator

import QuantLib as ql
from harness import Bench, Result

import xvaql as xq

DAYS = ql.Actual365Fixed()
LAYERS = {"equity": (0, 0.05, 0.05), "mezzanine": (0.05, 0.35, 0.001), "senior": (0.35, 1, 0.0001)}


def party(name: str, hazard: float, **terms: float) -> xq.Party:
    return xq.Party(name, ql.FlatHazardRate(0, ql.NullCalendar(), ql.makeQuoteHandle(hazard), DAYS), **terms)


def swap(years: int, spread: float) -> ql.CreditDefaultSwap:
    today = ql.Settings.instance().evaluationDate
    dates = ql.MakeSchedule(today, today + ql.Period(years, ql.Years), ql.Period("3M"))
    return ql.CreditDefaultSwap(ql.Protection.Buyer, 100.0, spread, dates, ql.Following, ql.Actual360())


def timed(netting_set: xq.NettingSet, dependence: object) -> tuple[float, float]:
    """Seconds, and the standard error in per cent."""
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.02, DAYS))
    start = time.perf_counter()
    (found,) = xq.CreditPortfolioEngine(curve, dependence).calculate([netting_set])
    return time.perf_counter() - start, 100 * found.tva_error / abs(found.tva)


def tranche(size: int, low: float, high: float, spread: float) -> tuple[float, float]:
    pool = [party(f"N{k}", 0.0106 + 0.0155 * k / size, borrow_spread=0.03) for k in range(size)]
    names = [one.name for one in pool]
    shocks = [xq.CommonShock(names[-round(size ** (j / 4)) - 1 :], 0.002 / j) for j in (1, 2, 3, 4)]
    return timed(xq.NettingSet([xq.Tranche(swap(2, spread), pool, low, high)], pool[10], own=pool[9]), shocks)


def swaps(count: int) -> tuple[float, float]:
    spreads = [0.003 + 0.0024 * k / count for k in range(count)]
    trades = [xq.CreditDefaultSwap(swap(10, s), party(f"N{k}", s / 0.6)) for k, s in enumerate(spreads)]
    bank = party("BANK", 0.0065, borrow_spread=0.03)
    return timed(xq.NettingSet(trades, party("ACME", 0.0067), own=bank), xq.DynamicCopula(0.6))


def measure(bench: Bench) -> Iterator[Result]:
    for name, layer in LAYERS.items():
        seconds, error = tranche(120, *layer)
        yield Result(f"the {name} tranche of 120 names", seconds, "s", under=5)
        yield Result("its standard error", error, "%", under=1)
    seconds, error = swaps(10)
    yield Result("ten CDS in the Gaussian copula", seconds, "s", under=10)
    yield Result("their standard error", error, "%", under=2)
    growth = tranche(240, *LAYERS["mezzanine"])[0] / tranche(60, *LAYERS["mezzanine"])[0]
    yield Result("the tranche's time from 60 to 240 names, as a power", math.log(growth, 4), "", under=1.4)
    yield Result("the time from 10 to 40 CDS, as a power", math.log(swaps(40)[0] / seconds, 4), "", under=1.4)
