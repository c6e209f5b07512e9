"""A netting set's close-out amounts, averaged over the terms that the two ratings may have triggered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from xvaql.collateral.close_out import Clause, CloseOut, NettedValues, apply_clauses
from xvaql.collateral.csa import Csa
from xvaql.numerics.arrays import Floats

# The gross exposures are the same under all terms, and the mean of the others over ratings stands for nothing.
_UNMIXED = ("epe_gross", "ene_gross", "uncovered", "owed", "uncovered_at_default")


class RatedTerms(NamedTuple):
    """One set of terms, and its weight on each grid date: while both survive, if they default, and if we do."""

    csa: Csa
    surviving: Floats
    their_default: Floats
    our_default: Floats


class Downgrade(NamedTuple):
    """`sign` is 1 if the counterparty is downgraded and -1 if we are. Without a `csa` the trades are settled."""

    sign: int
    csa: Csa | None


@dataclass(frozen=True, slots=True, eq=False)
class RatingMix:
    """Today's regime comes first. What the weights leave short of 1 is the chance of an earlier termination."""

    regimes: Sequence[RatedTerms]
    downgrades: Mapping[str, Downgrade]
    fits: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of the chains, as diagnostics

    @property
    def columns(self) -> list[str]:
        """The amounts that it adds to the exposure profile."""
        return ["epe_at_default", "ene_at_default", *self.downgrades]


@dataclass(frozen=True, slots=True, eq=False)
class RatingClause:
    """Rating triggers as a clause. `following` holds, for each regime of `mix`, the clauses that apply under it."""

    mix: RatingMix
    following: Sequence[Sequence[Clause]]

    def times(self, grid: Floats) -> Floats:
        return np.concatenate([clause.times(grid) for clauses in self.following for clause in clauses])

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        """The mean of the close-outs under each regime.

        PFE is a quantile of "epe", which averaging would narrow, so there each path draws one regime, and "ene"
        follows it. No adjustment is paid on those two.
        """
        paths = netted.paths
        mixed: dict[str, Floats] = {}
        passed = np.zeros((len(netted.grid), 1))
        draws = np.random.default_rng([paths.generator.seed, paths.block.number]).random(paths.block.size)
        regimes = [apply_clauses(clauses, netted, close_out) for clauses in self.following]
        for regime, own in zip(self.mix.regimes, regimes, strict=True):
            surviving = regime.surviving[:, None]
            drawn, passed = (passed <= draws) & (draws < passed + surviving), passed + surviving
            amounts = _rated_amounts(own)
            weights = dict.fromkeys(("epe", "ene"), drawn.astype(float))
            weights["ene_at_default"] = regime.our_default[:, None]
            weights |= dict.fromkeys(("epe_at_default", "not_lost"), regime.their_default[:, None])
            for name in (name for name in amounts if name not in _UNMIXED):
                mixed[name] = mixed.get(name, 0) + weights.get(name, surviving) * amounts[name]
        due = self._due_on_downgrade(close_out.value)
        return replace(close_out, **mixed, on_downgrade=due, regimes=regimes)

    def _due_on_downgrade(self, value: Floats) -> dict[str, Floats]:
        def due(csa: Csa | None) -> Floats:
            return value if csa is None else csa.due(value) + csa.held_on_top

        today = due(self.mix.regimes[0].csa)
        return {
            name: np.maximum(sign * (due(csa) - today), 0)
            for name, (sign, csa) in self.mix.downgrades.items()
        }


def regime_key(name: str, number: int) -> str:
    return f"{name} under {number}"


def regime_amounts(close_out: CloseOut) -> dict[str, Floats]:
    """Those under each set of terms, for ratings that follow a hazard on the path."""
    return {
        regime_key(name, number): amount
        for number, regime in enumerate(close_out.regimes)
        for name, amount in _rated_amounts(regime).items()
        if name not in ("epe", "ene", "epe_gross", "ene_gross")
    }


def by_regime(amounts: Mapping[str, Floats], name: str) -> list[Floats]:
    """One of those amounts under each set of terms. There are none if it does not depend on the ratings."""
    return [amounts[key] for key in takewhile(amounts.__contains__, (regime_key(name, k) for k in count()))]


def _rated_amounts(regime: CloseOut) -> dict[str, Floats]:
    funded = {"borrowed": regime.borrowed, "lent": regime.lent}
    return {"epe_at_default": regime.epe, "ene_at_default": regime.ene} | regime.amounts() | funded
