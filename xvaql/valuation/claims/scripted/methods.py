"""The regressions that a scripted payoff can be valued by."""

from dataclasses import dataclass
from typing import Protocol

from xvaql.arguments import checked
from xvaql.errors import require_whole
from xvaql.numerics.arrays import Floats
from xvaql.numerics.regression import Fitted, fit_bundled, fit_polynomial


class RegressionMethod(Protocol):
    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted: ...


@checked
@dataclass(frozen=True, slots=True)
class LongstaffSchwartz:
    """One polynomial of total `degree` in the regressors, for all paths."""

    degree: int = 4

    def __post_init__(self) -> None:
        require_whole("degree", self.degree, 0, 10)

    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted:
        return fit_polynomial(regressors, targets, self.degree, weights)


@checked
@dataclass(frozen=True, slots=True)
class GridBundling:
    """Stochastic grid bundling: a polynomial of `degree` in each of `bundles` equally full bundles of paths.

    Neighbouring bundles are blended, since a step between them would count as exposure under a CSA.
    Degree 0 is Tilley's method.
    """

    bundles: int = 8
    degree: int = 2

    def __post_init__(self) -> None:
        require_whole("bundles", self.bundles, 1, 4096)
        require_whole("degree", self.degree, 0, 10)

    def fit(self, regressors: Floats, targets: Floats, weights: Floats) -> Fitted:
        return fit_bundled(regressors, targets, self.degree, self.bundles, weights)
