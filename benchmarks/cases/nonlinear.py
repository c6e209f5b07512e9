"""The semilinear PDE's accuracy and time, and what nonlinear valuation adds to the plain run."""

import timeit
from collections.abc import Iterator

import numpy as np
from harness import Bench, Result, with_xva

import xvaql as xq
from xvaql.methods.nonlinear.stock_deal import Stock, StockDeal
from xvaql.valuation.claims.spot_options import SpotContract


def measure(bench: Bench) -> Iterator[Result]:
    straddle = [(1.0, SpotContract("stock", 100.0, 3.0, sign, True)) for sign in (1.0, -1.0)]
    terms = xq.DealTerms(borrow_rate=0.05, lend_rate=0.01, counterparty_hazard=0.05, close_out="replacement")
    deal, solver = StockDeal(Stock(100.0, 0.25, 0.01), straddle, terms), xq.FiniteDifferences()
    found, fine = (
        one.solve(deal.equation()) for one in (solver, xq.FiniteDifferences(nodes=3200, steps=480))
    )
    price = deal.clean(0.0, np.array([100.0]))[0][0] + fine.value
    error = abs(found.value - fine.value) / price
    yield Result("a straddle under two rates: the PDE's relative error", 1e6 * error, "ppm", under=100)
    seconds = min(timeit.repeat(lambda: solver.solve(deal.equation()), number=1, repeat=5))
    yield Result("its time", seconds, "s", under=0.1)

    book = bench.edited(
        "run.toml", lambda text: with_xva(text, "nonlinear = true", 'close_out = "replacement"')
    )
    yield Result("the nonlinear run, over the plain run", bench.over_plain_run(book), "x", under=3)
