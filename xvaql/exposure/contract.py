"""What regulation reads off a term sheet."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats

AssetClass = Literal["rates", "basis", "cross_currency", "fx", "credit", "equity"]


class Right(NamedTuple):
    """A call (`sign` 1) or a put (-1) on the underlying. An `expiry` of None is one option on each period.

    A rate's strike accrues `accrual` years of its own day count in a year of 365 days.
    """

    sign: float
    expiry: float | None
    accrual: float = 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Contract:
    """`notionals[k]` units of `asset`, a currency or a share, are outstanding from the end before until `ends[k]`.

    They are positive if we gain when `underlying` rises (a rate, a spread, an exchange rate or a share price), or
    for an option if we hold it. `strike` is the fixed rate, or the price of a unit of `asset`: 0 if that resets.
    A blank `asset` is the base currency, and times are in years.
    """

    asset_class: AssetClass
    underlying: str
    asset: str
    notionals: Floats
    ends: Floats
    start: float = 0.0
    strike: float = 0.0
    right: Right | None = None

    def scaled(self, factor: float) -> Self:
        return replace(self, notionals=self.notionals * factor)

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
