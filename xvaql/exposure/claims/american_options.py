"""American and Bermudan options on an equity or an exchange rate.

In units of the zero bond to expiry T, and under its measure, nothing is discounted and exercise at t pays

    sign (S(t) - K) / P(t, T).

The state is a Gaussian pair: z, the centred log of the forward price, and w, the centred short rate. For an equity
that is the whole state. For a pair, w is the difference of the two rates, each weighted by its bond's loading, and
both sides of the payoff are replaced by their means given z and w when the holder decides.

The value is the European option's, in closed form, plus a premium for early exercise, which is found by backward
induction on a grid in z and w. Its steps depend on the option alone, and any other date is a part of a step back
from the next, so the exposure dates change nothing. A path is exercised when it first enters the stopping region.

An American option is exercised on `step_times`. Up to 10 years, its price is within 0.1% of QuantLib's engines; the
gap grows with the rate, and is 0.11% for 10 years at 10%. For a pair, the decision on two variables is within 0.05%
of one on all three up to 3 years. It can cost 0.2% at 5 to 10 years, and warns where it may pass 0.1%.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.exposure.claims.flow_values import zero_bonds
from xvaql.exposure.claims.spot_options import SpotContract
from xvaql.exposure.payoff import Pricer
from xvaql.models.cross_asset import Market
from xvaql.models.forward_variance import Kernel, covariance, forward_kernels
from xvaql.models.hull_white import RateFactor
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.brownian import TICKS_A_YEAR, to_ticks
from xvaql.numerics.normal import exchange_option
from xvaql.numerics.stopping import Plane

AT_ONCE = 1 / TICKS_A_YEAR  # stands for an exercise today, which today's value must still include

_FEWEST_STEPS, _MOST_STEPS = 180, 1900
# The range in which the errors were measured.
_LONGEST_EXPIRY, _LARGEST_RATE_SHARE, _LARGEST_UNSEEN_SHARE = 10.1, 0.5, 0.025


def step_times(expiry: float) -> Floats:
    """Every day up to `expiry`, with the step halved for a short option and doubled for a long one."""
    days, stride = round(expiry * 365), 1.0
    while days < _FEWEST_STEPS * stride:
        stride /= 2
    while days > _MOST_STEPS * stride:
        stride *= 2
    return np.append(np.arange(stride, days, stride) / 365, expiry)


@dataclass(frozen=True, slots=True, eq=False)
class EarlyExercise:
    """`option` with the right to be settled in cash at any of `exercises`: years, increasing, up to its expiry.

    The holder ignores default.
    """

    option: SpotContract
    exercises: Floats

    @property
    def currencies(self) -> set[str]:
        return self.option.currencies

    @property
    def times(self) -> Floats:
        return self.exercises

    @property
    def maturity(self) -> float:
        return self.option.expiry

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _OptionValues(self, market, times)
        return Pricer(values.npv, values, list(values.warnings()))


class _State:
    """The law of z and w at `times`, which start at 0 and end on the expiry, and their values on paths.

    Each rate enters through the martingale m = int sigma exp(a u) dW, and ln P(t, T) = -B(T - t) exp(-a t) m + ...
    `rate_share` is the largest standard deviation of ln(forward / spot), and `unseen_share` that of a typical
    exercise value, per unit of spot, given z and w; both are over that of z at expiry.
    """

    def __init__(self, option: SpotContract, market: Market, times: Floats) -> None:
        dynamics, expiry, self.times = market.dynamics, option.expiry, times
        self.asset, self.currency = dynamics.assets_of(option.underlying)
        self._rates = {c: dynamics.rates[c] for c in (self.currency, self.asset) if c in dynamics.rates}
        self.bond = float(market.delivery_value(self.currency, expiry))
        self.forward = float(market.delivery_value(self.asset, expiry)) / self.bond
        forward = forward_kernels(dynamics, self.asset, self.currency, expiry)
        parts = [forward, *([_martingale(currency, rate)] for currency, rate in self._rates.items())]
        between = partial(covariance, correlation=dynamics.correlation, start=times, end=expiry)
        to_come = np.array([[between(first, second) for first in parts] for second in parts]).T
        self.deviations = np.sqrt(np.maximum(to_come[:, 0, 0], 0))  # of z until expiry
        self._parts = to_come[0] - to_come  # the covariances of z and the m's, by time
        self._terms = np.array([_rate_terms(rate, times) for rate in self._rates.values()])
        self._bonds = (self._terms[:, 1] / self._terms[:, 0]).T  # the loadings of -ln P(t, T) on the m's
        halfway = [rate.loading(expiry / 2) * rate.decay(expiry / 2) for rate in self._rates.values()]
        signs = np.array([1, -1][: len(halfway)])
        weights, carry = signs * halfway, signs * self._bonds
        # Scaled to its variance so far, so that a few rows of the grid resolve it at all times.
        variances = np.maximum(self._parts[:, 1:, 1:] @ weights @ weights, 0)
        self._scales = np.sqrt(
            variances + np.interp(expiry / 20, times, variances) + 1e-4 * variances[-1] + 1e-18
        )
        self._mix = np.zeros((len(times), 2, len(parts)))  # z and w from z and the m's
        self._mix[:, 0, 0], self._mix[:, 1, 1:] = 1, weights / self._scales[:, None]
        self.covariance = self._mix @ self._parts @ self._mix.swapaxes(1, 2)
        self.rate_share = self._share(np.einsum("ti,tij,tj->t", carry, self._parts[:, 1:, 1:], carry))
        self.loadings, self.unseen_share = self._legs(min(abs(option.strike / self.forward - 1), 1))

    @property
    def is_pair(self) -> bool:
        return len(self._rates) == 2

    def steps(self, start: Ints, end: Ints) -> Floats:
        """As `Plane.expected` takes them, between places in `times`."""
        mix = (self._mix[start] + self._mix[end]) / 2
        added = mix @ (self._parts[end] - self._parts[start]) @ mix.swapaxes(1, 2)
        pull = np.log(self._scales[end] / self._scales[start])
        return np.column_stack([added[:, 0, 0], added[:, 0, 1], added[:, 1, 1], pull])

    def _share(self, variances: Floats) -> float:
        return math.sqrt(max(variances.max(), 0)) / max(float(self.deviations[0]), 1e-9)

    def _legs(self, moneyness: float) -> tuple[Floats, float]:
        """The loadings on z and w of ln S / P(t, T) and -ln P(t, T), shaped (times, 2, 2), and `unseen_share`."""
        logs = np.zeros_like(self._mix)
        logs[:, 0, 0], logs[:, 0, 2:], logs[:, 1, 1] = 1, self._bonds[:, 1:], self._bonds[:, 0]
        scales = np.sqrt(np.maximum(np.einsum("tii->ti", self.covariance), 1e-30))
        outer = scales[:, :, None] * scales[:, None]
        inverse = np.linalg.pinv(self.covariance / outer, 1e-6, hermitian=True) / outer
        loadings = logs @ self._parts @ self._mix.swapaxes(1, 2) @ inverse
        asset, cash = (logs - loadings @ self._mix).swapaxes(0, 1)
        rest = np.array([asset - cash, cash * (moneyness + self.deviations[0])])
        return loadings, self._share(np.einsum("lti,tij,ltj->t", rest, self._parts, rest))

    def on_paths(self, paths: Paths, place: int) -> Floats:
        """z and w, shaped (2, paths)."""
        time, parts = float(self.times[place]), np.empty((1 + len(self._rates), paths.block.size))
        logs = [] if self.is_pair else [paths.log_share(self.asset, time)]
        for k, currency in enumerate(self._rates):
            x, (growth, loading, centre, half_variance) = (
                paths.rate(currency, time)[0],
                self._terms[k, :, place],
            )
            logs.insert(0, paths.log_discount(currency, time) - loading * x - half_variance)
            parts[k + 1] = growth * (x + centre)
        asset, cash = logs if self.is_pair else logs[::-1]
        parts[0] = asset - cash + self._parts[place, 0, 0] / 2
        parts[2:] += self._parts[place, 0, 2:, None]  # from the foreign forward measure to the option's
        return np.asarray(self._mix[place] @ parts)


def _martingale(currency: str, rate: RateFactor) -> Kernel:
    return Kernel(currency, rate.volatility, lambda times: rate.decay(-times))


def _rate_terms(rate: RateFactor, times: Floats) -> list[Floats]:
    """exp(a t), B(T - t), minus the mean of x under the forward measure, and half the deflated bond's log variance."""
    loading, moments = rate.loading(times[-1] - times), rate.moments(times)
    return [
        rate.decay(-times),
        loading,
        moments.xi + loading * moments.xx,
        moments.bond_variance(loading) / 2,
    ]


class _OptionValues:
    def __init__(self, claim: EarlyExercise, market: Market, times: Floats) -> None:
        option, self._size, self._market = claim.option, len(times), market
        self._option, self._times = option, times[times < option.expiry]
        # Times within one tick share a state, and differ only in whether an exercise has been paid.
        exercises, wanted = to_ticks(claim.exercises), to_ticks(self._times)
        chain = np.unique(np.concatenate([[0], exercises, to_ticks(step_times(option.expiry))]))
        ticks = np.union1d(chain, wanted)
        self._state = state = _State(option, market, ticks / TICKS_A_YEAR)
        self._exercises, self._places, chain = (np.searchsorted(ticks, t) for t in (exercises, wanted, chain))
        self._passed = np.searchsorted(claim.exercises, self._times, side="right")
        rows = 2 * math.ceil(4 + 50 * min(state.rate_share, _LARGEST_RATE_SHARE)) + 1
        self._plane = Plane.covering(state.deviations[0] ** 2, len(chain), rows)
        self._premiums: dict[int, Floats] = {}
        self._intervals: dict[int, Floats] = {}
        self._induce(chain)

    @property
    def npv(self) -> float:
        return self._state.bond * float(self._holding(0, np.zeros(1), np.zeros(1))[0])

    def warnings(self) -> Iterator[str]:
        outside = {
            "it runs for more than 10 years": self._option.expiry > _LONGEST_EXPIRY,
            "interest rates drive much of its volatility": self._state.rate_share > _LARGEST_RATE_SHARE,
            "its exercise depends on both rates, and not only on their difference": self._state.unseen_share
            > _LARGEST_UNSEEN_SHARE,
        }
        if reasons := " and ".join(reason for reason, holds in outside.items() if holds):
            yield (
                f"{reasons}, so the value of its early exercise may be off by more than 0.1% of the price. "
                "Check it against a RegressionTrade"
            )

    def __call__(self, paths: Paths) -> Floats:
        values, (state, option) = np.zeros((self._size, paths.block.size)), (self._state, self._option)
        taken = self._first_exercise(paths)
        for date, (place, passed) in enumerate(
            zip(self._places.tolist(), self._passed.tolist(), strict=True)
        ):
            values[date] = self._holding(place, *state.on_paths(paths, place)) * (taken >= passed)
        values[: len(self._times)] *= state.bond * zero_bonds(
            paths, state.currency, self._times, option.expiry
        )
        for date in np.flatnonzero(self._exercises[self._passed] == self._places).tolist():
            if (due := taken == self._passed[date]).any():
                time = self._times[date : date + 1]
                spot = paths.spot(self._market, option.underlying, time)[0]
                cash = paths.deflated_unit(self._market, state.currency, time)[0]
                values[date, due] = (np.maximum(option.sign * (spot - option.strike), 0) * cash)[due]
        return values

    def _first_exercise(self, paths: Paths) -> Ints:
        """By path, the number of the exercise that is taken early; beyond the last if none is."""
        taken = np.full(paths.block.size, len(self._exercises))
        for k in reversed(range(np.searchsorted(self._exercises, self._places[-1], side="right"))):
            if (place := int(self._exercises[k])) in self._intervals:
                taken[self._plane.stops(self._intervals[place], *self._state.on_paths(paths, place))] = k
        return taken

    def _european(self, places: Ints | int, z: Floats) -> Floats:
        state, sign = self._state, self._option.sign
        forward = state.forward * np.exp(z - state.covariance[places, 0, 0, None] / 2)
        return exchange_option(sign * forward, -sign * self._option.strike, state.deviations[places, None])

    def _holding(self, place: int, z: Floats, w: Floats) -> Floats:
        """The value of an option that is not exercised there, in zero bonds."""
        return self._european(place, z) + np.maximum(self._plane.read(self._premiums[place], z, w), 0)

    def _exercise_values(self, places: Ints) -> tuple[Floats, Floats]:
        """What exercise pays beyond the European option, as products of (places, w, 3) and (places, 3, z)."""
        state, option, plane = self._state, self._option, self._plane
        loadings, times = state.loadings[places], state.times[places]
        means = np.array(
            [self._market.delivery_value(name, times) for name in (state.asset, state.currency)]
        ).T
        variances = np.einsum("tli,tij,tlj->tl", loadings, state.covariance[places], loadings)
        amounts = option.sign * np.array([1, -option.strike]) * means / state.bond * np.exp(-variances / 2)
        by_w = amounts[:, None] * np.exp(plane.w[:, None] * loadings[:, None, :, 1])
        by_z = np.exp(loadings[:, :, :1] * plane.z)
        european = self._european(places, plane.z)[:, None]
        return np.pad(by_w, [(0, 0), (0, 0), (0, 1)], constant_values=-1), np.hstack([by_z, european])

    def _induce(self, chain: Ints) -> None:
        plane, wanted, exercises = self._plane, set(self._places.tolist()), set(self._exercises[:-1].tolist())
        (by_w, by_z), steps = self._exercise_values(chain), self._state.steps(chain[:-1], chain[1:])
        every = np.arange(len(self._state.times))
        part_steps = self._state.steps(every, chain[np.searchsorted(chain, every)])
        premium, negligible = np.zeros((len(plane.w), len(plane.z))), 1e-9 * self._state.forward
        for k, place in reversed(list(enumerate(chain.tolist()))):
            if place in wanted:
                self._premiums[place] = premium.astype(np.float32)
            if place in exercises and (gains := by_w[k] @ by_z[k] - premium - negligible).max() > 0:
                self._intervals[place] = plane.stopping_interval(gains)
                premium = premium + np.maximum(gains, 0)
            if k:
                for between in range(chain[k - 1] + 1, place):
                    self._premiums[between] = plane.expected(premium, part_steps[between]).astype(np.float32)
                premium = plane.expected(premium, steps[k - 1])
