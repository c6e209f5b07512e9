"""A QuantLib instrument repriced by its own engine at a few nodes a date, and interpolated on paths."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError, did_you_mean
from xvaql.exposure.payoff import Pricer
from xvaql.instruments.repricing.market import CURVE, SPOTS, FutureMarket, future_market
from xvaql.instruments.repricing.surface import Surface, SurfaceBuilder
from xvaql.market.dates import QUANTLIB_LOCK, to_days, today
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sampling import Block

_PILOT = Block(0, 256)
_CHECKS = 4  # on each date
_LARGE = 5  # times the tolerance
_MOST_OTHER_NODES = 125
_RETRIES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Factors:
    """The followed spots and rates as coordinates, in which a European option depends on the first alone.

    A spot's coordinate is the log of its forward to `maturity`, and values are in units of the zero bond to it,
    both up to a constant and as far as the rates are followed.
    """

    market: Market
    spots: list[str]
    rates: list[str]
    currency: str
    maturity: float

    @property
    def names(self) -> list[str]:
        return [*self.spots, *self.rates]

    def spot_today(self, name: str) -> float:
        asset, currency = self.market.dynamics.assets_of(name)
        return self.market.spot(asset) / self.market.spot(currency)

    def states(self, paths: Paths, time: float) -> Floats:
        """Each spot's log growth since today and each rate's x, shaped (factors, paths)."""
        at = np.array([time])
        spots = [np.log(paths.spot(self.market, name, at)[0] / self.spot_today(name)) for name in self.spots]
        return np.array([*spots, *(paths.rate(currency, time)[0] for currency in self.rates)])

    def bond(self, asset: str, time: float) -> Floats:
        """The weights of the states in the log of a zero bond; none unless `asset` is a followed currency."""
        weights = np.zeros(len(self.names))
        if asset in self.rates:
            weights[self.names.index(asset)] = -self.market.dynamics.rates[asset].loading(
                self.maturity - time
            )
        return weights

    def to_coordinates(self, time: float) -> Floats:
        matrix = np.eye(len(self.names))
        for row, name in enumerate(self.spots):
            asset, currency = self.market.dynamics.assets_of(name)
            matrix[row] += self.bond(asset, time) - self.bond(currency, time)
        return matrix


@dataclass(frozen=True, slots=True, eq=False)
class RepricedClaim:
    """`times` are those of the instrument's payments, and its curves must be exact on `curve_days`."""

    instrument: Any
    follows: Mapping[str, Sequence[Any]]
    currency: str | None
    times: Floats
    curve_days: Ints
    tolerance: float

    @property
    def currencies(self) -> set[str]:
        return {*self._rates, *([self.currency] if self.currency else [])}

    @property
    def maturity(self) -> float:
        return float(self.times[-1])

    @property
    def _rates(self) -> list[str]:
        return [name for name, items in self.follows.items() if all(isinstance(one, CURVE) for one in items)]

    def factors(self, market: Market) -> Factors:
        dynamics, rates = market.dynamics, self._rates
        spots = [name for name in self.follows if name not in rates]
        if unknown := [name for name in rates if name not in dynamics.rates]:
            raise InputError(f"the model has no {unknown[0]}. {did_you_mean(unknown[0], dynamics.rates)}")
        priced_in = {dynamics.assets_of(name)[1] for name in spots} or set(rates)
        if not self.currency and len(priced_in) > 1:
            raise InputError(
                f"its NPV could be in {' or '.join(sorted(priced_in))}. Say which with currency="
            )
        factors = Factors(market, spots, rates, self.currency or priced_in.pop(), self.maturity)
        for name in spots:
            for item in self.follows[name]:
                if isinstance(item, CURVE) and name not in dynamics.equities:
                    raise InputError(f"a curve cannot follow the pair {name}. List it under its currency")
                if isinstance(item, SPOTS) and abs(item.value() / factors.spot_today(name) - 1) > 0.01:
                    raise InputError(
                        f"the quote that follows {name} is {item.value():g}, but the model's spot is "
                        f"{factors.spot_today(name):g}. Use the same spot, and for a pair the same order"
                    )
        return factors

    @contextmanager
    def repricer(self, factors: Factors, times: Floats) -> Iterator["Repricer"]:
        days = np.union1d(self.curve_days, to_days(times))
        with future_market(self.instrument, self.follows, factors.market, days) as future:
            yield Repricer(self, factors, future)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        alive = times[times < self.maturity]
        # An instant before a payment is that day, with the payment still to come.
        early = np.isin(to_days(alive), to_days(self.times)) & (alive < to_days(alive) / 365)
        dates = list(zip(to_days(alive).tolist(), early.tolist(), strict=True))
        with QUANTLIB_LOCK:
            factors, npv = self.factors(market), _npv(self.instrument)
            with self.repricer(factors, alive) as repricer:
                repricer.check_links()
                pilot = generator.paths(_PILOT)
                slices = {date: repricer.fit(*date, pilot) for date in sorted(set(dates)) if date[0]}
                repricer.check_expiry(pilot, float(alive.max(initial=0)))
        scale = market.spot(factors.currency)
        diagnostics = {
            "interpolation_error": repricer.error * scale,
            "value_size": repricer.size * scale,
            "repricings": float(repricer.count),
        }
        warnings = []
        if repricer.error > _LARGE * self.tolerance * repricer.size:
            warnings.append(
                f"interpolation misses the engine's price by {repricer.error / repricer.size:.2%} of its size at "
                "check points. Use an engine with less noise, or a RegressionTrade for a kink in several factors"
            )
        values = _RepricedValues(factors, npv, len(times), [slices.get(date) for date in dates])
        return Pricer(npv * scale, values, warnings, diagnostics)


class _Slice(NamedTuple):
    """The instrument's price at one time, as a function of the states."""

    time: float
    to_coordinates: Floats
    bond: Floats
    surface: Surface

    def __call__(self, states: Floats) -> Floats:
        return np.asarray(np.exp(self.bond @ states) * self.surface(self.to_coordinates @ states))


@dataclass(frozen=True, slots=True, eq=False)
class _RepricedValues:
    factors: Factors
    npv: float
    rows: int
    slices: list[_Slice | None]

    def __call__(self, paths: Paths) -> Floats:
        values, factors = np.zeros((self.rows, paths.block.size)), self.factors
        for row, one in enumerate(self.slices):
            values[row] = one(factors.states(paths, one.time)) if one else self.npv
        if self.slices:
            times = np.array([one.time if one else 0.0 for one in self.slices])
            values[: len(times)] *= paths.deflated_unit(factors.market, factors.currency, times)
        return values


class Repricer:
    """Prices in future states, while QuantLib is borrowed. `error` and `size` are the largest over the dates fitted."""

    def __init__(self, claim: RepricedClaim, factors: Factors, future: FutureMarket) -> None:
        self._claim, self._factors, self._future, self._names = claim, factors, future, factors.names
        self._last_day, self._day, self._others = int(to_days(claim.maturity)), 0, 1
        self.error, self.size, self.count = 0.0, 0.0, 0

    def go_to(self, day: int, before_payments: bool = False) -> None:
        self._day = day
        self._future.go_to(day, before_payments)

    def price(self, state: Floats) -> float:
        self._future.set(dict(zip(self._names, state.tolist(), strict=True)))
        self.count += 1
        if self._day == self._last_day and (payoff := self._payoff(state)) is not None:
            return payoff  # many engines fail with no time left
        return _npv(self._claim.instrument)

    def fit(self, day: int, before_payments: bool, pilot: Paths) -> _Slice:
        """Nodes are added while the check points call for them; those of the later axes stay for later dates."""
        self.go_to(day, before_payments)
        if day == self._last_day and not self._can_price():
            self.go_to(day - 1)
        factors, time, tolerance = self._factors, day / 365, self._claim.tolerance
        matrix, bond = factors.to_coordinates(time), factors.bond(factors.currency, time)
        inverse, sample = np.linalg.inv(matrix), matrix @ factors.states(pilot, time)

        def in_bonds(point: Floats) -> float:
            state = inverse @ point
            return self.price(state) * math.exp(-bond @ state)

        logs = np.arange(len(matrix)) < len(factors.spots)
        builder = SurfaceBuilder(in_bonds, sample, logs, tolerance, self.size)
        # One check point from each quarter of the first coordinate's law, and others on another day.
        strata = np.argsort(sample[0]).reshape(_CHECKS, -1)
        checks = sample[:, strata[:, day % strata.shape[1]]]
        exact = np.array([in_bonds(point) for point in checks.T])
        surface, allowed = builder.build(self._others), 2 * tolerance * builder.size
        for _ in range(_RETRIES):
            if _rms(misses := surface(checks) - exact) <= allowed:
                break
            # On the line through the middle of the other axes, only the first can be at fault.
            line = np.vstack([checks[0], np.repeat(surface.box.centre[1:], _CHECKS, axis=1)])
            along = surface(line) - [in_bonds(point) for point in line.T] if len(line) > 1 else misses
            more = max(3, 2 * self._others - 1)
            if _rms(misses - along) <= allowed / 2:
                builder.tolerance /= 4
            elif more ** (len(line) - 1) <= _MOST_OTHER_NODES:
                self._others = more
            surface = builder.build(self._others)
        error = _rms(surface(checks) - exact)
        self.error, self.size = max(self.error, error), builder.size
        return _Slice(time, matrix, bond, surface)

    def check_links(self) -> None:
        """Refuse a handle or quote that the instrument does not hear of."""
        heard = threading.Event()
        observer = ql.Observer(heard.set)
        observer.registerWith(self._claim.instrument)
        for name, kind, disturb in self._future.disturbances():
            self.go_to(0)
            self.price(np.zeros(len(self._names)))
            heard.clear()
            disturb()
            if not heard.is_set():
                raise InputError(
                    f"its price does not depend on a {kind} that follows {name}. "
                    "Build the instrument and its engine on that very object"
                )

    def check_expiry(self, pilot: Paths, time: float) -> None:
        """Refuse a plain option or a swaption that does not tend to its payoff. `time` is a late one on `pilot`."""
        instrument = self._claim.instrument
        self.go_to(self._last_day, before_payments=True)
        if isinstance(instrument, ql.Swaption):
            states = self._factors.states(pilot, time)
            stuck = self._can_price() and any(
                map(self._has_time_value, states[:, np.argsort(states[0])[16::32]].T)
            )
        else:
            stuck = self._misses_payoff()
        if stuck:
            raise InputError(
                "at expiry its engine does not give its payoff, so some input stays at today's date. List each "
                "curve in follows, and build volatilities on settlement days, not on a reference date"
            )

    def _can_price(self) -> bool:
        with suppress(InputError):
            self.price(np.zeros(len(self._names)))
            return True
        return False

    def _has_time_value(self, state: Floats) -> bool:
        price, swap = self.price(state), self._claim.instrument.underlying()
        curves = (item for items in self._claim.follows.values() for item in items if isinstance(item, CURVE))
        worthless = all(
            sum((-1 if swap.payer(k) else 1) * ql.CashFlows.npv(swap.leg(k), curve, False) for k in (0, 1))
            < 0
            for curve in curves
        )
        return worthless and price > _LARGE * self._claim.tolerance * self.size > 0

    def _misses_payoff(self) -> bool:
        zero = np.zeros(len(self._names))
        if self._payoff(zero) is None:
            return False
        payoff = ql.as_plain_vanilla_payoff(self._claim.instrument.payoff())
        if not payoff or payoff.strike() <= 0:
            return False

        def misses(moneyness: float) -> bool:
            state, spot = zero.copy(), payoff.strike() * moneyness
            state[0] = math.log(spot / self._factors.spot_today(self._names[0]))
            self._future.set(dict(zip(self._names, state.tolist(), strict=True)))
            miss = abs(_npv(self._claim.instrument) - payoff(spot))
            with suppress(RuntimeError):  # only a simulating engine has an error to allow for
                miss -= 6 * self._claim.instrument.errorEstimate()
            return bool(miss > 2e-3 * max(spot, payoff.strike()))

        with suppress(InputError):
            return any(map(misses, (0.6, 1.001, 1.6)))
        self.go_to(self._last_day - 1)  # a day is too short to matter far from the strike
        return any(map(misses, (0.6, 1.6)))

    def _payoff(self, state: Floats) -> float | None:
        option, spots = self._claim.instrument, self._factors.spots
        if type(option) not in (ql.VanillaOption, ql.EuropeanOption) or len(spots) != 1:
            return None
        return float(option.payoff()(self._factors.spot_today(spots[0]) * math.exp(state[0])))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _npv(instrument: Any) -> float:
    try:
        npv = float(instrument.NPV())
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot price it on {today().ISO()}: {error}") from None
    if not math.isfinite(npv):
        raise InputError(f"its engine gives {npv} on {today().ISO()}. Check the engine's inputs")
    return npv
