"""Exposure profiles."""

from dataclasses import dataclass

import numpy as np

from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

PFE_LEVEL = 0.95


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """By time: EPE = E[D (V - C)+], ENE = E[D (C - V)+], and PFE, the 95% quantile of (V - C)+."""

    times: Floats
    epe: Estimate
    ene: Estimate
    pfe: Floats
    paths: int

    def columns(self) -> dict[str, Floats]:
        return {
            "time": self.times,
            "epe": self.epe.value,
            "ene": self.ene.value,
            "pfe": self.pfe,
            "epe_error": self.epe.error,
            "ene_error": self.ene.error,
        }


def sides(exposure: Floats, deflator: Floats) -> dict[str, Floats]:
    """The discounted positive and negative parts of undiscounted exposures."""
    deflated = exposure * deflator
    positive = np.maximum(deflated, 0)
    return {"epe": positive, "ene": np.subtract(positive, deflated, out=deflated)}
