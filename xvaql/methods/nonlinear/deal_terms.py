"""The funding, collateral and default terms of a deal on one stock."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError, require_choices, require_finite, require_non_negative
from xvaql.market.handles import (
    DefaultCurve,
    Quoted,
    Yield,
    YieldCurve,
    default_handle,
    observables_among,
    read_curve,
    read_yield,
    value_of,
)
from xvaql.methods.nonlinear.deal_driver import DealDriver, Rates
from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

_RATES, _HAZARDS = Rates._fields[1:-2], Rates._fields[-2:]
_OTHER_SIGN = {"short_repo_rate": "repo_rate", "posted_collateral_rate": "collateral_rate"}


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class DealTerms:
    """How a `FundedDeal` is funded, collateralised and closed out.

    Each rate is a continuous rate, a QuantLib quote or a yield curve, and is by default the risk-free rate.

    Parameters
    ----------
    borrow_rate, lend_rate
        Those of our cash account.
    repo_rate, short_repo_rate
        At which shares are financed while the hedge is long, and while it is short (by default the same).
        `repo_rate` is also the stock's growth in the clean value.
    hedge : {"treasury", "repo"}
        Whether the hedge is financed at our own rates or in the repo market.
    funded : {"adjusted", "close_out"}
        The amount that the spreads are paid on. "close_out" with a repo hedge, no collateral and no lending spread
        is Burgard and Kjaer's equation.
    collateral_fraction : float
        The share of the "clean" or the "adjusted" value, as `collateral_basis` says, that is held as collateral.
    collateral_rate, posted_collateral_rate
        What collateral earns while we hold it, and while we have posted it (by default the same).
    reuse : bool
        Whether collateral funds the deal, and can be lost.
    close_out : {"risk_free", "replacement"}
        Whether a default settles the clean value or the adjusted one.
    own_recovery, counterparty_recovery : float or ql.Quote
    own_hazard, counterparty_hazard : float, ql.Quote or default curve
    default_times, default_law
        Further defaults on fixed dates, in years, and the joint probabilities of our date (rows) and theirs (columns),
        each with "never" last. A tie counts half for each.
    """

    borrow_rate: Yield | None = None
    lend_rate: Yield | None = None
    repo_rate: Yield | None = None
    short_repo_rate: Yield | None = None
    hedge: Literal["treasury", "repo"] = "treasury"
    funded: Literal["adjusted", "close_out"] = "adjusted"
    collateral_fraction: float = 0.0
    collateral_basis: Literal["clean", "adjusted"] = "clean"
    collateral_rate: Yield | None = None
    posted_collateral_rate: Yield | None = None
    reuse: bool = True
    close_out: Literal["risk_free", "replacement"] = "risk_free"
    own_recovery: Quoted = 0.4
    counterparty_recovery: Quoted = 0.4
    own_hazard: Quoted | DefaultCurve = 0.0
    counterparty_hazard: Quoted | DefaultCurve = 0.0
    default_times: Sequence[float] = ()
    default_law: Sequence[Sequence[float]] = ((1.0,),)

    def __post_init__(self) -> None:
        require_choices(self)
        require_non_negative(collateral_fraction=self.collateral_fraction)
        if self.short_repo_rate is not None and self.hedge != "repo":
            raise InputError('short_repo_rate finances only a repo hedge. Set hedge="repo", or leave it out')
        object.__setattr__(self, "default_times", tuple(map(float, self.default_times)))
        object.__setattr__(self, "default_law", tuple(tuple(map(float, row)) for row in self.default_law))
        self._check_quotes()
        self._check_law()

    def observables(self) -> list[Any]:
        return observables_among(*(getattr(self, one.name) for one in fields(self)))

    def _read(self, risk_free: Curve, times: Floats) -> DealDriver:
        """As they stand now, with curves that are exact at `times`."""
        self._check_quotes()
        curves = {"risk_free": risk_free}
        for name in (*_RATES, *_HAZARDS):
            if (given := getattr(self, name)) is None:
                curves[name] = curves[_OTHER_SIGN.get(name, "risk_free")]
            elif isinstance(given, DefaultCurve):
                curves[name] = read_curve(default_handle(given, name), times, name)
            else:
                curves[name] = read_yield(given, times, name)
        others = {one.name: getattr(self, one.name) for one in fields(DealDriver)[3:]}
        return DealDriver(
            Rates(**curves), value_of(self.own_recovery), value_of(self.counterparty_recovery), **others
        )

    def _check_quotes(self) -> None:
        def numbers(names: Sequence[str]) -> dict[str, float]:
            given = ((name, getattr(self, name)) for name in names)
            return {
                name: value_of(one)
                for name, one in given
                if not isinstance(one, YieldCurve | DefaultCurve | None)
            }

        require_finite(**numbers(_RATES))
        require_non_negative(**numbers(_HAZARDS))
        if not all(0 <= one <= 1 for one in numbers(["own_recovery", "counterparty_recovery"]).values()):
            raise InputError("a recovery lies outside [0, 1]. Use a decimal, such as 0.4 for 40%")

    def _check_law(self) -> None:
        size = len(self.default_times) + 1
        if not (np.diff([0, *self.default_times]) > 0).all():
            raise InputError(f"default_times must be positive and increasing, got {self.default_times}")
        if [len(row) for row in self.default_law] != [size] * size:
            raise InputError(
                f"default_law must be {size} by {size}: one row and column for each time, and for never"
            )
        if not (np.min(self.default_law) >= 0 and abs(np.sum(self.default_law) - 1) < 1e-9):
            raise InputError(
                f"default_law must hold probabilities that add up to 1, not {np.sum(self.default_law):g}"
            )
