"""Clauses that settle a trade's market value before it ends."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.errors import InputError, require_non_negative
from xvaql.market.dates import DateLike, to_quantlib, years
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.breaks import Restruck, Terminable
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import Holding, ResolvedTrade

Holder = Literal["us", "them", "either"]


@checked
@dataclass(frozen=True, slots=True)
class Break:
    """The trade ends on one of `dates` with a payment of its market value, so its value today is unchanged.

    Without a `holder` the break is mandatory. An optional one is a commercial decision, taken here by a rule: its
    holder ends the trade on the first date when it is worth more than `above` to them, in the base currency.
    """

    dates: DateLike | Sequence[DateLike]
    _: KW_ONLY
    holder: Holder | None = None
    above: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative(above=self.above)
        if self.holder not in (None, "us", "them", "either"):
            raise InputError(f"a break's holder is us, them or either, got {self.holder!r}")
        if self.holder is None and (self.above or len(_listed(self.dates)) > 1):
            raise InputError(
                "a mandatory break has one date and no level. Name its holder to make it optional"
            )

    def applied(self, payoff: ResolvedTrade) -> ResolvedTrade:
        times = _times(self.dates)
        if self.holder is None and times[0] <= 0:
            return ResolvedTrade(
                warnings=["its mandatory break has passed, so it is worth 0. If it was waived, remove it"]
            )
        if not len(times := times[(times > 0) & (times < payoff.maturity)]):
            return payoff
        low = -math.inf if self.holder == "us" else -self.above
        high = math.inf if self.holder == "them" else self.above
        return replace(payoff, flows={}, holdings=[Holding(1.0, Terminable(payoff, times, low, high))])


def with_resets(payoff: ResolvedTrade, annuity: ResolvedTrade, dates: Sequence[DateLike]) -> ResolvedTrade:
    """A trade without coupons is struck again through its last payment."""
    if payoff.holdings:
        raise InputError(
            "only swaps and FX forwards can be reset to par, and not with caps, floors or a resetting notional. "
            "Use a break for this trade"
        )
    if not annuity.maturity and payoff.maturity:
        currency = next(name for name, flows in payoff.flows.items() if len(flows))
        annuity = ResolvedTrade(flows={currency: Flows.known(np.ones(1), np.array([payoff.maturity]))})
    times = _times(dates)
    if not len(times := times[(times > 0) & (times < annuity.maturity)]):
        return payoff
    return replace(payoff, flows={}, holdings=[Holding(1.0, Restruck(payoff, times, annuity))])


def _listed(dates: DateLike | Sequence[DateLike]) -> list[DateLike]:
    listed = [dates] if isinstance(dates, ql.Date | datetime.date | str) else list(dates)
    if not listed or not all(isinstance(day, ql.Date | datetime.date) for day in listed):
        raise InputError(f"breaks and resets need dates, got {dates!r}")
    return listed


def _times(dates: DateLike | Sequence[DateLike]) -> Floats:
    return np.unique([years(to_quantlib(day)) for day in _listed(dates)])
