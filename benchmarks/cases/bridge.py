"""A RepricedTrade against calling its QuantLib engine on every path and date."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
import QuantLib as ql
from harness import Bench, Result

import xvaql as xq
from xvaql.instruments.repricing.claim import RepricedClaim
from xvaql.valuation.trade import Pricer, ResolvedTrade

TODAY, YEAR = ql.Date(31, 3, 2026), ql.Actual365Fixed()


@dataclass(frozen=True, eq=False)
class EveryPath(RepricedClaim):
    """The same moves of the market, with no interpolation. It needs one worker."""

    def prepare(self, market, times, generator):
        factors, npv = self.factors(market), self.instrument.NPV()

        def values(paths):
            prices = np.zeros((len(times), paths.block.size))
            prices[0] = npv
            with self.repricer(factors, times) as repricer:
                for row in np.flatnonzero((times > 0) & (times < self.maturity)):
                    repricer.go_to(round(365 * times[row]))
                    prices[row] = [repricer.price(state) for state in factors.states(paths, times[row]).T]
            return prices * paths.deflated_unit(market, factors.currency, times)

        return Pricer(npv, values)


def trades(rates, spot, dividends) -> Iterator[tuple[str, xq.RepricedTrade]]:
    call = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 105), ql.EuropeanExercise(TODAY + 1820))
    heston = ql.HestonProcess(rates, dividends, ql.QuoteHandle(spot), 0.04, 1.5, 0.04, 0.4, -0.6)
    call.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(heston)))
    yield "Heston call", xq.RepricedTrade(call, {"STOCK": [spot, dividends], "EUR": rates})

    projection = ql.RelinkableYieldTermStructureHandle(ql.FlatForward(TODAY, 0.028, YEAR))
    swap = ql.MakeVanillaSwap(ql.Period("10Y"), ql.Euribor6M(projection), 0.03, ql.Period("5Y"))
    exercise = ql.EuropeanExercise(ql.TARGET().advance(swap.startDate(), -2, ql.Days))
    swaption = ql.Swaption(swap, exercise, ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice)
    swaption.setPricingEngine(ql.BachelierSwaptionEngine(rates, ql.makeQuoteHandle(0.0066)))
    yield "Bachelier swaption", xq.RepricedTrade(swaption, {"EUR": [rates, projection]})

    swap = ql.MakeVanillaSwap(ql.Period("10Y"), ql.Euribor6M(rates), 0.03, ql.Period("5Y"))
    swaption = ql.Swaption(swap, exercise, ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice)
    swaption.setPricingEngine(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(rates, 0.03, 0.008)))
    yield "finite-difference swaption, yearly grid", xq.RepricedTrade(swaption, {"EUR": rates})


def measure(bench: Bench) -> Iterator[Result]:
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        rates, dividends = (
            ql.RelinkableYieldTermStructureHandle(ql.FlatForward(TODAY, rate, YEAR))
            for rate in (0.025, 0.015)
        )
        spot, acme = (
            ql.SimpleQuote(100),
            xq.Party("ACME", ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(0.02), YEAR)),
        )
        hull_white = xq.HullWhite(rates, 0.03, 0.008, currency="EUR")
        hybrid = xq.CrossAssetModel(
            [hull_white], equities=[xq.Equity("STOCK", spot, 0.19, dividend_yield=0.015)]
        )

        def run(trade, model, grid) -> tuple[float, float, float]:
            book, start = xq.NettingSet([trade], acme), time.perf_counter()
            book.setPricingEngine(xq.MonteCarloEngine(model, paths=bench.paths, grid=grid, workers=1))
            results, seconds = book.results(), time.perf_counter() - start
            return results.cva, seconds, sum(one["repricings"] for one in results.diagnostics.values())

        setups = (hybrid, "3M"), (hull_white, "3M"), (hull_white, "1Y")
        for (name, trade), setup in zip(trades(rates, spot, dividends), setups, strict=True):
            claim = trade.resolve().holdings[0].claim
            exact, slow, _ = run(
                ResolvedTrade.of(EveryPath(*(getattr(claim, f.name) for f in fields(claim)))), *setup
            )
            cva, seconds, calls = np.median([run(trade, *setup) for _ in range(bench.repeats)], axis=0)
            yield Result(f"{name}, on every path", slow, "s")
            yield Result(f"{name}, whole run", 1000 * seconds, "ms")
            yield Result(f"{name}, calls of the engine", calls, "calls")
            yield Result(f"{name}, faster than on every path", slow / seconds, "times", at_least=100)
            yield Result(f"{name}, difference in CVA", 100 * abs(cva / exact - 1), "%", under=0.1)
