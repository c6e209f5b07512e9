"""What regulation reads off a term sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows

AssetClass = Literal["rates", "basis", "cross_currency", "fx", "credit", "equity"]
_NO_FLOWS = Flows.of([])


class Right(NamedTuple):
    """A call (`sign` 1) or a put (-1) on the underlying. `expiry` is its last exercise.

    A swaption has what its holder would pay at a `fixed` rate or spread, and the `annuity` of a rate of 1: the ratio
    of their values is its strike. A caplet has its rate's `forward`.
    """

    sign: float
    expiry: float
    fixed: Flows = _NO_FLOWS
    annuity: Flows = _NO_FLOWS
    forward: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class RegulatoryTerms:
    """`notionals[k]` units of `asset`, a currency or a share, are outstanding from the end before until `ends[k]`.

    They are positive if we gain when `underlying` rises (a rate, a spread, an exchange rate or a share price), or
    for an option if we hold it. `strike` is the fixed rate, or the price of a unit of `asset`: 0 if that resets.
    A blank `asset` is the base currency, and times are in years.

    With `only_caplets` its risk is all in the options on its coupons. `others` are a swap's exchanges in further
    currencies. `lone_leg` is the index of a trade that has only one leg, and blank if that is fixed.
    """

    asset_class: AssetClass
    underlying: str
    asset: str
    notionals: Floats
    ends: Floats
    start: float = 0.0
    strike: float = 0.0
    right: Right | None = None
    only_caplets: bool = False
    others: Sequence["RegulatoryTerms"] = ()
    lone_leg: str | None = None

    def scaled(self, factor: float) -> Self:
        others = tuple(one.scaled(factor) for one in self.others)
        return replace(self, notionals=self.notionals * factor, others=others)

    def outstanding(self, times: Floats) -> Floats:
        return np.asarray(np.append(self.notionals, 0.0)[np.searchsorted(self.ends, times, side="right")])


def unit_price(asset: str, market: Market, paths: Paths, times: Floats) -> Floats:
    """A currency unit or a share in the base currency, shaped (times, paths)."""
    dynamics = market.dynamics
    if asset in ("", dynamics.base):
        return np.ones((len(times), paths.block.size))
    if equity := dynamics.equities.get(asset):
        return paths.spot(market, asset, times) * unit_price(equity.currency, market, paths, times)
    return paths.spot(market, dynamics.pair(asset), times)
