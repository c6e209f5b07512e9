"""The CDS hedge that minimises regulatory and accounting variance together.

A hedge that removes the standardised CVA charge is seldom the one that steadies the accounts. With G the
regulator's correlations, S the covariance of the risk factors, and products of vectors taken by element, it minimises

    (e - m B)' G (e - m B)  +  (d B)' S (d B)  +  2 (d B)' S z

over the notionals B. The last two terms are what the hedge adds to the variance of profit and loss.

Berns (2016), Simultaneous Hedging of Regulatory and Accounting CVA, sections 4 and 5.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np

from xvaql.arguments import Also, checked
from xvaql.capital.cva_charges import CORRELATION
from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats

_Numbers = Annotated[Floats, Also(Sequence[Any])]


@checked
@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class HedgeProblem:
    """The optimal CDS hedge from figures of your own, with any risk factors. `cva_hedge` finds them from a book.

    By counterparty: `exposures` e and `hedge_weights` m, each a weight times a discounted maturity, with the EAD in
    the first; and `cds_deltas` d, for a unit of notional. One with a hedge weight of 0 has no CDS.

    By risk factor, the counterparties' spreads first: `deltas` z, those of all other positions less those of CVA,
    and their `covariance` S over a year.
    """

    exposures: _Numbers
    hedge_weights: _Numbers
    cds_deltas: _Numbers
    deltas: _Numbers
    covariance: _Numbers

    def __post_init__(self) -> None:
        for one in fields(self):
            object.__setattr__(self, one.name, values := np.asarray(getattr(self, one.name), dtype=float))
            if not np.isfinite(values).all():
                raise InputError(f"{one.name} must hold finite numbers")
        names, factors = len(self.exposures), len(self.deltas)
        if not len(self.hedge_weights) == len(self.cds_deltas) == names <= factors:
            raise InputError(
                "each counterparty needs an exposure, a hedge weight, a CDS delta and a risk factor"
            )
        if self.covariance.shape != (factors, factors):
            raise InputError(f"the covariance of {factors} risk factors must be {factors} by {factors}")
        if np.linalg.eigvalsh(self.covariance).min(initial=0) < -1e-12 * np.trace(self.covariance):
            raise InputError("the covariance of the risk factors is not positive semidefinite. Check it")

    def solve(self, *, short: bool = True) -> Floats:
        """The notionals bought. Without `short` none is negative, which moves the others too."""
        from scipy.optimize import nnls

        m, d = self.hedge_weights, self.cds_deltas
        names = len(self.exposures)
        curvature = np.outer(d, d) * self.covariance[:names, :names] + np.outer(m, m) * self._correlations
        slope = m * (self._correlations @ self.exposures) - d * (self.covariance @ self.deltas)[:names]
        notionals = np.zeros(names)
        traded = np.flatnonzero(m)
        if len(traded):
            root = np.linalg.cholesky(curvature[np.ix_(traded, traded)])
            target = np.linalg.solve(root, slope[traded])
            notionals[traded] = np.linalg.solve(root.T, target) if short else nnls(root.T, target)[0]
        return notionals

    def regulatory_variance(self, notionals: Floats) -> float:
        left = self.exposures - self.hedge_weights * notionals
        return float(left @ self._correlations @ left)

    def accounting_variance(self, notionals: Floats) -> float:
        """That of a year's profit and loss, with the hedge."""
        deltas = self.deltas + np.pad(self.cds_deltas * notionals, (0, len(self.deltas) - len(notionals)))
        return max(float(deltas @ self.covariance @ deltas), 0.0)

    def synthetic_variance(self, notionals: Floats) -> float:
        """What is minimised. It is negative if the hedge steadies the accounts by enough."""
        added = self.accounting_variance(notionals) - self.accounting_variance(0 * notionals)
        return self.regulatory_variance(notionals) + added

    @property
    def _correlations(self) -> Floats:
        return np.asarray(CORRELATION**2 + (1 - CORRELATION**2) * np.eye(len(self.exposures)))
