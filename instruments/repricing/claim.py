"""A QuantLib instrument repriced by its own engine at a few nodes a date, and interpolated on paths."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from xvaql.errors import InputError, did_you_mean
from xvaql.instruments.repricing.checks import check_expiry, check_links
from xvaql.instruments.repricing.factors import Factors
from xvaql.instruments.repricing.market import CURVE, SPOTS, future_market
from xvaql.instruments.repricing.repricer import Repricer, engine_price
from xvaql.instruments.repricing.slices import Slice, SliceFitter
from xvaql.market.dates import QUANTLIB_LOCK, to_days
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.sampling import Block
from xvaql.valuation.trade import Pricer

_PILOT = Block(0, 256)
_LARGE = 5  # times the tolerance


@dataclass(frozen=True, slots=True, eq=False)
class RepricedClaim:
    """`times` are those of the instrument's payments, and its curves must be exact on `curve_days`."""

    valued = "interpolated between prices from its own engine"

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
    def repricer(self, factors: Factors, times: Floats) -> Iterator[Repricer]:
        days = np.union1d(self.curve_days, to_days(times))
        with future_market(self.instrument, self.follows, factors.market, days) as future:
            yield Repricer(self.instrument, factors, future)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        alive = times[times < self.maturity]
        # An instant before a payment is that day, with the payment still to come.
        early = np.isin(to_days(alive), to_days(self.times)) & (alive < to_days(alive) / 365)
        # The value just after a default today is read off tomorrow's prices, as today has only one.
        dates = list(zip(np.maximum(to_days(alive), alive > 0).tolist(), early.tolist(), strict=True))
        with QUANTLIB_LOCK:
            factors, npv = self.factors(market), engine_price(self.instrument)
            with self.repricer(factors, alive) as repricer:
                check_links(repricer)
                pilot = generator.paths(_PILOT)
                fitter = SliceFitter(repricer, pilot, self.tolerance)
                slices = {date: fitter.fit(*date) for date in sorted(set(dates)) if date[0]}
                noise = _LARGE * self.tolerance * fitter.size
                check_expiry(repricer, pilot, float(alive.max(initial=0)), noise)
        scale = market.spot(factors.currency)
        diagnostics = {
            "interpolation_error": fitter.error * scale,
            "value_size": fitter.size * scale,
            "repricings": float(repricer.count),
        }
        warnings = []
        if fitter.error > noise:
            warnings.append(
                f"interpolation misses the engine's price by {fitter.error / fitter.size:.2%} of its size at "
                "check points. Use an engine with less noise, or a RegressionTrade for a kink in several factors"
            )
        values = _RepricedValues(factors, npv, times, [slices.get(date) for date in dates])
        return Pricer(npv * scale, values, warnings, diagnostics)


@dataclass(frozen=True, slots=True, eq=False)
class _RepricedValues:
    factors: Factors
    npv: float
    times: Floats
    slices: list[Slice | None]

    def __call__(self, paths: Paths) -> Floats:
        values = np.zeros((len(self.times), paths.block.size))
        factors = self.factors
        for row, one in enumerate(self.slices):
            values[row] = one(factors.states(paths.as_of(self.times[row]), one.time)) if one else self.npv
        if self.slices:
            times = self.times[: len(self.slices)]
            values[: len(times)] *= paths.deflated_unit(factors.market, factors.currency, times)
        return values
