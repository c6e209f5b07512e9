"""The two CVA charges that are formulas: the standardised one of 2010, and the basic approach.

With a(M) = (1 - exp(-0.05 M)) / 0.05, a netting set counts for weight x EAD a(M), and a hedge for y = weight x
notional x a(M). With x the counterparties' sums less their hedges, and I the sum over index hedges:

    K(x, I) = sqrt((0.5 sum x - I)^2 + 0.75 sum x^2)
    standardised = 2.33 K(x, I)
    basic = 0.65 (0.25 K(unhedged x, 0) + 0.75 sqrt(K(x, 0.7 I)^2 + sum (1 - r^2) y^2))

The basic approach divides EAD by 1.4, and takes r y off for a hedge on a related name.

Basel Committee, Basel III: A global regulatory framework (2010), and the Basel Framework, MAR50.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments import checked
from xvaql.capital.obligor import Obligor
from xvaql.capital.sa_ccr import ALPHA
from xvaql.errors import InputError, did_you_mean, require_choices, require_non_negative
from xvaql.models.hull_white import decay_integral
from xvaql.numerics.arrays import Floats

Approach = Literal["basic", "standardised"]
Relation = Literal["direct", "legal", "sector_region", "index"]

CORRELATION = 0.5  # of each name's spread with the common factor (MAR50.14)
QUANTILE = 2.33
_BASIC_SCALE, _UNHEDGED_SHARE, _INDEX_SCALE = 0.65, 0.25, 0.7  # MAR50.14, MAR50.20 and MAR50.24
_RELATED = {"direct": 1.0, "legal": 0.8, "sector_region": 0.5}  # MAR50.19 and MAR50.23


@checked
@dataclass(frozen=True, slots=True)
class CreditHedge:
    """Protection bought on `reference`, in the base currency, with `maturity` years to run.

    Its `relation` says what the reference is: the counterparty itself, a "legal" relative of `counterparty`, a name
    of the same "sector_region", or an "index". The standardised charge recognises only the first and the last.
    """

    reference: str
    notional: float
    maturity: float
    _: KW_ONLY
    relation: Relation = "direct"
    counterparty: str | None = None

    def __post_init__(self) -> None:
        require_non_negative(notional=self.notional, maturity=self.maturity)
        require_choices(self)
        if self.relation in ("legal", "sector_region") and not self.counterparty:
            raise InputError(
                f"the {self.relation} hedge on {self.reference} hedges no counterparty. Name one"
            )
        if self.relation == "index" and self.counterparty:
            raise InputError(f"the index hedge on {self.reference} serves all counterparties. Name none")
        if self.relation == "direct" and self.counterparty not in (None, self.reference):
            raise InputError(
                f"a hedge of {self.counterparty} on {self.reference} is not direct. Give its relation: "
                "legal or sector_region"
            )

    @property
    def hedged(self) -> str:
        return self.counterparty or self.reference


class CvaExposure(NamedTuple):
    """A netting set. The effective `maturity` from an `internal_model` is not discounted again (MAR50.15)."""

    counterparty: str
    ead: float
    maturity: float
    internal_model: bool = False

    @property
    def size(self) -> float:
        return self.ead * (self.maturity if self.internal_model else float(annuity(self.maturity)))


class CvaCharge(NamedTuple):
    """The `capital`, and the square roots of the rules without and with hedges, before any scaling.

    `shares` split `unhedged` by netting set, and add up to 1.
    """

    capital: float
    unhedged: float
    hedged: float
    shares: Floats


def annuity(maturity: ArrayLike) -> Floats:
    """The maturity times its supervisory discount factor."""
    return decay_integral(0.05, maturity)


def standalone_rate(approach: Approach, obligor: Obligor) -> float:
    """The charge for each unit of EAD a(M), were this the only counterparty and unhedged."""
    if approach == "basic":
        return _BASIC_SCALE * obligor.basic_weight / ALPHA
    return QUANTILE * obligor.standardised_weight


@checked
def cva_charge(
    approach: Approach,
    exposures: Sequence[tuple[Any, ...]],
    obligors: Mapping[str, Obligor],
    hedges: Sequence[CreditHedge] = (),
) -> CvaCharge:
    """The capital for CVA risk of a whole book, from exposures at default that you already have.

    Parameters
    ----------
    approach : {"basic", "standardised"}
    exposures
        For each netting set: its counterparty, exposure at default and effective maturity in years, and then True if
        these come from an internal model.
    obligors
        By name, every counterparty and every reference of a hedge.
    hedges
        The protection bought.

    Returns
    -------
    CvaCharge
        Risk-weighted assets are 12.5 times its `capital`.
    """
    if not all(len(one) in (3, 4) for one in exposures):
        raise InputError('an exposure is a counterparty, an amount and a maturity, as in ("ACME", 1e6, 5.0)')
    rows = [CvaExposure(*one) for one in exposures]
    for one in rows:
        require_non_negative(**{f"the exposure to {one.counterparty}": one.ead, "its maturity": one.maturity})
    for name in sorted(
        {*(one.counterparty for one in rows), *(one.reference for one in hedges)} - obligors.keys()
    ):
        raise InputError(f"{name} is not among the obligors. {did_you_mean(name, obligors) or 'Add it'}")
    return _charge(approach, rows, obligors, hedges)


def _charge(
    approach: Approach,
    exposures: Sequence[CvaExposure],
    obligors: Mapping[str, Obligor],
    hedges: Iterable[CreditHedge],
) -> CvaCharge:
    basic = approach == "basic"

    def weight(name: str) -> float:
        return obligors[name].basic_weight if basic else obligors[name].standardised_weight

    sizes = np.array([weight(one.counterparty) * one.size for one in exposures]) / (ALPHA if basic else 1)
    gross: dict[str, float] = {}
    for one, size in zip(exposures, sizes.tolist(), strict=True):
        gross[one.counterparty] = gross.get(one.counterparty, 0.0) + size
    net = dict(gross)
    index = 0.0
    mismatch = 0.0
    for hedge in hedges:
        size = weight(hedge.reference) * hedge.notional * float(annuity(hedge.maturity))
        if hedge.relation == "index":
            index += size * (_INDEX_SCALE if basic else 1)
        elif basic or hedge.relation == "direct":
            related = _RELATED[hedge.relation]
            net[hedge.hedged] = net.get(hedge.hedged, 0.0) - related * size
            mismatch += (1 - related**2) * size**2
    unhedged, hedged = (
        math.sqrt(_variance(gross, 0.0)),
        math.sqrt(_variance(net, index) + mismatch),
    )  # MAR50.21
    mixed = _UNHEDGED_SHARE * unhedged + (1 - _UNHEDGED_SHARE) * hedged
    own = np.array([gross[one.counterparty] for one in exposures])
    shares = sizes * (CORRELATION**2 * sizes.sum() + (1 - CORRELATION**2) * own)  # Euler's
    return CvaCharge(
        _BASIC_SCALE * mixed if basic else QUANTILE * hedged,
        unhedged,
        hedged,
        shares / unhedged**2 if unhedged else np.ones(len(sizes)) / max(len(sizes), 1),
    )


def _variance(sizes: Mapping[str, float], index: float) -> float:
    common = CORRELATION * sum(sizes.values()) - index
    return common**2 + (1 - CORRELATION**2) * sum(size**2 for size in sizes.values())
