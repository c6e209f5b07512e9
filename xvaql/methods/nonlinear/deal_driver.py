"""The driver that follows from the funding, collateral and default terms of a deal on one stock.

With x+ = max(x, 0) and x- = min(x, 0), V the clean value, u the adjusted one and H = S du/dS its hedge:

    u_t + sigma^2 S^2 u_SS / 2 + g + hazard_C (q_C - u) + hazard_I (q_I - u) = 0
    g = -q H - r F - (f+ - r) B+ - (f- - r) B- - c+ C+ - c- C- + (1 - k) r C,   plus h+ H+ + h- H- with a repo hedge

C is the collateral that we hold, and k is 1 if it is reused. The cash account is F = u - k C, less H with a treasury
hedge. Spreads are paid on B = F. With the close-out amount M, a default leaves us

    q_C = M - L_C ((M+ - C+)+ + k (M- - C-)+),     q_I = M - L_I ((M- - C-)- + k (M+ - C+)-).

Brigo, Liu, Pallavicini and Sloth, Nonlinear Valuation Under Collateralization, Credit Risk, and Funding Costs;
Brigo, Francischello and Pallavicini, Analysis of Nonlinear Valuation Equations Under Credit and Funding Effects.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats

T = TypeVar("T")


class Point(NamedTuple):
    """Where a driver is evaluated: the time, the stock, the clean value, and the adjusted value and its hedge."""

    time: float | Floats
    spot: Floats
    clean: Floats
    value: Floats
    hedge: Floats


class Rates(NamedTuple, Generic[T]):
    """A deal's rates and hazard rates: as curves, or as they are at some times."""

    risk_free: T
    borrow_rate: T
    lend_rate: T
    repo_rate: T
    short_repo_rate: T
    collateral_rate: T
    posted_collateral_rate: T
    own_hazard: T
    counterparty_hazard: T


@dataclass(frozen=True, slots=True)
class DealDriver:
    """`DealTerms` as they stand now, under the same names."""

    curves: Rates[Curve]
    own_recovery: float
    counterparty_recovery: float
    hedge: str
    funded: str
    collateral_fraction: float
    collateral_basis: str
    reuse: bool
    close_out: str
    default_times: tuple[float, ...]
    default_law: tuple[tuple[float, ...], ...]

    def at(self, times: float | Floats) -> Callable[[Point], Floats]:
        """g, less the dividends' term, and the default terms."""
        rate, borrow, lend, long, short, paid, earned, ours, theirs = (one.rate(times) for one in self.curves)

        def driver(point: Point) -> Floats:
            _, _, clean, value, hedge = point
            held, settled = self._collateral(clean, value), self._settled(clean, value)
            raised = self.reuse * held + (hedge if self.hedge == "treasury" else 0)
            base = (value if self.funded == "adjusted" else settled) - raised
            drift = -rate * (value - raised) - (np.where(base > 0, borrow, lend) - rate) * base
            drift += ((not self.reuse) * rate - np.where(held > 0, paid, earned)) * held
            if self.hedge == "repo":
                drift += np.where(hedge > 0, long, short) * hedge
            if ours.any() or theirs.any():
                drift += self._defaults(clean, value, theirs, ours)
            return np.asarray(drift)

        return driver

    def jump(self, time: float, clean: Floats, value: Floats) -> Floats:
        """What stepping back over one of `default_times` adds to the value."""
        date = self.default_times.index(time)
        law = np.array(self.default_law)[date:, date:]
        if not (reached := law.sum()):
            return np.zeros_like(value)
        theirs, ours = law[:, 0].sum() - law[0, 0] / 2, law[0].sum() - law[0, 0] / 2
        return self._defaults(clean, value, theirs / reached, ours / reached)

    def stages(self) -> list["DealDriver"]:
        """With their default, then ours, then the collateral rates, and then funding at the mean rate."""
        curves, rate = self.curves, self.curves.risk_free
        mean = curves.borrow_rate.mean_with(curves.lend_rate)
        funded = replace(
            self, curves=curves._replace(borrow_rate=mean, lend_rate=mean), close_out="risk_free"
        )
        curves = curves._replace(borrow_rate=rate, lend_rate=rate, short_repo_rate=curves.repo_rate)
        margined = replace(funded, curves=curves, hedge="repo")
        bilateral = replace(
            margined, curves=curves._replace(collateral_rate=rate, posted_collateral_rate=rate)
        )
        return [replace(bilateral, own_recovery=1.0), bilateral, margined, funded]

    def _collateral(self, clean: Floats, value: Floats) -> Floats:
        return self.collateral_fraction * (clean if self.collateral_basis == "clean" else value)

    def _settled(self, clean: Floats, value: Floats) -> Floats:
        return clean if self.close_out == "risk_free" else value

    def _defaults(self, clean: Floats, value: Floats, theirs: Floats, ours: Floats) -> Floats:
        settled, held = self._settled(clean, value), self._collateral(clean, value)
        above = np.maximum(settled, 0) - np.maximum(held, 0)
        below = np.minimum(settled, 0) - np.minimum(held, 0)
        lost = np.maximum(above, 0) + self.reuse * np.maximum(below, 0)
        spared = np.minimum(below, 0) + self.reuse * np.minimum(above, 0)
        losses = theirs * (1 - self.counterparty_recovery) * lost + ours * (1 - self.own_recovery) * spared
        return np.asarray((theirs + ours) * (settled - value) - losses)
