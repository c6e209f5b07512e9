"""Exposure profiles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xvaql.exposure.periods import Periods
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate

PFE_LEVEL = 0.95

_SHOWN = ("epe_gross", "ene_gross", "collateral", "im_received", "im_posted", "guaranteed", "epe_at_default")


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """By time: the discounted `means` of the amounts that `CloseOut` names, and the 95% quantile of exposure."""

    periods: Periods
    means: Mapping[str, Estimate]
    pfe: Floats
    paths: int | None  # None without simulation
    pfe_error: Floats | None = None

    @property
    def times(self) -> Floats:
        return self.periods.times

    def columns(self) -> dict[str, Floats]:
        epe, ene = self.means["epe"], self.means["ene"]
        return {
            "time": self.times,
            "epe": epe.value,
            "ene": ene.value,
            "pfe": self.pfe,
            "epe_error": epe.error,
            "ene_error": ene.error,
            **{name: self.means[name].value for name in _SHOWN if name in self.means},
            "pfe_error": np.zeros(len(self.pfe)) if self.pfe_error is None else self.pfe_error,
            **({} if self.periods.days is None else {"days": self.periods.days}),
        }
