"""A forward rate agreement."""

from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import unchecked
from xvaql.errors import InputError
from xvaql.instruments.coupons import MissingFixingError
from xvaql.market.dates import today, years
from xvaql.valuation.legs.flows import Flow, Flows
from xvaql.valuation.regulatory_terms import RegulatoryTerms
from xvaql.valuation.trade import BASE, ResolvedTrade


class ForwardRateAgreement(ql.ForwardRateAgreement):  # type: ignore[misc]  # QuantLib has no stubs
    """A `ql.ForwardRateAgreement` that remembers its terms, which QuantLib's bindings hide.

    On the value date, its buyer receives N d (L - K) / (1 + d L), for the index's rate L over the year fraction d.

    Parameters
    ----------
    index : ql.IborIndex
    valueDate : ql.Date
    terms
        As QuantLib takes them: perhaps a maturity date, then the position, the strike, the notional, and perhaps a
        discount curve for QuantLib's own price.
    """

    def __init__(self, index: ql.IborIndex, valueDate: ql.Date, *terms: Any) -> None:
        try:
            super().__init__(index, valueDate, *terms)
        except (TypeError, RuntimeError) as error:
            raise InputError(f"the arguments must be those of a ql.ForwardRateAgreement: {error}") from None
        dated = isinstance(terms[0], ql.Date)
        end = terms[0] if dated else index.maturityDate(valueDate)
        self._index, self._start = index, valueDate
        self._end = index.fixingCalendar().adjust(end, index.businessDayConvention())
        position, self._strike, notional = terms[dated:][:3]
        self._notional = notional if position == ql.Position.Long else -notional

    @unchecked
    def resolve(self) -> ResolvedTrade:
        """Its payment, to first order in the rate's move from today's forecast."""
        if (pay := years(self._start)) <= 0:
            return ResolvedTrade()
        index, fixing, end = self._index, self.fixingDate(), years(self._end)
        span, fixed = (
            index.dayCounter().yearFraction(self._start, self._end),
            index.hasHistoricalFixing(fixing),
        )
        if fixing < today() and not fixed:
            raise MissingFixingError(index.name(), fixing)
        known = fixed and fixing <= today()
        try:
            rate = index.fixing(fixing) if known else self.forwardRate().rate()
        except RuntimeError as error:
            raise InputError(f"QuantLib cannot forecast the rate of {fixing.ISO()}: {error}") from None
        owed = self._notional * (1 + span * self._strike) / (1 + span * rate)
        flows = [Flow.known(self._notional - owed * (1 if known else 2), pay)]
        flows += [] if known else [Flow(owed, pay, years(fixing), pay, end)]
        currency = BASE if index.currency().empty() else index.currency().code()
        terms = np.array([self._notional]), np.array([end]), pay, self._strike
        return ResolvedTrade(
            flows={currency: Flows.of(flows)}, contract=RegulatoryTerms("rates", currency, currency, *terms)
        )

    def observables(self) -> list[Any]:
        return [self._index]
