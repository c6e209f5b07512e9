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

import numpy as np

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats, Ints
from xvaql.numerics.brownian import TICKS_A_YEAR, to_ticks
from xvaql.numerics.regression import misfit
from xvaql.numerics.sampling import SCRAMBLES, Estimate, blocks, join_blocks, mean_of
from xvaql.valuation.claims.flow_values import zero_bonds
from xvaql.valuation.claims.scripted.exercise import ExerciseRules, FittedMean, Moment, Sample, View
from xvaql.valuation.claims.scripted.methods import RegressionMethod
from xvaql.valuation.claims.scripted.script import Outline, Run, Script, deflated_bond
from xvaql.valuation.trade import Pricer

_CHECKED_TIMES = 12
_LARGE_MISFIT, _LARGE_ERROR = 0.05, 0.02  # as shares of the value's peak root mean square


@dataclass(frozen=True, slots=True, eq=False)
class RegressionClaim:
    """`outline` comes from a rehearsal of `script`. Each of the two sets for fitting has `paths` paths."""

    valued = "valued by regression"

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
        return Pricer(values.npv, values, list(_warnings(diagnostics)), diagnostics, values.fit_errors)


class _RegressionValues:
    def __init__(self, claim: RegressionClaim, market: Market, times: Floats) -> None:
        self._claim, self._market, self._times = claim, market, times
        self._terms = claim.outline.terms
        dynamics, script = market.dynamics, claim.script
        self._currency = script.currency or dynamics.base
        named = {currency or dynamics.base for currency in claim.currencies} | {self._currency}
        pairs = {currency + self._currency for currency in named - {self._currency}}
        self._spots = sorted(claim.outline.underlyings | pairs)
        self._rates = sorted(named.union(*map(dynamics.assets_of, self._spots)) & set(dynamics.rates))
        self._steps = np.array([term.step for term in self._terms])
        # In ticks, an instant before a date is that date: the two values then differ by its payments alone.
        self._dates = to_ticks(script.times)
        ticks = to_ticks(times)
        self._moments = self._moments_at(ticks)
        self._knots = _knots(ticks[ticks < self._dates[self._steps[-1]]], self._dates)
        self._rules = ExerciseRules(self._terms, self._dates, claim.method)
        # By knot, and by whether there has been an exercise.
        self._means: dict[int, dict[bool, FittedMean]] = {}
        self.npv, self.fit_errors = 0.0, np.zeros((2, len(times), SCRAMBLES))

    def train(self, seed: int) -> dict[str, float]:
        """Fit everything, and return the diagnostics."""
        knots = self._moments_at(self._knots)
        # Evenly in time, since knots crowd where a payoff's kink is sharpest, in days that count for little.
        even = (np.arange(_CHECKED_TIMES) + 0.5) / _CHECKED_TIMES * self._knots.max(initial=0)
        checked = [knots[k] for k in np.unique(np.searchsorted(self._knots, even)) if k < len(knots)]
        seeds = np.random.SeedSequence([seed, 2]).generate_state(2, np.uint64).tolist()
        first, second = self._draw(seeds[0], checked), self._draw(seeds[1], knots)
        self._rules.fit(first)
        exercise = self._rules.first_exercise(second)
        for moment, exercised, targets in self._targets(second, knots):
            members = (exercise < self._first_term(moment)) == exercised
            mean = FittedMean.of(self._claim.method, second.views[moment], targets, members)
            self._means.setdefault(moment.tick, {})[exercised] = mean
        estimate = self._today(second, exercise)
        self.npv = float(estimate.value)
        if knots:
            self.fit_errors = self._fit_errors(second, knots, exercise)
        error, size = self._check(first, checked)
        return {
            "npv_error": float(estimate.error),
            "fit_error": error,
            "value_size": max(size, abs(self.npv)),
            "exercise_probability": float(np.mean(exercise < len(self._terms))),
        }

    def __call__(self, paths: Paths) -> Floats:
        run = self._run(paths)
        values = np.zeros((len(self._times), paths.block.size))
        exercise = self._rules.first_exercise(self._sample(paths, run, []))
        for row, moment in enumerate(self._moments):
            if len(self._knots) and moment.tick <= self._knots[-1]:
                values[row] = self._expected(
                    moment, self._view(paths.as_of(self._times[row]), run, moment), exercise
                )
        ticks = np.array([tick for tick, _ in self._moments])
        for term, amount, made in zip(self._terms, run.amounts, self._rules.paid(exercise), strict=True):
            if (rows := (ticks >= self._dates[term.step]) & (self._times < term.paid)).any():
                currency = term.currency or self._market.dynamics.base
                today = amount * made * self._market.delivery_value(currency, term.paid)
                values[rows] += today * zero_bonds(paths, currency, self._times[rows], term.paid)
        return values

    def _moments_at(self, ticks: Ints) -> list[Moment]:
        return list(map(Moment, ticks.tolist(), np.searchsorted(self._dates, ticks, "right").tolist()))

    def _today(self, sample: Sample, exercise: Ints) -> Estimate:
        unpaid = np.array([term.paid > 0 for term in self._terms])
        return self._mean(unpaid @ (sample.values * self._rules.paid(exercise)))

    def _mean(self, samples: Floats) -> Estimate:
        edges = np.cumsum([block.size for block in blocks(self._claim.paths)])[:-1]
        return mean_of(join_blocks(np.split(samples, edges, axis=-1)))

    def _fit_errors(self, sample: Sample, knots: list[Moment], exercise: Ints) -> Floats:
        """A fit's mean over a region moves with the mean of its residuals there. Each time takes its next knot's."""
        realised, by_knot = sample.values * self._rules.paid(exercise), []
        for moment in knots:
            fitted = self._expected(moment, sample.views[moment], exercise)
            residuals = realised[self._first_term(moment) :].sum(axis=0) - fitted
            means = self._mean(residuals * np.array([fitted > 0, fitted < 0]))
            by_knot.append(means.replicates - means.value[:, None])
        rows = np.searchsorted(self._knots, to_ticks(self._times))
        return np.stack([*by_knot, np.zeros((2, SCRAMBLES))], axis=1)[:, rows]

    def _run(self, paths: Paths) -> Run:
        run = self._claim.script.run((self._market, paths))
        if run.outline != self._claim.outline:
            raise InputError(
                "the function's calls depend on the paths. Make the same calls on all, and choose with numpy.where"
            )
        return run

    def _view(self, paths: Paths, run: Run, moment: Moment) -> View:
        time = np.array([moment.tick / TICKS_A_YEAR])
        spots = [paths.spot(self._market, name, time)[0] for name in self._spots]
        rates = [x for currency in self._rates for x in paths.states(currency, float(time[0]))]
        state = run.states[moment.dates_run - 1] if moment.dates_run else []
        regressors = np.array([*spots, *rates, *state])
        return View(regressors, paths.deflated_unit(self._market, self._currency, time)[0])

    def _sample(self, paths: Paths, run: Run, moments: list[Moment]) -> Sample:
        times = self._claim.script.times.tolist()
        values = [
            amount * deflated_bond(self._market, paths, term.currency, times[term.step], term.paid)
            for term, amount in zip(self._terms, run.amounts, strict=True)
        ]
        needed = sorted({*moments, *self._rules.rights.values()})
        views = {moment: self._view(paths, run, moment) for moment in needed}
        return Sample(np.array(values), np.array(run.allowed), views)

    def _draw(self, seed: int, moments: list[Moment]) -> Sample:
        generator = PathGenerator(self._market.dynamics, float(self._claim.script.times[-1]), seed)
        drawn = map(generator.paths, blocks(self._claim.paths))
        values, allowed, views = zip(*(self._sample(p, self._run(p), moments) for p in drawn), strict=True)
        joined = {
            moment: View(*map(np.hstack, zip(*(part.pop(moment) for part in views), strict=True)))
            for moment in list(views[0])
        }
        return Sample(np.hstack(values), np.hstack(allowed), joined)

    def _first_term(self, moment: Moment) -> int:
        return int(np.searchsorted(self._steps, moment.dates_run))

    def _targets(self, sample: Sample, moments: list[Moment]) -> Iterator[tuple[Moment, bool, Floats]]:
        """At each moment, what is still to be set without an earlier exercise and, unless that is 0, with one."""
        firsts = np.array([self._first_term(moment) for moment in moments])
        for k, held, entered in self._rules.backwards(sample):
            for row in np.flatnonzero(firsts == k):
                yield moments[row], False, held
                if min(self._rules.rights, default=k) < k and entered.any():
                    yield moments[row], True, entered

    def _expected(self, moment: Moment, view: View, exercise: Ints) -> Floats:
        """The deflated value of the terms that are not yet set, linear in time between knots."""
        tick, exercised = moment.tick, exercise < self._first_term(moment)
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

    def _check(self, sample: Sample, moments: list[Moment]) -> tuple[float, float]:
        """The largest misfit, and the largest root mean square of the fitted value, both deflated."""
        exercise = self._rules.first_exercise(sample)
        error = 0.0
        size = 0.0
        realised = sample.values * self._rules.paid(exercise)
        for moment in moments:
            view = sample.views[moment]
            fitted = self._expected(moment, view, exercise)
            residuals = realised[self._first_term(moment) :].sum(axis=0) - fitted
            error = max(error, misfit(np.vstack([view.regressors, fitted / view.unit]), residuals))
            size = max(size, float(np.sqrt(np.mean(fitted**2))))
        return error, size


def _knots(ticks: Ints, dates: Ints) -> Ints:
    """Those of `ticks` that get a regression: the first and last between two dates, and enough to interpolate."""
    ticks = np.unique(ticks)
    periods = np.searchsorted(dates, ticks, "right")
    knots: list[int] = []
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
