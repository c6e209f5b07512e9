"""Exposure statistics, gathered block by block."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Estimate, UpperQuantile, scramble_sums

PFE_LEVEL = 0.95


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """By time: EPE = E[D (V - C)+], ENE = E[D (C - V)+], and PFE, the 95% quantile of (V - C)+."""

    times: Floats
    epe: Estimate
    ene: Estimate
    pfe: Floats

    def columns(self) -> dict[str, Floats]:
        return {
            "time": self.times,
            "epe": self.epe.value,
            "ene": self.ene.value,
            "pfe": self.pfe,
            "epe_error": self.epe.error,
            "ene_error": self.ene.error,
        }


class BlockTally(NamedTuple):
    """One block's sums of the positive and negative exposure by scramble, and its largest exposures."""

    sums: Floats
    tail: Floats


def tally_block(exposure: Floats, deflator: Floats, paths: int) -> BlockTally:
    """From undiscounted exposures and deflators shaped (times, block), in a run of `paths` in all."""
    deflated = exposure * deflator
    positive = np.maximum(deflated, 0)
    sums = np.array([scramble_sums(positive), scramble_sums(np.subtract(positive, deflated, out=deflated))])
    return BlockTally(sums, UpperQuantile(PFE_LEVEL, paths).tail(exposure))


class ProfileTally:
    """Adds up the blocks of one netting set. Added in a fixed order, they give the same bits every time."""

    def __init__(self, times: Floats, paths: int) -> None:
        self._times, self._paths = times, paths
        self._sums = np.zeros((2, len(times), SCRAMBLES))
        self._quantile = UpperQuantile(PFE_LEVEL, paths)

    def add(self, block: BlockTally) -> None:
        self._sums += block.sums
        self._quantile.add(block.tail)

    def profile(self) -> Profile:
        epe, ene = self._sums * (SCRAMBLES / self._paths)
        return Profile(self._times, Estimate(epe), Estimate(ene), np.maximum(self._quantile.value(), 0))
