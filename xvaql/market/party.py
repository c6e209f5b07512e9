"""The parties to a netting set."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import QuantLib as ql
from numpy.typing import ArrayLike

from xvaql.adjustments.credit import Credit
from xvaql.errors import InputError, require_finite
from xvaql.market.handles import (
    Quoted,
    default_handle,
    extrapolation_warnings,
    observables_among,
    read_curve,
    value_of,
    yield_handle,
)
from xvaql.models.curve import Curve

Spread: TypeAlias = Quoted | ql.YieldTermStructureHandle


@dataclass(frozen=True, eq=False)
class Party:
    """A name that can default: a counterparty, or ourselves.

    `recovery` is a decimal in [0, 1). The spreads matter only for our own name. They are continuous zero
    spreads over the base currency's discount curve, at which we borrow and lend: a number, a quote, or a
    yield curve whose zero rates are the spread alone.
    """

    name: str
    curve: ql.DefaultProbabilityTermStructureHandle
    recovery: Quoted = 0.4
    _: KW_ONLY
    borrow_spread: Spread = 0.0
    lend_spread: Spread = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve", default_handle(self.curve, self._role))
        self.read_recovery()

    def read_recovery(self) -> float:
        if not 0 <= (recovery := value_of(self.recovery)) < 1:
            raise InputError(
                f"the recovery of {self.name} is {recovery:g}, outside [0, 1). "
                "Use a decimal, such as 0.4 for 40%"
            )
        return recovery

    def read(self, times: ArrayLike) -> Credit:
        """The party's curves as they stand now, exact at `times`."""
        return Credit(
            name=self.name,
            survival=read_curve(self.curve, times, self._role),
            recovery=self.read_recovery(),
            borrow_spread=_read_spread(self.borrow_spread, times, "borrow_spread"),
            lend_spread=_read_spread(self.lend_spread, times, "lend_spread"),
        )

    def warnings(self, horizon: float) -> list[str]:
        """What a user should know when this party is exposed for `horizon` years."""
        return extrapolation_warnings(self.curve, horizon, self._role)

    def observables(self) -> list[Any]:
        return observables_among(self.curve, self.recovery, self.borrow_spread, self.lend_spread)

    @property
    def _role(self) -> str:
        return f"the default curve of {self.name}"


def _read_spread(spread: Spread, times: ArrayLike, role: str) -> Curve:
    if isinstance(spread, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        return read_curve(yield_handle(spread, role), times, role)
    require_finite(**{role: value_of(spread)})
    return Curve.flat(value_of(spread))
