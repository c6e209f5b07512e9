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

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.brownian import TICKS_A_YEAR, to_ticks
from xvaql.numerics.normal import exchange_option
from xvaql.numerics.stopping import Plane
from xvaql.valuation.claims.american_state import ExerciseState
from xvaql.valuation.claims.flow_values import zero_bonds
from xvaql.valuation.claims.spot_options import SpotContract
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Pricer

AT_ONCE = 1 / TICKS_A_YEAR  # stands for an exercise today, which today's value must still include

_FEWEST_STEPS, _MOST_STEPS = 180, 1900
# The range in which the errors were measured.
_LONGEST_EXPIRY, _LARGEST_RATE_SHARE, _LARGEST_UNSEEN_SHARE = 10.1, 0.5, 0.025


def step_times(expiry: float) -> Floats:
    """Every day up to `expiry`, with the step halved for a short option and doubled for a long one."""
    days = round(expiry * 365)
    stride = 1.0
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

    valued = "valued by backward induction"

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

    @property
    def jumps(self) -> Floats:
        """A right that can be used on any day is used little by little."""
        apart = np.diff(self.exercises, prepend=0.0) > 4 / 365
        return np.asarray(self.exercises[apart])

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        return self.option.replica(market)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _OptionValues(self, market, times)
        return Pricer(values.npv, values, list(values.warnings()))


class _OptionValues:
    def __init__(self, claim: EarlyExercise, market: Market, times: Floats) -> None:
        self._option = option = claim.option
        self._market, self._size = market, len(times)
        self._times = times[times < option.expiry]
        # Times within one tick share a state, and differ only in whether an exercise has been paid.
        exercises, wanted = to_ticks(claim.exercises), to_ticks(self._times)
        chain = np.unique(np.concatenate([[0], exercises, to_ticks(step_times(option.expiry))]))
        ticks = np.union1d(chain, wanted)
        self._state = state = ExerciseState(option, market, ticks / TICKS_A_YEAR)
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
        state = self._state
        both_rates = "its exercise depends on both rates, and not only on their difference"
        outside = {
            "it runs for more than 10 years": self._option.expiry > _LONGEST_EXPIRY,
            "interest rates drive much of its volatility": state.rate_share > _LARGEST_RATE_SHARE,
            both_rates: state.unseen_share > _LARGEST_UNSEEN_SHARE,
        }
        if reasons := " and ".join(reason for reason, holds in outside.items() if holds):
            yield (
                f"{reasons}, so the value of its early exercise may be off by more than 0.1% of the price. "
                "Check it against a RegressionTrade"
            )

    def __call__(self, paths: Paths) -> Floats:
        state, option = self._state, self._option
        values = np.zeros((self._size, paths.block.size))
        taken = self._first_exercise(paths)
        for date, place in enumerate(self._places.tolist()):
            now = state.on_paths(paths.as_of(self._times[date]), place)
            values[date] = self._holding(place, *now) * (taken >= self._passed[date])
        bonds = zero_bonds(paths, state.currency, self._times, option.expiry)
        values[: len(self._times)] *= state.bond * bonds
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
        assets = state.asset, state.currency
        means = np.array([self._market.delivery_value(name, times) for name in assets]).T
        variances = np.einsum("tli,tij,tlj->tl", loadings, state.covariance[places], loadings)
        amounts = option.sign * np.array([1, -option.strike]) * means / state.bond * np.exp(-variances / 2)
        by_w = amounts[:, None] * np.exp(plane.w[:, None] * loadings[:, None, :, 1])
        by_z = np.exp(loadings[:, :, :1] * plane.z)
        european = self._european(places, plane.z)[:, None]
        return np.pad(by_w, [(0, 0), (0, 0), (0, 1)], constant_values=-1), np.hstack([by_z, european])

    def _induce(self, chain: Ints) -> None:
        plane = self._plane
        wanted = set(self._places.tolist())
        exercises = set(self._exercises[:-1].tolist())
        by_w, by_z = self._exercise_values(chain)
        steps = self._state.steps(chain[:-1], chain[1:])
        every = np.arange(len(self._state.times))
        part_steps = self._state.steps(every, chain[np.searchsorted(chain, every)])
        premium = np.zeros((len(plane.w), len(plane.z)))
        negligible = 1e-9 * self._state.forward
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
