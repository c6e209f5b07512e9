"""The indexes that books know by name, and the terms on which the market quotes their swaps."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

import QuantLib as ql

from xvaql.errors import InputError, did_you_mean
from xvaql.market.handles import yield_handle

_ACT_360, _ACT_365 = ql.Actual360(), ql.Actual365Fixed()
_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


@dataclass(frozen=True, slots=True)
class IndexConvention:
    """An index and its standard swap, which starts `spot_days` after the trade.

    The fixed leg pays every `fixed_tenor`, and so does the floating leg if the index is `overnight`.
    Coupons are paid `payment_lag` days after their periods end. Both count the index's business days.
    """

    name: str
    build: Callable[[ql.YieldTermStructureHandle], Any]
    overnight: bool
    spot_days: int
    fixed_tenor: str
    fixed_day_count: ql.DayCounter
    payment_lag: int = 0

    @property
    def currency(self) -> str:
        return self.name[:3]

    def index(self, curve: object = None) -> ql.IborIndex:
        """QuantLib's index, projected on `curve`: a handle, a term structure, or none yet."""
        handle = ql.YieldTermStructureHandle() if curve is None else curve
        return self.build(yield_handle(handle, f"the {self.name} curve"))


def _term_sofr(tenor: ql.Period, curve: ql.YieldTermStructureHandle) -> ql.IborIndex:
    calendar = ql.UnitedStates(ql.UnitedStates.SOFR)
    return ql.IborIndex(
        "TermSOFR", tenor, 2, ql.USDCurrency(), calendar, ql.ModifiedFollowing, True, _ACT_360, curve
    )


def _conventions() -> Iterator[IndexConvention]:
    for name, build, spot_days, fixed_tenor, day_count, payment_lag in (
        ("EUR-ESTR", ql.Estr, 2, "1Y", _ACT_360, 1),
        ("USD-SOFR", ql.Sofr, 2, "1Y", _ACT_360, 2),
        ("USD-FEDFUNDS", ql.FedFunds, 2, "1Y", _ACT_360, 2),
        ("GBP-SONIA", ql.Sonia, 0, "1Y", _ACT_365, 0),
        ("JPY-TONA", ql.Tonar, 2, "1Y", _ACT_365, 2),
        ("CHF-SARON", ql.Saron, 2, "1Y", _ACT_360, 2),
        ("CAD-CORRA", ql.Corra, 1, "6M", _ACT_365, 1),
        ("AUD-AONIA", ql.Aonia, 1, "1Y", _ACT_365, 2),
    ):
        yield IndexConvention(name, build, True, spot_days, fixed_tenor, day_count, payment_lag)
    for family, build, tenors, spot_days, fixed_tenor, day_count in (
        ("EUR-EURIBOR", ql.Euribor, "1M 3M 6M 12M", 2, "1Y", _BOND_BASIS),
        ("USD-TERMSOFR", _term_sofr, "1M 3M 6M 12M", 2, "1Y", _ACT_360),
        ("JPY-TIBOR", ql.Tibor, "1M 3M 6M 12M", 2, "6M", _ACT_365),
        ("AUD-BBSW", ql.Bbsw, "1M 3M", 1, "3M", _ACT_365),
        ("AUD-BBSW", ql.Bbsw, "6M", 1, "6M", _ACT_365),
    ):
        for tenor in tenors.split():
            at_tenor = partial(build, ql.Period(tenor))
            yield IndexConvention(f"{family}-{tenor}", at_tenor, False, spot_days, fixed_tenor, day_count)


INDEXES: Mapping[str, IndexConvention] = MappingProxyType({one.name: one for one in _conventions()})

# The rate that discounts each currency's cleared swaps: the first overnight index above.
OVERNIGHT_INDEXES: Mapping[str, str] = MappingProxyType(
    {one.currency: name for name, one in reversed(list(INDEXES.items())) if one.overnight}
)

# The index that each currency's swaptions are quoted on.
SWAPTION_INDEXES: Mapping[str, str] = MappingProxyType(
    {
        "EUR": "EUR-EURIBOR-6M",
        "USD": "USD-SOFR",
        "GBP": "GBP-SONIA",
        "JPY": "JPY-TONA",
        "CHF": "CHF-SARON",
        "CAD": "CAD-CORRA",
        "AUD": "AUD-BBSW-6M",
    }
)


def convention(index: str | ql.IborIndex) -> IndexConvention:
    """The conventions of an index, given by its name in a book or as QuantLib's object."""
    if isinstance(index, str):
        name = index.strip().upper()
    else:
        name = {one.index().name(): one.name for one in INDEXES.values()}.get(index.name(), index.name())
    if name not in INDEXES:
        raise InputError(f"the market conventions of {name} are not known. {did_you_mean(name, INDEXES)}")
    return INDEXES[name]
