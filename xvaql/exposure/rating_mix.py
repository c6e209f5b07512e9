"""A netting set's close-out amounts, averaged over the terms that the two ratings may have triggered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.collateral.csa import Csa
from xvaql.exposure.close_out import Margins, close_out
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.numerics.arrays import Floats

_GROSS = ("epe_gross", "ene_gross")
_UNFLOORED = ("uncovered", "owed")  # their mean over ratings stands for nothing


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

    def amounts(self, netted: NettedPaths, margins: Margins | None) -> dict[str, Floats]:
        """Those of `close_out`, and `columns`.

        PFE is a quantile of "epe", which averaging would narrow, so there each path draws one regime, and "ene"
        follows it. No adjustment is paid on those two.
        """
        paths = netted.paths
        mixed: dict[str, Floats] = {}
        passed = np.zeros((len(netted.position.grid), 1))
        draws = np.random.default_rng([paths.generator.seed, paths.block.number]).random(paths.block.size)
        for regime in self.regimes:
            amounts, surviving = close_out(netted, regime.csa, margins), regime.surviving[:, None]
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
            for name in (name for name in amounts if name not in (*_GROSS, *_UNFLOORED)):
                mixed[name] = mixed.get(name, 0) + weights.get(name, surviving) * amounts[name]
        return mixed | {name: amounts[name] for name in _GROSS} | self._due_on_downgrade(netted)

    def _due_on_downgrade(self, netted: NettedPaths) -> dict[str, Floats]:
        value = netted.value(netted.position.grid)

        def due(csa: Csa | None) -> Floats:
            return value if csa is None else csa.due(value) + csa.held_on_top

        today = due(self.regimes[0].csa)
        return {
            name: np.maximum(sign * (due(csa) - today), 0) for name, (sign, csa) in self.downgrades.items()
        }
