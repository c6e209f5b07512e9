"""The semilinear PDE's accuracy and time, and what nonlinear valuation adds to the plain run."""

import timeit
from collections.abc import Iterator

import QuantLib as ql
from harness import Bench, Result, with_xva

import xvaql as xq


def measure(bench: Bench) -> Iterator[Result]:
    today, year = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.01, year))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, year))
    process = ql.BlackScholesProcess(ql.makeQuoteHandle(100.0), rates, volatility)
    straddle = [
        ql.VanillaOption(ql.PlainVanillaPayoff(side, 100.0), ql.EuropeanExercise(today + 3 * 365))
        for side in (ql.Option.Call, ql.Option.Put)
    ]
    terms = xq.DealTerms(borrow_rate=0.05, lend_rate=0.01, counterparty_hazard=0.05, close_out="replacement")
    (deal, _), solver = xq.FundedDeal(straddle, process, terms).resolve(), xq.FiniteDifferences()
    found, fine = (deal.price(one).value for one in (solver, xq.FiniteDifferences(nodes=3200, steps=480)))
    error = abs(found / fine - 1)
    yield Result("a straddle under two rates: the PDE's relative error", 1e6 * error, "ppm", under=100)
    seconds = min(timeit.repeat(lambda: solver.solve(deal.equation(deal.terms)), number=1, repeat=5))
    yield Result("its time", seconds, "s", under=0.1)

    book = bench.edited(
        "run.toml", lambda text: with_xva(text, "nonlinear = true", 'close_out = "replacement"')
    )
    yield Result("the nonlinear run, over the plain run", bench.over_plain_run(book), "x", under=3)
