"""How the names of a credit portfolio depend on each other, on live QuantLib objects."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.errors import InputError, require_non_negative
from xvaql.market.handles import DefaultCurve, Quoted, default_handle, observables_among, read_curve, value_of
from xvaql.methods.credit_portfolios.common_shocks import Shock
from xvaql.models.curve import Curve
from xvaql.models.intensities.factors import Cir

_ROLE = "a common shock's intensity"


@checked
@dataclass(frozen=True, eq=False)
class CommonShock:
    """An event at which all of `names` default together. Groups may be nested, apart or overlapping.

    `intensity` is a rate a year, a quote, or a default curve whose hazard rate it is. It is part of each name's own
    hazard rate, so the names' curves stay as they are. `factor` makes it stochastic, and is shifted to fit it.
    """

    names: Collection[str]
    intensity: Quoted | DefaultCurve
    _: KW_ONLY
    factor: Cir | None = None

    def __post_init__(self) -> None:
        names = () if isinstance(self.names, str) else tuple(self.names)
        if not (names and all(isinstance(name, str) for name in names)):
            raise InputError('a common shock needs a list of the parties\' names, such as ["ACME", "BANK"]')
        object.__setattr__(self, "names", names)
        if not isinstance(self.intensity, Real | ql.Quote | ql.QuoteHandle):
            object.__setattr__(self, "intensity", default_handle(self.intensity, _ROLE))

    def read(self, times: ArrayLike) -> Shock:
        if isinstance(self.intensity, ql.DefaultProbabilityTermStructureHandle):
            return Shock(frozenset(self.names), read_curve(self.intensity, times, _ROLE), self.factor)
        require_non_negative(**{_ROLE: value_of(self.intensity)})
        return Shock(frozenset(self.names), Curve.flat(value_of(self.intensity)), self.factor)

    def observables(self) -> list[Any]:
        return observables_among(self.intensity)


@checked
@dataclass(frozen=True, slots=True)
class DynamicCopula:
    """The one-factor Gaussian copula, with each name's normal variable revealed by a Brownian motion.

    `horizon` is when all is known, in years: by default, one year after the last flow. A shorter one makes spreads
    more volatile, and leaves today's prices as they are.
    """

    correlation: float
    horizon: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.correlation <= 0.99:
            raise InputError(f"the copula's correlation is {self.correlation:g}, outside [0, 0.99]")
        require_non_negative(horizon=self.horizon)
