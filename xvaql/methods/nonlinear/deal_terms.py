"""Funding, collateral and default of a deal on one stock, and the driver that follows from them.

With x+ = max(x, 0) and x- = min(x, 0), V the clean value, u the adjusted one and H = S du/dS its hedge:

    u_t + sigma^2 S^2 u_SS / 2 + g + hazard_C (q_C - u) + hazard_I (q_I - u) = 0
    g = -q H - r F - (f+ - r) B+ - (f- - r) B- - c C + (1 - k) r C,   plus h H with a repo hedge

C is the collateral that we hold, and k is 1 if it is reused. The cash account is F = u - k C, less H with a treasury
hedge. Spreads are paid on B = F. With the close-out amount M, a default leaves us

    q_C = M - L_C ((M+ - C+)+ + k (M- - C-)+),     q_I = M - L_I ((M- - C-)- + k (M+ - C+)-).

Brigo, Liu, Pallavicini and Sloth, Nonlinear Valuation Under Collateralization, Credit Risk, and Funding Costs;
Brigo, Francischello and Pallavicini, Analysis of Nonlinear Valuation Equations Under Credit and Funding Effects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError, require_choices, require_finite, require_non_negative
from xvaql.numerics.arrays import Floats

_RATES = ("borrow_rate", "lend_rate", "repo_rate", "collateral_rate")


class Point(NamedTuple):
    """Where a driver is evaluated: the time, the stock, the clean value, and the adjusted value and its hedge."""

    time: float | Floats
    spot: Floats
    clean: Floats
    value: Floats
    hedge: Floats


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class DealTerms:
    """Rates are continuous and flat; one that is left out is the risk-free rate.

    The hedge is financed in the `hedge` = "repo" market, or by the "treasury" at our own rates. `repo_rate` is also
    the stock's growth in the clean value. `collateral_fraction` of the "clean" or "adjusted" value is held as
    collateral. `close_out` is at the "risk_free" or the "replacement" value. With `funded` = "close_out" the spreads
    are paid on the close-out amount in place of the adjusted value: with a repo hedge, no collateral and no lending
    spread, that is Burgard and Kjaer's equation.

    Parties default at their hazard rates, and on `default_times` by `default_law`: the joint probabilities of our
    date (rows) and theirs (columns), each with "never" last. A tie counts half for each.
    """

    borrow_rate: float | None = None
    lend_rate: float | None = None
    repo_rate: float | None = None
    hedge: Literal["treasury", "repo"] = "treasury"
    funded: Literal["adjusted", "close_out"] = "adjusted"
    collateral_fraction: float = 0.0
    collateral_basis: Literal["clean", "adjusted"] = "clean"
    collateral_rate: float | None = None
    reuse: bool = True
    close_out: Literal["risk_free", "replacement"] = "risk_free"
    own_recovery: float = 0.4
    counterparty_recovery: float = 0.4
    own_hazard: float = 0.0
    counterparty_hazard: float = 0.0
    default_times: Sequence[float] = ()
    default_law: Sequence[Sequence[float]] = ((1.0,),)

    def __post_init__(self) -> None:
        require_choices(self)
        require_finite(**{name: getattr(self, name) for name in _RATES})
        require_non_negative(
            collateral_fraction=self.collateral_fraction,
            own_hazard=self.own_hazard,
            counterparty_hazard=self.counterparty_hazard,
        )
        if not (0 <= self.own_recovery <= 1 and 0 <= self.counterparty_recovery <= 1):
            raise InputError("a recovery lies outside [0, 1]. Use a decimal, such as 0.4 for 40%")
        object.__setattr__(self, "default_times", tuple(map(float, self.default_times)))
        object.__setattr__(self, "default_law", tuple(tuple(map(float, row)) for row in self.default_law))
        self._check_law()

    def with_rates(self, rate: float) -> Self:
        """With the risk-free `rate` for every rate that was left out."""
        return replace(self, **{name: rate for name in _RATES if getattr(self, name) is None})  # type: ignore[arg-type]

    def driver(self, point: Point, rate: float) -> Floats:
        """g, less the dividends' term, and the default terms. The rates must have been filled in."""
        _, _, clean, value, hedge = point
        borrow, lend, repo, paid = (float(getattr(self, name) or 0) for name in _RATES)
        held, settled = self._collateral(clean, value), self._settled(clean, value)
        raised = self.reuse * held + (hedge if self.hedge == "treasury" else 0)
        base = (value if self.funded == "adjusted" else settled) - raised
        drift = -rate * (value - raised) - np.where(base > 0, borrow - rate, lend - rate) * base
        drift += (repo * hedge if self.hedge == "repo" else 0) + ((0 if self.reuse else rate) - paid) * held
        if self.own_hazard or self.counterparty_hazard:
            drift += self._defaults(clean, value, self.counterparty_hazard, self.own_hazard)
        return np.asarray(drift)

    def jump(self, time: float, clean: Floats, value: Floats) -> Floats:
        """What stepping back over one of `default_times` adds to the value."""
        date = self.default_times.index(time)
        law = np.array(self.default_law)[date:, date:]
        if not (reached := law.sum()):
            return np.zeros_like(value)
        theirs, ours = law[:, 0].sum() - law[0, 0] / 2, law[0].sum() - law[0, 0] / 2
        return self._defaults(clean, value, theirs / reached, ours / reached)

    def _collateral(self, clean: Floats, value: Floats) -> Floats:
        return self.collateral_fraction * (clean if self.collateral_basis == "clean" else value)

    def _settled(self, clean: Floats, value: Floats) -> Floats:
        return clean if self.close_out == "risk_free" else value

    def _defaults(self, clean: Floats, value: Floats, theirs: float, ours: float) -> Floats:
        settled, held = self._settled(clean, value), self._collateral(clean, value)
        above = np.maximum(settled, 0) - np.maximum(held, 0)
        below = np.minimum(settled, 0) - np.minimum(held, 0)
        lost = np.maximum(above, 0) + self.reuse * np.maximum(below, 0)
        spared = np.minimum(below, 0) + self.reuse * np.minimum(above, 0)
        losses = theirs * (1 - self.counterparty_recovery) * lost + ours * (1 - self.own_recovery) * spared
        return np.asarray((theirs + ours) * (settled - value) - losses)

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
