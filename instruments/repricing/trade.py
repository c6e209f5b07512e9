"""Any QuantLib instrument with its own engine, as a trade; and those that this would get wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.instruments.repricing.claim import RepricedClaim
from xvaql.instruments.repricing.market import CURVE, SPOTS
from xvaql.market.dates import DateLike, to_quantlib, today, years
from xvaql.market.rates import CurrencyCode, currency_code
from xvaql.valuation.trade import ResolvedTrade

_INSTEAD = "Use a RegressionTrade"
# By reason, words in the names of QuantLib's classes.
_REFUSED = {
    f"can be exercised early. {_INSTEAD}": "Callable Convertible Compound Chooser Extensible Swing",
    f"depends on the path. {_INSTEAD}": (
        "Asian Barrier Lookback Cliquet ForwardVanilla Himalaya Everest VarianceSwap TotalReturn MtM Future"
    ),
    f"is settled physically, and would vanish on delivery. {_INSTEAD}": (
        "NonstandardSwaption FloatFloatSwaption CdsOption BondForward"
    ),
    f"has fixings on the way. {_INSTEAD}": "Inflation CPI ForwardRateAgreement",
    "depends on a default on the way. Put it in the netting set as it is": "CreditDefaultSwap",
    "hides its parts. Give each a RepricedTrade of its own": "CompositeInstrument",
}


@checked
@dataclass(frozen=True, eq=False)
class RepricedTrade:
    """A QuantLib `instrument`, valued on paths by the QuantLib engine that is set on it.

    `follows` lists by model factor what moves with it, as in {"EUR": [discount, projection], "STOCK": spot}.
    Under a currency go relinkable curve handles, each of which keeps its basis. Under an equity or a pair go
    simple quotes or relinkable quote handles, and an equity's dividend curve, which rolls along its forwards.
    All else is frozen as the evaluation date moves: volatilities, Heston's variance, past fixings.

    On each date the engine runs at Chebyshev nodes until the estimated interpolation error is below `tolerance`
    times the price's root mean square. `currency` is that of the NPV, if `follows` leaves a doubt. `maturity` is
    needed only if the instrument does not tell its own. An option is settled in cash on its expiry date.
    """

    instrument: ql.Instrument
    follows: Mapping[str, Any]
    _: KW_ONLY
    currency: CurrencyCode | None = None
    maturity: DateLike | None = None
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        if not 1e-8 <= self.tolerance <= 0.1:
            raise InputError(f"tolerance must be from 1e-8 to 0.1, got {self.tolerance}")
        given = self.follows.items() if isinstance(self.follows, Mapping) else ()
        follows = {name: tuple(v) if isinstance(v, list | tuple) else (v,) for name, v in given}
        if not follows or not all(follows.values()):
            raise InputError(
                'follows must say what moves with the model, as in {"EUR": [handle], "STOCK": quote}'
            )
        object.__setattr__(self, "follows", follows)
        if problems := list(self._bad_links()):
            raise InputError(*problems)

    def resolve(self) -> ResolvedTrade:
        payments, flows = self._payment_dates(), _cash_flows(self.instrument)
        kind = type(self.instrument).__name__
        if problem := next(_refusals(self.instrument, flows, max(payments, default=today())), None):
            raise InputError(f"this {kind} cannot be repriced on paths: it {problem}")
        if not payments:
            raise InputError(f"a {kind} does not tell when it ends. Give it maturity=")
        if not (left := sorted(day for day in payments if day > today())):
            return ResolvedTrade()
        for name, items in self.follows.items():
            if not all(item and (isinstance(item, CURVE) or item.isValid()) for item in items):
                raise InputError(
                    f"a handle or quote that follows {name} is empty. Give it a curve or a value"
                )
        starts = [coupon.accrualStartDate() for coupon in map(ql.as_coupon, flows) if coupon]
        days = np.array([max(day - today(), 0) for day in (*left, *starts, *(flow.date() for flow in flows))])
        currency = currency_code(self.currency) if self.currency else None
        times = np.unique([years(day) for day in left])
        return ResolvedTrade.of(
            RepricedClaim(self.instrument, self.follows, currency, times, days, self.tolerance)
        )

    def observables(self) -> list[Any]:
        return [self.instrument, *(item for items in self.follows.values() for item in items)]

    def _bad_links(self) -> Iterator[str]:
        seen = set()
        for name, item in ((name, item) for name, items in self.follows.items() for item in items):
            if not isinstance(item, (CURVE, *SPOTS)):
                yield (
                    f"a {type(item).__name__} cannot follow {name}. "
                    "Use a ql.RelinkableYieldTermStructureHandle, a ql.SimpleQuote or a ql.RelinkableQuoteHandle"
                )
            elif id(item) in seen:
                yield f"a {type(item).__name__} under {name} is in follows twice. List it once"
            seen.add(id(item))

    def _payment_dates(self) -> list[ql.Date]:
        instrument = self.instrument
        if isinstance(instrument, ql.Option):
            return [instrument.exercise().lastDate()]
        if flows := _cash_flows(instrument):
            return [flow.date() for flow in flows]
        if hasattr(instrument, "maturityDate"):
            return [instrument.maturityDate()]
        return [] if self.maturity is None else [to_quantlib(self.maturity)]


def _cash_flows(instrument: Any) -> list[Any]:
    if isinstance(instrument, ql.Swaption):
        instrument = instrument.underlying()
    if isinstance(instrument, ql.Swap):
        return [flow for k in range(instrument.numberOfLegs()) for flow in instrument.leg(k)]
    if isinstance(instrument, ql.CapFloor):
        return list(instrument.floatingLeg())
    return list(instrument.cashflows()) if isinstance(instrument, ql.Bond) else []


def _refusals(instrument: Any, flows: list[Any], maturity: ql.Date) -> Iterator[str]:
    kinds = " ".join(
        kind.__name__ for kind in type(instrument).__mro__ if kind.__module__.startswith("QuantLib")
    )
    yield from (reason for reason, words in _REFUSED.items() if any(word in kinds for word in words.split()))
    if isinstance(instrument, ql.Option) and instrument.exercise().type() != ql.Exercise.European:
        yield f"can be exercised early. {_INSTEAD}, or put it in the netting set as it is"
    if isinstance(instrument, ql.Swaption) and instrument.settlementType() == ql.Settlement.Physical:
        yield "is settled physically, and would vanish on exercise. Put it in the netting set as it is"
    for coupon in filter(None, map(ql.as_floating_rate_coupon, flows)):
        overnight = ql.as_overnight_indexed_coupon(coupon)
        for day in overnight.fixingDates() if overnight else [coupon.fixingDate()]:
            if day >= maturity:
                break
            if day >= today() and not coupon.index().hasHistoricalFixing(day):
                yield f"has a coupon that fixes on the way, on {day.ISO()}. {_INSTEAD}, or the instrument as it is"
