"""The indexes that books know by name, and the terms on which the market quotes their swaps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import QuantLib as ql

from xvaql.errors import InputError, did_you_mean
from xvaql.market.handles import yield_handle

_ACT_360, _ACT_365 = ql.Actual360(), ql.Actual365Fixed()
_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


@dataclass(frozen=True, slots=True, eq=False)
class IndexConvention:
    """An index, whose `tenor` is blank if it is overnight, and its standard swap, which starts after `spot_days`.

    The fixed leg pays every `fixed_tenor`, and so does the floating leg if the index is `overnight`. That is blank
    if the swap's terms are not known. Coupons are paid `payment_lag` days after their periods end. Both count the
    index's business days. The coupons of a `plain` one can be built in arrays.
    """

    name: str
    build: Callable[[ql.YieldTermStructureHandle], Any]
    tenor: str = ""
    spot_days: int = 2
    fixed_tenor: str = ""
    fixed_day_count: ql.DayCounter = field(default_factory=ql.Actual360)
    payment_lag: int = 0
    plain: bool = False

    @property
    def currency(self) -> str:
        return self.name[:3]

    @property
    def overnight(self) -> bool:
        return not self.tenor

    def require_swap(self) -> None:
        if not self.fixed_tenor:
            raise InputError(
                f"the terms of quoted {self.name} swaps are not known. In a book, give fixed_frequency and "
                f"fixed_daycount under [indexes.{self.name}]; in Python, pass QuantLib's helpers"
            )

    def index(self, curve: object = None) -> ql.IborIndex:
        """QuantLib's index, projected on `curve`: a handle, a term structure, or none yet."""
        handle = ql.YieldTermStructureHandle() if curve is None else curve
        return self.build(yield_handle(handle, f"the {self.name} curve"))


def _term_sofr(tenor: ql.Period, curve: ql.YieldTermStructureHandle) -> ql.IborIndex:
    calendar = ql.UnitedStates(ql.UnitedStates.SOFR)
    return ql.IborIndex(
        "TermSOFR", tenor, 2, ql.USDCurrency(), calendar, ql.ModifiedFollowing, True, _ACT_360, curve
    )


_OVERNIGHT = (  # with the swap's spot days, frequency, fixed day count and payment lag, where they are known
    ("EUR-ESTR", ql.Estr, 2, "1Y", _ACT_360, 1),
    ("USD-SOFR", ql.Sofr, 2, "1Y", _ACT_360, 2),
    ("USD-FEDFUNDS", ql.FedFunds, 2, "1Y", _ACT_360, 2),
    ("GBP-SONIA", ql.Sonia, 0, "1Y", _ACT_365, 0),
    ("JPY-TONA", ql.Tonar, 2, "1Y", _ACT_365, 2),
    ("CHF-SARON", ql.Saron, 2, "1Y", _ACT_360, 2),
    ("CAD-CORRA", ql.Corra, 1, "6M", _ACT_365, 1),
    ("AUD-AONIA", ql.Aonia, 1, "1Y", _ACT_365, 2),
    ("EUR-EONIA", ql.Eonia, 2, "1Y", _ACT_360, 1),
    ("DKK-DESTR", ql.Destr),
    ("ILS-SHIR", ql.Shir),
    ("KRW-KOFR", ql.Kofr),
    ("NZD-NZIONA", ql.Nzocr),
    ("SEK-SWESTR", ql.Swestr),
    ("ZAR-ZARONIA", ql.Zaronia),
)
_USUAL = "1M 3M 6M 12M"
_TERM: tuple[tuple[Any, ...], ...] = (
    ("EUR-EURIBOR", ql.Euribor, f"{_USUAL} 1W", 2, "1Y", _BOND_BASIS),
    ("USD-TERMSOFR", _term_sofr, _USUAL, 2, "1Y", _ACT_360),
    ("JPY-TIBOR", ql.Tibor, _USUAL, 2, "6M", _ACT_365),
    ("AUD-BBSW", ql.Bbsw, "1M 3M", 1, "3M", _ACT_365),
    ("AUD-BBSW", ql.Bbsw, "6M", 1, "6M", _ACT_365),
    ("CAD-CDOR", ql.Cdor, "1M 3M"),
    ("CHF-ZIBOR", ql.Zibor, _USUAL),
    ("CNY-SHIBOR", ql.Shibor, _USUAL),
    ("CZK-PRIBOR", ql.Pribor, _USUAL),
    ("NOK-NIBOR", ql.Nibor, "1M 3M 6M"),
    ("NZD-BKBM", ql.Bkbm, "1M 3M 6M"),
    ("PLN-WIBOR", ql.Wibor, _USUAL),
    ("RON-ROBOR", ql.Robor, _USUAL),
    ("RUB-MOSPRIME", ql.Mosprime, "1M 3M 6M"),
    ("THB-BIBOR", ql.Bibor, _USUAL),
    ("THB-THBFIX", ql.THBFIX, _USUAL),
    ("TRY-TRLIBOR", ql.TRLibor, _USUAL),
    ("ZAR-JIBAR", ql.Jibar, _USUAL),
    *(
        (f"{one}-LIBOR", getattr(ql, f"{one}Libor"), _USUAL)
        for one in ["AUD", "CAD", "CHF", "DKK", "EUR", "GBP", "JPY", "NZD", "SEK", "USD"]
    ),
)


def _conventions() -> Iterator[IndexConvention]:
    rows: list[tuple[Any, ...]] = [(name, build, "", *swap) for name, build, *swap in _OVERNIGHT]
    for family, build, tenors, *swap in _TERM:
        rows += [(f"{family}-{one}", partial(build, ql.Period(one)), one, *swap) for one in tenors.split()]
    return (replace(IndexConvention(*row), plain=len(row) > 3 and row[2] != "1W") for row in rows)


BUILT_IN: Mapping[str, IndexConvention] = MappingProxyType({one.name: one for one in _conventions()})
_KNOWN: ContextVar[Mapping[str, IndexConvention]] = ContextVar("indexes", default=BUILT_IN)


class _Indexes(Mapping[str, IndexConvention]):
    """The built-in ones, and those of the book that this thread is `defining`."""

    def __getitem__(self, name: str) -> IndexConvention:
        return _KNOWN.get()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(_KNOWN.get())

    def __len__(self) -> int:
        return len(_KNOWN.get())


INDEXES = _Indexes()


@contextmanager
def defining(own: Mapping[str, IndexConvention]) -> Iterator[None]:
    token = _KNOWN.set({**BUILT_IN, **own})
    try:
        yield
    finally:
        _KNOWN.reset(token)


# The rate that discounts each currency's cleared swaps: the first overnight index above.
OVERNIGHT_INDEXES: Mapping[str, str] = MappingProxyType(
    {one.currency: name for name, one in reversed(list(BUILT_IN.items())) if one.overnight}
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
        alike = (
            one
            for one in INDEXES.values()
            if index.currency().empty() or one.currency == index.currency().code()
        )
        name = {one.index().name(): one.name for one in alike}.get(index.name(), index.name())
    if name not in INDEXES:
        raise InputError(f"the market conventions of {name} are not known. {did_you_mean(name, INDEXES)}")
    return INDEXES[name]
