"""A netting set's close-out amounts, averaged over the terms that the two ratings may have triggered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xvaql.collateral.close_out import Clause, CloseOut, NettedValues, apply_clauses
from xvaql.collateral.csa import Csa
from xvaql.numerics.arrays import Floats

# The gross exposures are the same under all terms, and the mean of the others over ratings stands for nothing.
_UNMIXED = ("epe_gross", "ene_gross", "uncovered", "owed")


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
        for regime, clauses in zip(self.mix.regimes, self.following, strict=True):
            amounts, surviving = (
                apply_clauses(clauses, netted, close_out).amounts(),
                regime.surviving[:, None],
            )
            drawn, passed = (passed <= draws) & (draws < passed + surviving), passed + surviving
            amounts = {
                "borrowed": amounts["epe"],
                "lent": amounts["ene"],
                "epe_at_default": amounts["epe"],
                "ene_at_default": amounts["ene"],
            } | amounts
            weights = dict.fromkeys(("epe", "ene"), drawn.astype(float))
            weights["ene_at_default"] = regime.our_default[:, None]
            weights |= dict.fromkeys(("epe_at_default", "not_lost"), regime.their_default[:, None])
            for name in (name for name in amounts if name not in _UNMIXED):
                mixed[name] = mixed.get(name, 0) + weights.get(name, surviving) * amounts[name]
        return replace(close_out, **mixed, on_downgrade=self._due_on_downgrade(close_out.value))

    def _due_on_downgrade(self, value: Floats) -> dict[str, Floats]:
        def due(csa: Csa | None) -> Floats:
            return value if csa is None else csa.due(value) + csa.held_on_top

        today = due(self.mix.regimes[0].csa)
        return {
            name: np.maximum(sign * (due(csa) - today), 0)
            for name, (sign, csa) in self.mix.downgrades.items()
        }
