"""Collateral terms and termination that depend on the parties' ratings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from types import MappingProxyType
from typing import Literal

import numpy as np

from xvaql.arguments import checked
from xvaql.collateral.rating_terms import RatingTerms
from xvaql.credit.party import Credit
from xvaql.errors import InputError, collect, require_choices, require_non_negative
from xvaql.models.ratings.chain import RatingChain, require_correlation
from xvaql.models.ratings.fit import fit_chain, require_gamma
from xvaql.models.ratings.matrix import RatingMatrix
from xvaql.models.ratings.premiums import StepModel
from xvaql.numerics.arrays import Floats

Calibration = Literal["fixed", "adaptive", "all_ratings"]

_reduced = lru_cache(maxsize=64)(
    RatingMatrix.reduced
)  # the same matrix again, so that its chains are found too


@checked
@dataclass(frozen=True, slots=True, eq=False)
class RatingTriggers:
    """The `counterparty`'s and our `own` terms by rating. Ratings follow the hazard of any wrong-way method.

    Each party's chain is `matrix` with risk premiums, of the given `model`, that reprice its default curve. With the
    `calibration` "fixed", its gamma spreads that over the ratings; "adaptive" chooses gamma to reprice the other
    party's curve too; "all_ratings" reprices flat `hazards`, by rating, for the other ratings.

    `correlation` links the two defaults within a period, when only the first counts. `proxy` weights the ratings at
    a default as if it were as likely from each. `reduce` first merges the ratings between triggers.

    Iben Taarit (2018), Pricing of XVA adjustments, chapter 7.
    """

    matrix: RatingMatrix
    counterparty: RatingTerms | None = None
    own: RatingTerms | None = None
    _: KW_ONLY
    correlation: float = 0.0
    calibration: Calibration = "fixed"
    model: StepModel = "continuous"
    hazards: Mapping[str, float] = field(default_factory=dict)
    proxy: bool = False
    reduce: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "hazards", MappingProxyType(dict(self.hazards)))
        require_choices(self)
        require_correlation(self.correlation)
        require_non_negative(**{f"the hazard of {rating}": one for rating, one in self.hazards.items()})
        for terms in filter(None, (self.counterparty, self.own)):
            require_gamma(terms.gamma)
            for rating in (terms.rating, *sorted(terms.triggers)):
                self.matrix.index(rating)
        if problems := list(self._contradictions()):
            raise InputError(*problems)

    def chains(
        self,
        grid: Floats,
        counterparty: Credit,
        own: Credit | None,
        gammas: Sequence[Sequence[float]] = ((), ()),
    ) -> list[RatingChain]:
        """The counterparty's and ours, over the periods of `grid`. Without its own gamma, each tries `gammas` first."""
        survivals = [party.survival(grid) if party else np.ones(len(grid)) for party in (counterparty, own)]
        sides = list(zip((self.counterparty, self.own), survivals, strict=True))

        def chain(side: int, name: str) -> RatingChain:
            terms, survival = sides[side]
            if terms is None or len(grid) == 1 or not (terms.triggers or self.correlation):
                return RatingChain.unrated(survival)
            fitted = [sides[side], *([sides[1 - side]] if self.calibration == "adaptive" else [])]
            try:
                return self._fit(
                    terms, grid[1:], {one.rating: 1 - alive[1:] for one, alive in fitted if one}, gammas[side]
                )
            except InputError as error:
                raise InputError(*(f"for {name}, {problem}" for problem in error.problems)) from None

        return collect([lambda: chain(0, counterparty.name), lambda: chain(1, own.name if own else "")])

    def _fit(
        self, terms: RatingTerms, times: Floats, curves: dict[str, Floats], preferred: Sequence[float]
    ) -> RatingChain:
        matrix, ratings = self.matrix, self.matrix.ratings
        if self.reduce:  # a rating with a curve stays apart, as the curve is not that of a group
            after = (rating for one in curves for rating in ratings[matrix.index(one) :][:2])
            matrix = _reduced(matrix, frozenset({*terms.triggers, *after}), terms.rating, times[-1])
        if self.calibration == "all_ratings":
            firsts, hazards = (
                list(map(self.matrix.index, matrix.ratings)),
                [self.hazards[one] for one in ratings],
            )
            for rating, group in zip(matrix.ratings, np.split(np.array(hazards), firsts[1:]), strict=True):
                curves.setdefault(rating, -np.expm1(-group.mean() * times))
        gamma = (terms.gamma or [*preferred] or [self.matrix.gamma]) if self.calibration == "fixed" else None
        return fit_chain(matrix, times, curves, gamma, self.model)

    def _contradictions(self) -> Iterator[str]:
        given = {
            side: one
            for side, one in (("the counterparty", self.counterparty), ("our own name", self.own))
            if one
        }
        if not given:
            yield "rating triggers need the terms of the counterparty, our own, or both"
        for side, terms in given.items():
            if terms.termination and self.matrix.index(terms.termination) <= self.matrix.index(terms.rating):
                yield (
                    f"{side} is rated {terms.rating}, so its termination at {terms.termination} has already been "
                    "triggered. Remove the termination if it was waived"
                )
            if terms.gamma is not None and self.calibration != "fixed":
                yield f"the {self.calibration} calibration takes no gamma. Remove that of {side}"
        if self.correlation and len(given) < 2:
            yield "a rating correlation needs the ratings of both parties"
        if self.correlation and self.proxy:
            yield "proxy weights ignore how defaults come about, so they take no rating correlation. Remove one"
        if self.calibration == "adaptive" and len({terms.rating for terms in given.values()}) < 2:
            yield "the adaptive calibration needs two parties with different ratings. Use the fixed one"
        if set(self.hazards) != set(self.matrix.ratings if self.calibration == "all_ratings" else ()):
            yield "the all_ratings calibration needs a hazard for each rating of the matrix, and the others take none"
