"""Options and forwards on one stock, as a backward equation and as a price split into its causes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from xvaql.display.charts import Figure, waterfall_chart
from xvaql.display.results import Results
from xvaql.display.tables import label
from xvaql.methods.nonlinear.deal_driver import DealDriver, Point
from xvaql.methods.nonlinear.equation import Local, Solver, StockEquation
from xvaql.methods.nonlinear.finite_differences import Surface
from xvaql.methods.nonlinear.stock import Legs, Stock, black_scholes, cash_gamma
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

_MOST_BREAKS, _STEP = (
    16,
    5e-4,
)  # the steps in a rate or a variance that the time grid is to meet, and the least
_PARTS = {"cva": -1, "dva": 1, "collateral": -1, "funding": -1, "nva": 1}

# A user's own terms: the adjusted value u solves u_t + sigma^2 S^2 u_SS / 2 + driver(point) = 0.
Driver = Callable[[Point], Floats]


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


@dataclass(frozen=True, eq=False)
class StockDeal:
    stock: Stock
    legs: Legs
    terms: DealDriver | Driver

    @cached_property
    def growth(self) -> Curve:
        """Its rate is the stock's growth in the clean value."""
        repo = self.terms.curves.repo_rate if isinstance(self.terms, DealDriver) else self.stock.discount
        times = np.union1d(repo.times, self.stock.dividends.times)
        return Curve(times, repo.log(times) - self.stock.dividends.log(times))

    def equation(self, terms: DealDriver | Driver, side: float = 1.0) -> StockEquation:
        """For the deal (`side` 1) or its opposite (-1), under `terms` that leave the clean value as it is."""
        expiries = {contract.expiry for _, contract in self.legs}
        dated = terms.default_times if isinstance(terms, DealDriver) else ()
        jumps = [time for time in dated if time <= max(expiries)]
        stock, breaks = self.stock, sorted({*expiries, *jumps, *self._steps(max(expiries))})
        driver, jump = partial(self._driver, terms, side), partial(self._jump, terms, side)
        return StockEquation(
            stock.spot, self.growth, stock.variance, breaks, driver, jumps, jump, stock.local_volatility
        )

    def price(self, solver: Solver[StockEquation]) -> DealResults:
        solved = cache(lambda terms, side=1.0: solver.solve(self.equation(terms, side)))
        clean, clean_hedge = (float(part[0]) for part in self._clean(0.0, np.array([self.stock.spot])))
        full, mirrored = solved(self.terms), solved(self.terms, -1.0)
        stages = [0.0] * 4
        if isinstance(self.terms, DealDriver):
            stages = [solved(terms).value for terms in self.terms.stages()]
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

    def _steps(self, maturity: float) -> list[float]:
        """The times of the largest steps in the rates and the variance."""
        curves = [self.stock.variance, self.stock.discount, self.stock.dividends]
        curves += self.terms.curves if isinstance(self.terms, DealDriver) else ()
        days = np.arange(1, round(365 * maturity)) / 365
        sizes = np.max([np.abs(one.rate(days + 1e-9) - one.rate(days - 1e-9)) for one in curves], axis=0)
        return [float(days[k]) for k in np.argsort(-sizes)[:_MOST_BREAKS] if sizes[k] > _STEP]

    def _clean(self, times: float | Floats, spots: Floats) -> Floats:
        """The value and S dV/dS."""
        found = black_scholes(self.stock, self.growth, self.legs, times, spots)
        return found if self._smile is None else found + self._smile(float(times), spots)

    @cached_property
    def _smile(self) -> Surface | None:
        """What a local volatility adds to Black and Scholes's value: the gamma, at the variance that it adds."""
        stock = self.stock
        if (local := stock.local_volatility) is None:
            return None

        def driver(times: float | Floats, spots: Floats) -> Local:
            added = local(time := float(times), spots) ** 2 - stock.variance.rate(time)
            gain = added / 2 * cash_gamma(stock, self.growth, self.legs, time, spots)
            return lambda w, _: gain - stock.discount.rate(time) * w

        return Surface(replace(self.equation(self.terms), driver=driver, jump_times=()))

    def _driver(self, terms: DealDriver | Driver, side: float, times: float | Floats, spots: Floats) -> Local:
        clean, clean_hedge = side * self._clean(times, spots)
        carry, rate, driver = self.growth.rate(times), self.stock.discount.rate(times), terms
        if isinstance(driver, DealDriver):
            carry, driver = carry + self.stock.dividends.rate(times), driver.at(times)

        def local(w: Floats, z: Floats) -> Floats:
            point = Point(times, spots, clean, clean + w, clean_hedge + z)
            # The stock's growth is in the expectation, and the clean value solves the equation without the rest.
            return np.asarray(driver(point) - carry * point.hedge + rate * clean)

        return local

    def _jump(self, terms: DealDriver | Driver, side: float, time: float, spots: Floats) -> Local:
        clean = side * self._clean(time, spots)[0]
        assert isinstance(terms, DealDriver)  # no other terms have jump times
        return lambda w, _: terms.jump(time, clean, clean + w)
