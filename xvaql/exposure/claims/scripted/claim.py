"""A scripted payoff valued by regression.

With D the deflated unit of the trade's currency, the value at t is

    payments that are set and unpaid, exactly  +  E[later payments, deflated / D(t) | factors and state at t],

with one regression for the paths that have been exercised and one for the rest. Exercise rules are fitted
backwards on a first set of paths. A second set gives today's value, free of foresight, and the regressions
for exposure, which the first set then checks. Neither is the set on which exposure is measured.

See section 2.1 of Iben Taarit's thesis (2018).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from xvaql.errors import InputError, require_whole
from xvaql.exposure.claims.flow_values import zero_bonds
from xvaql.exposure.claims.scripted.script import Outline, Run, Script, deflated_bond
from xvaql.exposure.payoff import Pricer
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.numerics.brownian import TICKS_A_YEAR, to_ticks
from xvaql.numerics.regression import Fitted, fit_bundled, fit_polynomial, misfit
from xvaql.numerics.sampling import Estimate, blocks, scramble_sums

_FEW_PATHS = 64  # a regression meant for fewer is fitted on all paths
_CHECKED_TIMES = 12
_LARGE_MISFIT, _LARGE_ERROR = 0.05, 0.02  # as shares of the value's peak root mean square


class RegressionMethod(Protocol):
    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted: ...


@dataclass(frozen=True, slots=True)
class LongstaffSchwartz:
    """One polynomial of total `degree` in the regressors, for all paths."""

    degree: int = 4

    def __post_init__(self) -> None:
        require_whole("degree", self.degree, 0, 10)

    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted:
        return fit_polynomial(regressors, targets, self.degree, weights)


@dataclass(frozen=True, slots=True)
class GridBundling:
    """Stochastic grid bundling: a polynomial of `degree` in each of `bundles` equally full bundles of paths.

    Degree 0 is Tilley's method.
    """

    bundles: int = 8
    degree: int = 2

    def __post_init__(self) -> None:
        require_whole("bundles", self.bundles, 1, 4096)
        require_whole("degree", self.degree, 0, 10)

    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted:
        return fit_bundled(regressors, targets, self.degree, self.bundles, weights)


@dataclass(frozen=True, slots=True, eq=False)
class RegressionClaim:
    """`outline` comes from a rehearsal of `script`. Each of the two sets for fitting has `paths` paths."""

    script: Script
    outline: Outline
    method: RegressionMethod
    paths: int

    @property
    def currencies(self) -> set[str]:
        return self.outline.currencies

    @property
    def times(self) -> Floats:
        return np.union1d(self.script.times, list(self.outline.curve_times))

    @property
    def maturity(self) -> float:
        return max(term.paid for term in self.outline.terms)

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _RegressionValues(self, market, times)
        diagnostics = values.train(generator.seed)
        return Pricer(values.npv, values, list(_warnings(diagnostics)), diagnostics)


class _View(NamedTuple):
    """Paths at one time: the regressors, and the deflated unit of the trade's currency."""

    regressors: Floats
    unit: Floats


class _Sample(NamedTuple):
    """By term, the deflated value when it is set and where it applies; and views by tick and number of dates run."""

    values: Floats
    allowed: Bools
    views: dict[tuple[int, int], _View]


class _Mean(NamedTuple):
    """A fitted deflated value. It keeps the sign of its targets if they all had one, as an option's do."""

    fitted: Fitted
    low: float
    high: float

    def __call__(self, view: _View) -> Floats:
        return np.asarray(view.unit * np.clip(self.fitted(view.regressors), self.low, self.high))


class _RegressionValues:
    def __init__(self, claim: RegressionClaim, market: Market, times: Floats) -> None:
        self._claim, self._market, self._times, self._terms = claim, market, times, claim.outline.terms
        dynamics, script = market.dynamics, claim.script
        self._currency = script.currency or dynamics.base
        named = {currency or dynamics.base for currency in claim.currencies} | {self._currency}
        self._spots = sorted(
            claim.outline.underlyings | {c + self._currency for c in named - {self._currency}}
        )
        self._rates = sorted(named.union(*map(dynamics.assets_of, self._spots)) & set(dynamics.rates))
        self._steps = np.array([term.step for term in self._terms])
        # In ticks, an instant before a date is that date: the two values then differ by its payments alone.
        self._dates, ticks = to_ticks(script.times), to_ticks(times)
        self._keys = list(
            zip(ticks.tolist(), np.searchsorted(self._dates, ticks, "right").tolist(), strict=True)
        )
        self._knots = _knots(ticks[ticks < self._dates[self._steps[-1]]], self._dates)
        self._rights = {
            k: (int(self._dates[term.step]), term.step + 1)
            for k, term in enumerate(self._terms)
            if term.holder
        }
        self._rules: dict[int, _Mean] = {}
        self._means: dict[int, dict[bool, _Mean]] = {}
        self.npv = 0.0

    def train(self, seed: int) -> dict[str, float]:
        """Fit everything, and return the diagnostics."""
        knots = [(tick, int(np.searchsorted(self._dates, tick, "right"))) for tick in self._knots.tolist()]
        checked = knots[:: -max(1, len(knots) // _CHECKED_TIMES)]
        seeds = np.random.SeedSequence([seed, 2]).generate_state(2, np.uint64).tolist()
        first, second = self._draw(seeds[0], checked), self._draw(seeds[1], knots)
        self._fit_rules(first)
        exercise = self._exercise(second)
        for key, exercised, targets in self._targets(second, knots):
            members = (exercise < self._first_term(key)) == exercised
            self._means.setdefault(key[0], {})[exercised] = self._fit(second.views[key], targets, members)
        made = self._made(exercise)
        unpaid = np.array([term.paid > 0 for term in self._terms])
        total = unpaid @ (second.values * made)
        edges = np.cumsum([block.size for block in blocks(self._claim.paths)])[:-1]
        sums = np.sum([scramble_sums(part) for part in np.split(total, edges)], axis=0)
        estimate = Estimate(sums * len(sums) / len(total))
        self.npv = float(estimate.value)
        error, size = self._check(first, checked)
        return {
            "npv_error": float(estimate.error),
            "fit_error": error,
            "value_size": max(size, abs(self.npv)),
            "exercise_probability": float(np.mean(exercise < len(self._terms))),
        }

    def __call__(self, paths: Paths) -> Floats:
        run, values = self._run(paths), np.zeros((len(self._times), paths.block.size))
        exercise = self._exercise(self._sample(paths, run, []))
        for row, key in enumerate(self._keys):
            if len(self._knots) and key[0] <= self._knots[-1]:
                values[row] = self._expected(key, self._view(paths, run, key), exercise)
        ticks = np.array([tick for tick, _ in self._keys])
        for term, amount, made in zip(self._terms, run.amounts, self._made(exercise), strict=True):
            if (rows := (ticks >= self._dates[term.step]) & (self._times < term.paid)).any():
                currency = term.currency or self._market.dynamics.base
                today = amount * made * self._market.delivery_value(currency, term.paid)
                values[rows] += today * zero_bonds(paths, currency, self._times[rows], term.paid)
        return values

    def _run(self, paths: Paths) -> Run:
        run = self._claim.script.run((self._market, paths))
        if run.outline != self._claim.outline:
            raise InputError(
                "the function's calls depend on the paths. Make the same calls on all, and choose with numpy.where"
            )
        return run

    def _view(self, paths: Paths, run: Run, key: tuple[int, int]) -> _View:
        time = np.array([key[0] / TICKS_A_YEAR])
        spots = [paths.spot(self._market, name, time)[0] for name in self._spots]
        rates = [paths.rate(currency, float(time[0]))[0] for currency in self._rates]
        regressors = np.array([*spots, *rates, *(run.states[key[1] - 1] if key[1] else [])])
        return _View(regressors, paths.deflated_unit(self._market, self._currency, time)[0])

    def _sample(self, paths: Paths, run: Run, keys: list[tuple[int, int]]) -> _Sample:
        times = self._claim.script.times.tolist()
        values = [
            amount * deflated_bond(self._market, paths, term.currency, times[term.step], term.paid)
            for term, amount in zip(self._terms, run.amounts, strict=True)
        ]
        views = {key: self._view(paths, run, key) for key in sorted({*keys, *self._rights.values()})}
        return _Sample(np.array(values), np.array(run.allowed), views)

    def _draw(self, seed: int, keys: list[tuple[int, int]]) -> _Sample:
        generator = PathGenerator(self._market.dynamics, float(self._claim.script.times[-1]), seed)
        drawn = map(generator.paths, blocks(self._claim.paths))
        values, allowed, views = zip(*(self._sample(p, self._run(p), keys) for p in drawn), strict=True)
        joined = {
            key: _View(*map(np.hstack, zip(*(part.pop(key) for part in views), strict=True)))
            for key in list(views[0])
        }
        return _Sample(np.hstack(values), np.hstack(allowed), joined)

    def _fit(self, view: _View, deflated: Floats, members: Bools) -> _Mean:
        rows = members if members.sum() >= _FEW_PATHS else slice(None)
        targets = deflated / view.unit
        # Weighting by the deflator makes the fit's mean, deflated, that of its targets.
        fitted = self._claim.method.fit(view.regressors[:, rows], targets[rows], view.unit[rows])
        return _Mean(fitted, 0 if targets.min() >= 0 else -np.inf, 0 if targets.max() <= 0 else np.inf)

    def _backwards(self, sample: _Sample) -> Iterator[tuple[int, Floats, Floats]]:
        """From the last term back: what it and later ones pay, if there was no exercise before it and if there was.

        A right that has no rule yet gets one from this sample.
        """
        held = entered = np.zeros(sample.values.shape[1])
        for k, term in reversed(list(enumerate(self._terms))):
            if term.holder:
                if k not in self._rules:
                    self._rules[k] = self._fit(
                        sample.views[self._rights[k]], held - entered, sample.allowed[k]
                    )
                held = np.where(self._exercises(sample, k), sample.values[k] + entered, held)
            elif term.after_exercise:
                entered = entered + sample.values[k]
            else:
                held = held + sample.values[k]
            yield k, held, entered

    def _fit_rules(self, sample: _Sample) -> None:
        for _ in self._backwards(sample):
            pass

    def _exercises(self, sample: _Sample, k: int) -> Bools:
        gain = sample.values[k] - self._rules[k](sample.views[self._rights[k]])
        return np.asarray(sample.allowed[k] & (self._terms[k].holder * gain > 0))

    def _exercise(self, sample: _Sample) -> Ints:
        """By path, the number of the term that is exercised; beyond the last if none is."""
        exercise = np.full(sample.values.shape[1], len(self._terms))
        for k in reversed(self._rights):
            exercise[self._exercises(sample, k)] = k
        return exercise

    def _made(self, exercise: Ints) -> Bools:
        """By term and path, whether its amount is paid."""
        return np.array(
            [
                exercise == k if term.holder else (exercise < k) == term.after_exercise
                for k, term in enumerate(self._terms)
            ]
        )

    def _first_term(self, key: tuple[int, int]) -> int:
        return int(np.searchsorted(self._steps, key[1]))

    def _targets(
        self, sample: _Sample, keys: list[tuple[int, int]]
    ) -> Iterator[tuple[tuple[int, int], bool, Floats]]:
        """At each key, what is still to be set without an earlier exercise and, where that differs from 0, with one."""
        firsts = np.array([self._first_term(key) for key in keys])
        for k, held, entered in self._backwards(sample):
            for row in np.flatnonzero(firsts == k):
                yield keys[row], False, held
                if min(self._rights, default=k) < k and entered.any():
                    yield keys[row], True, entered

    def _expected(self, key: tuple[int, int], view: _View, exercise: Ints) -> Floats:
        """The deflated value of the terms that are not yet set, linear in time between knots."""
        tick, exercised = key[0], exercise < self._first_term(key)
        after = int(np.searchsorted(self._knots, tick))
        shares = {int(self._knots[after]): 1.0}
        if tick not in shares:
            start, end = self._knots[after - 1 : after + 1].tolist()
            shares = {start: (end - tick) / (end - start), end: (tick - start) / (end - start)}
        values = np.zeros(len(exercise))
        for knot, share in shares.items():
            for regime, mean in self._means[knot].items():
                values += share * mean(view) * (exercised == regime)
        return values

    def _check(self, sample: _Sample, keys: list[tuple[int, int]]) -> tuple[float, float]:
        """The largest misfit, and the largest root mean square of the fitted value, both deflated."""
        exercise, error, size = self._exercise(sample), 0.0, 0.0
        realised = sample.values * self._made(exercise)
        for key in keys:
            view = sample.views[key]
            fitted = self._expected(key, view, exercise)
            residuals = realised[self._first_term(key) :].sum(axis=0) - fitted
            error = max(error, misfit(np.vstack([view.regressors, fitted / view.unit]), residuals))
            size = max(size, float(np.sqrt(np.mean(fitted**2))))
        return error, size


def _knots(ticks: Ints, dates: Ints) -> Ints:
    """Those of `ticks` that get a regression: the first and last between two dates, and enough to interpolate."""
    ticks = np.unique(ticks)
    periods, knots = np.searchsorted(dates, ticks, "right"), list[int]()
    for k, tick in enumerate(ticks.tolist()):
        if 0 < k < len(ticks) - 1 and periods[k - 1] == periods[k + 1]:
            to_date = max(dates[periods[k]] - tick, TICKS_A_YEAR / 12)
            if ticks[k + 1] - knots[-1] <= min(knots[-1], to_date, TICKS_A_YEAR / 2) / 4:
                continue
        knots.append(tick)
    return np.array(knots, dtype=np.int64)


def _warnings(diagnostics: dict[str, float]) -> Iterator[str]:
    size = diagnostics["value_size"]
    if size and (share := diagnostics["fit_error"] / size) > _LARGE_MISFIT:
        yield (
            f"the regression misses the value by {share:.0%} of its size. "
            "Use more bundles or a higher degree, and more paths"
        )
    if size and (share := diagnostics["npv_error"] / size) > _LARGE_ERROR:
        yield f"the standard error of its value is {share:.0%} of its size. Give the RegressionTrade more paths"
