"""A 20-year swap's CVA without simulation: the time after a quote change, and the error between reset dates."""

import timeit
from collections.abc import Iterator

import numpy as np
import QuantLib as ql
from harness import Bench, Result

import xvaql as xq


def measure(bench: Bench) -> Iterator[Result]:
    rate, year = ql.SimpleQuote(0.03), ql.Actual365Fixed()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), ql.QuoteHandle(rate), year))
    acme = xq.Party("ACME", ql.FlatHazardRate(0, ql.TARGET(), ql.makeQuoteHandle(0.02), year))
    term = ql.MakeVanillaSwap(ql.Period("20Y"), ql.Euribor6M(curve), 0.03, ql.Period("1M"))
    model, book = xq.HullWhite(curve, 0.03, 0.008), xq.NettingSet([term], acme)
    book.setPricingEngine(xq.QuadratureEngine(model))

    def reprice() -> None:
        rate.setValue(0.06 - rate.value() + 1e-9)
        book.NPV()

    yield Result(
        "a 20-year swap's CVA, quarterly",
        1e3 * min(timeit.repeat(reprice, number=1, repeat=20)),
        "ms",
        under=20,
    )
    overnight = ql.MakeOIS(
        ql.Period("18Y"), ql.Estr(curve), 0.03, ql.Period("5M"), receiveFixed=True, telescopicValueDates=True
    )
    hedged = xq.NettingSet([term, overnight], acme)
    exact, simulated = (
        e.calculate([hedged])[0]
        for e in (xq.QuadratureEngine(model), xq.MonteCarloEngine(model, paths=2**18))
    )
    epe, error = simulated.profile["epe"], simulated.profile["epe_error"]
    yield Result(
        "two offsetting swaps: largest EPE gap to 262,144 paths, over the peak",
        100 * np.abs(exact.profile["epe"] - epe).max() / epe.max(),
        "%",
    )
    yield Result("the simulation's largest standard error, over the peak", 100 * error.max() / epe.max(), "%")
    yield Result("the gap in CVA", 100 * abs(exact.cva / simulated.cva - 1), "%")
