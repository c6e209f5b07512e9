"""When the rights of a scripted payoff are exercised: rules that are fitted backwards on a sample of paths."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.numerics.arrays import Bools, Floats, Ints
from xvaql.numerics.regression import Fitted
from xvaql.valuation.claims.scripted.methods import RegressionMethod
from xvaql.valuation.claims.scripted.script import Term

_FEW_PATHS = 64  # a regression meant for fewer is fitted on all paths


class Moment(NamedTuple):
    """A time, and how many of the script's dates have been run by then."""

    tick: int
    dates_run: int


class View(NamedTuple):
    """Paths at one moment: the regressors, and the deflated unit of the trade's currency."""

    regressors: Floats
    unit: Floats


class Sample(NamedTuple):
    """By term, the deflated value when it is set and where it applies."""

    values: Floats
    allowed: Bools
    views: dict[Moment, View]


class FittedMean(NamedTuple):
    """A fitted deflated value. It keeps the sign of its targets if they all had one, as an option's do."""

    fitted: Fitted
    low: float
    high: float

    @classmethod
    def of(cls, method: RegressionMethod, view: View, deflated: Floats, members: Bools) -> "FittedMean":
        rows = members if members.sum() >= _FEW_PATHS else slice(None)
        targets = deflated / view.unit
        # Weighting by the deflator makes the fit's mean, deflated, that of its targets.
        fitted = method.fit(view.regressors[:, rows], targets[rows], view.unit[rows])
        return cls(fitted, 0 if targets.min() >= 0 else -np.inf, 0 if targets.max() <= 0 else np.inf)

    def __call__(self, view: View) -> Floats:
        return np.asarray(view.unit * np.clip(self.fitted(view.regressors), self.low, self.high))


class ExerciseRules:
    """`dates` are the script's, in ticks. `rights` holds, by the number of its term, when each right is decided."""

    def __init__(self, terms: Sequence[Term], dates: Ints, method: RegressionMethod) -> None:
        self._terms, self._method = terms, method
        self.rights = {
            k: Moment(int(dates[term.step]), term.step + 1) for k, term in enumerate(terms) if term.holder
        }
        self._waiting: dict[
            int, FittedMean
        ] = {}  # what holding on is worth beyond the flows that exercise enters

    def fit(self, sample: Sample) -> None:
        for _ in self.backwards(sample):
            pass

    def backwards(self, sample: Sample) -> Iterator[tuple[int, Floats, Floats]]:
        """From the last term back: what it and later ones pay, if there was no exercise before it and if there was.

        A right that has no rule yet gets one from this sample.
        """
        held = entered = np.zeros(sample.values.shape[1])
        for k, term in reversed(list(enumerate(self._terms))):
            if term.holder:
                if k not in self._waiting:
                    view = sample.views[self.rights[k]]
                    self._waiting[k] = FittedMean.of(self._method, view, held - entered, sample.allowed[k])
                held = np.where(self._gains(sample, k), sample.values[k] + entered, held)
            elif term.after_exercise:
                entered = entered + sample.values[k]
            else:
                held = held + sample.values[k]
            yield k, held, entered

    def first_exercise(self, sample: Sample) -> Ints:
        """By path, the number of the term that is exercised; beyond the last if none is."""
        exercise = np.full(sample.values.shape[1], len(self._terms))
        for k in reversed(self.rights):
            exercise[self._gains(sample, k)] = k
        return exercise

    def paid(self, exercise: Ints) -> Bools:
        """By term and path, whether its amount is paid."""
        rows = [
            exercise == k if term.holder else (exercise < k) == term.after_exercise
            for k, term in enumerate(self._terms)
        ]
        return np.array(rows)

    def _gains(self, sample: Sample, k: int) -> Bools:
        """Where the holder would exercise right number k."""
        gain = sample.values[k] - self._waiting[k](sample.views[self.rights[k]])
        return np.asarray(sample.allowed[k] & (self._terms[k].holder * gain > 0))
