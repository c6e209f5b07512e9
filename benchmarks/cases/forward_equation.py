"""The forward equation against a simulation with just enough paths for an error of 0.1%."""

import time
import timeit
from collections.abc import Callable, Iterator

import numpy as np
import QuantLib as ql
from harness import Bench, Result

import xvaql as xq

TARGET = 1e-3


def milliseconds(engine: xq.Engine, book: xq.NettingSet, repeat: int) -> float:
    """Of processor time, so that the simulation gains nothing from more cores."""
    runs = timeit.repeat(lambda: engine.calculate([book]), timer=time.process_time, number=1, repeat=repeat)
    return 1e3 * min(runs)


def profile_error(results: xq.XvaResults) -> float:
    """The standard error of EPE over EPE, each as a root mean square over the dates."""
    return np.linalg.norm(results.profile["epe_error"]) / np.linalg.norm(results.profile["epe"])


def enough_paths(model, book: xq.NettingSet, error: Callable[[xq.XvaResults], float]) -> xq.MonteCarloEngine:
    paths = 256
    while error((engine := xq.MonteCarloEngine(model, paths=paths, workers=1)).calculate([book])[0]) > TARGET:
        paths *= 2
    return engine


def compare(name: str, model, book: xq.NettingSet) -> Iterator[Result]:
    forward, simulation = xq.ForwardEquationEngine(model), enough_paths(model, book, profile_error)
    fast, (exact,), (simulated,) = (
        milliseconds(forward, book, 10),
        forward.calculate([book]),
        simulation.calculate([book]),
    )
    gap = np.linalg.norm(exact.profile["epe"] - simulated.profile["epe"]) / np.linalg.norm(
        exact.profile["epe"]
    )
    yield Result(f"{name}: the forward equation", fast, "ms")
    yield Result(
        f"{name}: speed-up over {simulation.paths:,} paths, for EPE to 0.1%",
        milliseconds(simulation, book, 2) / fast,
        "times",
        at_least=10,
    )
    yield Result(f"{name}: the gap between their EPEs", 100 * gap, "%", under=0.3)
    fewer = enough_paths(model, book, lambda results: results.cva_error / results.cva)
    yield Result(
        f"{name}: speed-up over {fewer.paths:,} paths, for CVA alone to 0.1%",
        milliseconds(fewer, book, 2) / fast,
        "times",
    )


def measure(bench: Bench) -> Iterator[Result]:
    year, calendar = ql.Actual365Fixed(), ql.TARGET()
    eur, usd = (ql.YieldTermStructureHandle(ql.FlatForward(0, calendar, rate, year)) for rate in (0.03, 0.04))
    acme = xq.Party("ACME", ql.FlatHazardRate(0, calendar, ql.makeQuoteHandle(0.02), year))
    rates = [xq.HullWhite(eur, 0.03, 0.008, currency="EUR"), xq.HullWhite(usd, 0.04, 0.01, currency="USD")]
    long, short = (
        ql.MakeVanillaSwap(ql.Period(tenor), ql.Euribor6M(eur), 0.03, ql.Period("1M"))
        for tenor in ("20Y", "5Y")
    )
    yield from compare("a 20-year swap", rates[0], xq.NettingSet([long], acme))
    hybrid = xq.CrossAssetModel(rates, [xq.FxRate("USDEUR", 1.0, 0.2)], correlation={"EUR:USD": 0.5})
    legs = [xq.Trade(short.floatingLeg()), xq.Trade(short.fixedLeg(), quantity=-1, currency="USD")]
    yield from compare("a 5-year FX swap", hybrid, xq.NettingSet(legs, acme))
