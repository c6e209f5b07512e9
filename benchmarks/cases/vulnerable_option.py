"""How long a vulnerable option takes to recalculate after a quote changes."""

import statistics
import timeit
from collections.abc import Iterator

import QuantLib as ql
from harness import Bench, Result

import xvaql as xq

# With each engine, its target in milliseconds and its repeats.
ENGINES = {
    "correlation expansion, order 2": (xq.VulnerableCorrelationEngine(), 5, 200),
    "volatility expansion": (xq.VulnerableVolatilityEngine(), None, 50),
    "drift adjustment": (xq.VulnerableDriftEngine(), None, 50),
    "transform": (xq.VulnerableTransformEngine(), None, 20),
    "Monte Carlo, 8,192 paths": (xq.VulnerableMonteCarloEngine(), None, 3),
}


def measure(bench: Bench) -> Iterator[Result]:
    today, days, spot = ql.Settings.instance().evaluationDate, ql.Actual365Fixed(), ql.SimpleQuote(100)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.1, days)),
    )
    factor = xq.Cir(initial=0.04, mean=0.05, mean_reversion=0.2, volatility=0.1)
    seller = xq.Party(
        "ACME", xq.implied_default_curve(factor, 1), intensity=factor, correlation={"asset": 0.5}
    )
    call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365))
    option = xq.VulnerableOption(call, process, seller)

    def recalculate() -> None:
        spot.setValue(spot.value() + 0.001)
        option.NPV()

    for name, (engine, target, repeats) in ENGINES.items():
        option.setPricingEngine(engine)
        seconds = statistics.median(timeit.repeat(recalculate, number=1, repeat=repeats))
        yield Result(name, 1000 * seconds, "ms", under=target)
