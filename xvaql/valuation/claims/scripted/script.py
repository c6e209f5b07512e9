"""A payoff written as a Python function, which is called on each of its dates with the market of that date."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Bools, Floats
from xvaql.valuation.claims.flow_values import zero_bonds
from xvaql.valuation.trade import BASE

_DAY = 1 / 365
_HOLDERS = {"us": 1, "counterparty": -1}


class Term(NamedTuple):
    """A payment, or with `holder` 1 (us) or -1 a right, that is set on the script's date number `step`."""

    step: int
    paid: float
    currency: str
    holder: int = 0
    after_exercise: bool = False


@dataclass(slots=True)
class Outline:
    """What a script asks of the market and what it sets, apart from the amounts."""

    terms: list[Term] = field(default_factory=list)
    underlyings: set[str] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)
    curve_times: set[float] = field(default_factory=set)


@dataclass(slots=True, eq=False)
class Run:
    """A script on some paths: by term its amount and where it applies, and by date the state that it left."""

    outline: Outline = field(default_factory=Outline)
    amounts: list[Floats] = field(default_factory=list)
    allowed: list[Bools] = field(default_factory=list)
    states: list[list[Floats]] = field(default_factory=list)


@dataclass(frozen=True, slots=True, eq=False)
class Script:
    """`function` is called on each of `dates`, which increase from `asof` on. `state` is what it starts from."""

    function: Callable[["PathDate"], object]
    asof: datetime.date
    dates: tuple[datetime.date, ...]
    currency: str = BASE
    state: Mapping[str, float] = field(default_factory=dict)

    @property
    def times(self) -> Floats:
        return np.array([self.years(day) for day in self.dates])

    def years(self, day: datetime.date) -> float:
        return (day - self.asof).days / 365

    def run(self, source: tuple[Market, Paths] | None = None) -> Run:
        """Without a market and paths this is a rehearsal on placeholders, whose outline alone has a meaning."""
        run = Run()
        now = None
        for step, day in enumerate(self.dates):
            now = PathDate(self, step, run, source, now.state if now else dict(self.state))
            try:
                with np.errstate(all="ignore"):  # what is not finite is refused where it is used
                    returned = self.function(now)
                if returned is not None:
                    raise InputError("the function returned a value. Call now.pay(amount) instead")
                run.states.append([now._by_path(value, f"state {key!r}") for key, value in now.state.items()])
            except InputError as error:
                raise InputError(*(f"on {day}, {problem}" for problem in error.problems)) from None
            except Exception as error:
                raise InputError(f"on {day}, the function raised {type(error).__name__}: {error}") from error
        return run


class PathDate:
    """One `date` of a `RegressionTrade` on many paths. Market values are arrays with one entry for each path.

    `state` is a dict that is handed from date to date; all that it holds is regressed on. Payments and rights
    take effect in the order of the calls. A `currency` that is left out is the trade's.
    """

    def __init__(
        self,
        script: Script,
        step: int,
        run: Run,
        source: tuple[Market, Paths] | None,
        state: dict[str, ArrayLike],
    ) -> None:
        self.date, self.state = script.dates[step], state
        self._script, self._step, self._run, self._source = script, step, run, source
        self._time = script.years(self.date)
        self._size = source[1].block.size if source else 2

    def spot(self, underlying: str) -> Floats:
        """An equity's price in its own currency, or the exchange rate of a pair such as "USDEUR"."""
        self._run.outline.underlyings.add(underlying)
        if self._source is None:
            return np.ones(self._size)
        market, paths = self._source
        return np.asarray(paths.spot(market, underlying, np.array([self._time]))[0])

    def zero_bond(self, maturity: datetime.date, currency: str | None = None) -> Floats:
        """The price of one unit paid on `maturity`, on the currency's discount curve."""
        end, currency = self._later(maturity, "a zero bond matures"), self._named(currency)
        if self._source is None:
            return np.ones(self._size)
        deflated = [deflated_bond(*self._source, currency, self._time, due) for due in (end, self._time)]
        return deflated[0] / deflated[1]

    def short_rate(self, currency: str | None = None) -> Floats:
        """The continuously compounded rate from this date to the next day."""
        return -np.log(self.zero_bond(self.date + datetime.timedelta(1), currency)) / _DAY

    def pay(
        self,
        amount: ArrayLike,
        *,
        on: datetime.date | None = None,
        currency: str | None = None,
        after_exercise: bool = False,
    ) -> None:
        """We receive `amount`, now or `on` a later date, on the paths where no right has been exercised so far.

        With `after_exercise` it is on the other paths instead: those are the flows that an exercise enters.
        """
        paid = self._time if on is None else self._later(on, "a payment falls")
        self._add(Term(self._step, paid, self._named(currency), 0, after_exercise), amount, True)

    def right(
        self,
        amount: ArrayLike = 0.0,
        *,
        holder: Literal["us", "counterparty"] = "us",
        where: ArrayLike = True,
    ) -> None:
        """`holder` may exercise, on the paths `where` allows. We then receive `amount`, and later rights lapse."""
        if holder not in _HOLDERS:
            raise InputError(f"holder must be 'us' or 'counterparty', got {holder!r}")
        self._add(Term(self._step, self._time, self._named(None), _HOLDERS[holder]), amount, where)

    def _add(self, term: Term, amount: ArrayLike, where: ArrayLike) -> None:
        self._run.outline.terms.append(term)
        self._run.amounts.append(self._by_path(amount, "an amount"))
        self._run.allowed.append(self._by_path(where, "where") != 0)

    def _by_path(self, value: ArrayLike, what: str) -> Floats:
        values = np.array(value, dtype=float)  # a copy, since the function may go on to change it in place
        if values.shape not in ((), (self._size,)):
            raise InputError(f"{what} must be a number or one for each path, got the shape {values.shape}")
        if self._source and not np.isfinite(values).all():
            raise InputError(f"{what} is not a finite number on some paths. Check the function's formulas")
        return np.broadcast_to(values, self._size)

    def _named(self, currency: str | None) -> str:
        name = currency.upper() if currency else self._script.currency
        self._run.outline.currencies.add(name)
        return name

    def _later(self, day: datetime.date, what: str) -> float:
        if not isinstance(day, datetime.date):
            raise InputError(f"{what} on a {type(day).__name__}. Use a datetime.date, as from to_date()")
        if day < self.date:
            raise InputError(f"{what} on {day}, which has passed")
        self._run.outline.curve_times.add(time := self._script.years(day))
        return time


def deflated_bond(market: Market, paths: Paths, currency: str, time: float, maturity: float) -> Floats:
    """One unit of `currency` due at `maturity`, valued at `time`, converted and deflated."""
    currency = currency or market.dynamics.base
    relative = zero_bonds(paths, currency, np.array([time]), maturity)[0]
    return np.asarray(market.delivery_value(currency, maturity) * relative)
