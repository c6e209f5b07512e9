"""The bounds on CVA over all dependence, and trees under a hazard that depends on the value."""

import timeit
from collections.abc import Iterator

import QuantLib as ql
from harness import Bench, Result

import xvaql as xq

YEAR = ql.Actual365Fixed()


def fastest(engine: xq.Engine, netting_set: xq.NettingSet, repeat: int = 5) -> float:
    return min(timeit.repeat(lambda: engine.calculate([netting_set]), number=1, repeat=repeat))


def party(name: str, hazard: float) -> xq.Party:
    return xq.Party(name, ql.FlatHazardRate(0, ql.TARGET(), ql.makeQuoteHandle(hazard), YEAR))


def measure(bench: Bench) -> Iterator[Result]:
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.03, YEAR))
    rates, acme, today = (
        xq.HullWhite(curve, 0.03, 0.008, currency="EUR"),
        party("ACME", 0.03),
        curve.referenceDate(),
    )
    swap = ql.MakeVanillaSwap(ql.Period("10Y"), ql.Euribor6M(curve), 0.03, ql.Period("1W"))

    quarterly = [today + 91 * k for k in range(1, 41)]
    bounded = xq.MonteCarloEngine(rates, paths=8192, grid=quarterly, comparison=xq.Comparison())
    both = xq.NettingSet([swap], acme, own=party("BANK", 0.015))
    yield Result(
        "bounds on CVA and on CVA less DVA, 40 dates and 8,192 paths", fastest(bounded, both, 3), "s", under=3
    )

    model = xq.CrossAssetModel([rates], equities=[xq.Equity("STOCK", 100.0, 0.25)])
    put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(today, today + 365))
    dates = [ql.as_coupon(coupon).accrualStartDate() - 2 for coupon in swap.fixedLeg()[1:]]
    exercise, cash = ql.BermudanExercise(dates), (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice)
    for name, trade, sensitivity, target in (
        ("an American put", xq.Trade(put, underlying="STOCK"), 0.03, 0.1),
        ("a 10-year Bermudan swaption, settled in cash", ql.Swaption(swap, exercise, *cash), 10.0, None),
        ("the same, settled physically", ql.Swaption(swap, exercise), 10.0, None),
    ):
        tree = xq.TreeEngine(model, steps=500, wrong_way=xq.ValueHazard(sensitivity))
        yield Result(
            f"500 steps with a value hazard: {name}",
            fastest(tree, xq.NettingSet([trade], acme)),
            "s",
            under=target,
        )
