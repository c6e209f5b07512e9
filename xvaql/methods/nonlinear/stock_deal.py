"""Options and forwards on one lognormal stock, as a backward equation and as a price split into its causes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from xvaql.display.charts import Figure, waterfall_chart
from xvaql.display.results import Results
from xvaql.display.tables import label
from xvaql.errors import InputError, require_finite
from xvaql.methods.nonlinear.deal_terms import DealTerms, Point
from xvaql.methods.nonlinear.equation import Local, Solution, Solver, StockEquation
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exercise_chances
from xvaql.valuation.claims.spot_options import SpotContract

_PARTS = {"cva": -1, "dva": 1, "collateral": -1, "funding": -1, "nva": 1}

# A user's own terms: the adjusted value u solves u_t + sigma^2 S^2 u_SS / 2 + driver(point) = 0.
Driver = Callable[[Point], Floats]


class Stock(NamedTuple):
    """Flat continuous rates."""

    spot: float
    volatility: float
    rate: float
    dividend_yield: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class DealResults(Results):
    """What a funded deal is worth to us, split into its causes. `plot` draws the steps.

        value = clean - cva + dva - collateral - funding + nva

    The parts come from switching the terms on in that order, with both funding rates at their mean and risk-free
    close-out; `nva` is what the real rates and close-out then add. A driver of the user's own is all `nva`.
    `buyer_price` is the most that we would pay for the deal, and `seller_price` the least that we would take for the
    other side. `delta` is the hedge in shares. `error` is that of `value`: a standard error, or a grid's estimate.
    """

    value: float = field()  # or the base's property would be its default
    error: float
    clean: float
    cva: float
    dva: float
    collateral: float
    funding: float
    nva: float
    delta: float | None
    seller_price: float
    terms: tuple[float, ...] = ()
    term_errors: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def buyer_price(self) -> float:
        return self.value

    @property
    def figures(self) -> Mapping[str, float]:
        return self._fields("clean", *_PARTS, "value", "seller_price", "delta")

    @property
    def errors(self) -> Mapping[str, float]:
        return {"value": self.error}

    @property
    def _title(self) -> str:
        return "Funded deal"

    def _chart(self) -> Figure:
        steps = {label(name): sign * getattr(self, name) for name, sign in _PARTS.items()}
        return waterfall_chart(self._title, ("Clean", "Value"), self.clean, steps)


@dataclass(frozen=True, slots=True, eq=False)
class StockDeal:
    """`legs` are quantities of contracts, with expiries in years."""

    stock: Stock
    legs: Sequence[tuple[float, SpotContract]]
    terms: DealTerms | Driver

    def __post_init__(self) -> None:
        require_finite(**self.stock._asdict())
        if not (self.stock.spot > 0 and self.stock.volatility > 0):
            raise InputError("the stock needs a positive spot and volatility")
        if not self.legs or min(contract.expiry for _, contract in self.legs) <= 0:
            raise InputError("the deal needs at least one leg, and each must expire after today")
        if isinstance(self.terms, DealTerms):
            object.__setattr__(self, "terms", self.terms.with_rates(self.stock.rate))

    @property
    def growth(self) -> float:
        """The stock's, in the clean value."""
        repo = self.terms.repo_rate if isinstance(self.terms, DealTerms) else None
        return (self.stock.rate if repo is None else repo) - self.stock.dividend_yield

    def clean(self, times: float | Floats, spots: Floats) -> tuple[Floats, Floats]:
        """Black and Scholes's value and S dV/dS, with the legs that expire at that very time."""
        value, hedge = np.zeros((2, *np.broadcast(times, spots).shape))
        for quantity, leg in self.legs:
            left = np.maximum(leg.expiry - times, 1e-14)
            size = quantity * leg.sign * np.exp(-self.stock.rate * left) * (times <= leg.expiry)
            forward, paid = spots * np.exp(self.growth * left), np.array(leg.strike)
            if leg.optional:
                deviation = self.stock.volatility * np.sqrt(left)
                moneyness = np.log(forward / max(leg.strike, 1e-300))
                on_stock, on_cash = exercise_chances(moneyness, deviation, leg.sign)
                forward, paid = forward * on_stock, leg.strike * on_cash
            value += size * (forward - paid)
            hedge += size * forward
        return value, hedge

    def equation(self) -> StockEquation:
        expiries = {contract.expiry for _, contract in self.legs}
        dated = self.terms.default_times if isinstance(self.terms, DealTerms) else ()
        jumps = [time for time in dated if time <= max(expiries)]
        breaks = sorted({*expiries, *jumps})
        return StockEquation(
            self.stock.spot, self.growth, self.stock.volatility, breaks, self._driver, jumps, self._jump
        )

    def price(self, solver: Solver[StockEquation]) -> DealResults:
        @cache
        def solved(terms: DealTerms | Driver, side: float = 1.0) -> Solution:
            legs = [(side * quantity, contract) for quantity, contract in self.legs]
            return solver.solve(replace(self, legs=legs, terms=terms).equation())

        clean, clean_hedge = (float(part[0]) for part in self.clean(0.0, np.array([self.stock.spot])))
        full, mirrored = solved(self.terms), solved(self.terms, -1.0)
        stages = [0.0] * 4
        if isinstance(self.terms, DealTerms):
            stages = [solved(terms).value for terms in _stages(self.terms, self.stock.rate)]
        cva, dva, collateral, funding, nva = np.diff([0.0, *stages, full.value]).tolist()
        return DealResults(
            value=clean + full.value,
            error=full.error,
            clean=clean,
            cva=0 - cva,
            dva=dva,
            collateral=0 - collateral,
            funding=0 - funding,
            nva=nva,
            delta=None if full.hedge is None else (clean_hedge + full.hedge) / self.stock.spot,
            seller_price=clean - mirrored.value,
            terms=full.terms,
            term_errors=full.term_errors,
            warnings=tuple(dict.fromkeys((*full.warnings, *mirrored.warnings))),
        )

    def _driver(self, times: float | Floats, spots: Floats) -> Local:
        clean, clean_hedge = self.clean(times, spots)
        terms, rate = self.terms, self.stock.rate

        def local(w: Floats, z: Floats) -> Floats:
            point = Point(times, spots, clean, clean + w, clean_hedge + z)
            if isinstance(terms, DealTerms):
                full = terms.driver(point, rate) - self.stock.dividend_yield * point.hedge
            else:
                full = terms(point)
            # The stock's growth is in the expectation, and the clean value solves the equation without the rest.
            return np.asarray(full - self.growth * point.hedge + rate * clean)

        return local

    def _jump(self, time: float, spots: Floats) -> Local:
        terms = self.terms
        clean, _ = self.clean(time, spots)
        assert isinstance(terms, DealTerms)  # no other terms have jump times
        return lambda w, _: terms.jump(time, clean, clean + w)


def _stages(terms: DealTerms, rate: float) -> list[DealTerms]:
    """With their default, then ours, then the collateral rate, and then funding at the mean rate."""
    mean = (float(terms.borrow_rate or 0) + float(terms.lend_rate or 0)) / 2
    funded = replace(terms, borrow_rate=mean, lend_rate=mean, close_out="risk_free")
    margined = replace(funded, borrow_rate=rate, lend_rate=rate, hedge="repo")
    bilateral = replace(margined, collateral_rate=rate)
    return [replace(bilateral, own_recovery=1.0), bilateral, margined, funded]
