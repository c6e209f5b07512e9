"""Quoted swaptions as plain arrays, with their volatilities in a model of rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.calibration.quotes import QuoteError, Tenor, period, tenor_years
from xvaql.instruments.coupons import read_leg
from xvaql.market.conventions import IndexConvention
from xvaql.market.dates import today, years
from xvaql.market.handles import read_curve
from xvaql.models.rates import RateFactor
from xvaql.models.swaption import option_on_states
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.flows import Flows

_HIGHEST = 0.1  # anything above is a Black volatility, a percentage or basis points


@dataclass(frozen=True, eq=False)
class QuotedSwaption:
    """The right to swap `floating` against `strike` times `annuity` at `expiry` years; None is at the money.

    `in_quoted_units` turns a normal volatility into the kind that was quoted.
    """

    labels: tuple[str, str]
    expiry: float
    floating: Flows
    annuity: Flows
    normal_volatility: float
    strike: float | None = None
    in_quoted_units: Callable[[float], float] = float


def check_volatility(value: float, where: str, key: object) -> float:
    if not 0 < value <= _HIGHEST:
        raise QuoteError(
            f"{where}: {value:g} is not a normal volatility. Use a decimal, such as 0.008 for 80 bp", key
        )
    return value


def standard_swaption(
    terms: IndexConvention, index: Any, expiry: Tenor, tenor: Tenor, volatility: float
) -> QuotedSwaption:
    """An at-the-money swaption on the index's standard swap.

    No `ql.SwaptionHelper` is made: on an overnight index its swap pays every day, which takes seconds
    to build and is not the swap that is quoted.
    """
    calendar, rule = index.fixingCalendar(), ql.ModifiedFollowing
    exercise = calendar.advance(
        today(), period(expiry), rule if tenor_years(expiry) >= 1 / 12 else ql.Following
    )
    start = calendar.advance(exercise, terms.spot_days, ql.Days)

    def schedule(step: ql.Period) -> ql.Schedule:
        end = start + period(tenor)
        return ql.Schedule(start, end, step, calendar, rule, rule, ql.DateGeneration.Forward, False)

    fixed = schedule(ql.Period(terms.fixed_tenor))
    if terms.overnight:
        floating = ql.OvernightLeg(
            [1.0], fixed, index, telescopicValueDates=True, paymentLag=terms.payment_lag
        )
    else:
        floating = ql.IborLeg([1.0], schedule(index.tenor()), index)
    annuity = ql.FixedRateLeg(fixed, terms.fixed_day_count, [1.0], [1.0], paymentLag=terms.payment_lag)
    return QuotedSwaption(
        (str(expiry), str(tenor)), years(exercise), _flows(floating), _flows(annuity), volatility
    )


def read_helper(helper: Any) -> QuotedSwaption:
    """A user's `ql.SwaptionHelper`, at any strike, with its market price as a normal volatility."""
    swap = helper.underlying()
    exercise = helper.swaptionExpiryDate()
    strike = helper.swaptionStrike()
    months = max(round((helper.swaptionMaturityDate() - swap.startDate()) * 12 / 365.25), 1)
    labels = exercise.ISO(), f"{months}M" if months % 12 else f"{months // 12}Y"
    where = f"the swaption {' x '.join(labels)}"
    expiry = years(exercise)
    quote = helper.volatility().value()
    if expiry <= 0:
        raise QuoteError(f"{where} has expired. Remove it", helper)
    coupons = map(ql.as_coupon, swap.fixedLeg())
    annuity = _flows([ql.SimpleCashFlow(c.nominal() * c.accrualPeriod(), c.date()) for c in coupons])
    legs = labels, expiry, _flows(swap.floatingLeg()), annuity
    if helper.volatilityType() == ql.Normal:
        return QuotedSwaption(*legs, check_volatility(quote, where, helper), strike)
    if not quote > 0:
        raise QuoteError(f"{where}: its volatility must be positive, got {quote:g}", helper)
    level, moneyness = abs(swap.fixedLegBPS()) * 1e4, abs(swap.fairRate() - strike)

    def black_volatility(normal: float) -> float:
        price = level * ql.bachelierBlackFormula(ql.Option.Call, moneyness, 0.0, normal * expiry**0.5)
        try:
            return float(helper.impliedVolatility(price, 1e-12, 200, 1e-7, 10.0))
        except RuntimeError:
            return float("inf")  # dearer than any lognormal price

    normal = _normal_volatility(helper.marketValue() / level, moneyness, expiry)
    return QuotedSwaption(*legs, check_volatility(normal, where, helper), strike, black_volatility)


class Basket:
    """Swaptions valued on one discount curve, each per unit of its annuity and on its out-of-the-money side."""

    def __init__(self, swaptions: Sequence[QuotedSwaption], curve: ql.YieldTermStructureHandle) -> None:
        self.swaptions, self.expiries = swaptions, np.array([one.expiry for one in swaptions])
        self.quotes = np.array([one.normal_volatility for one in swaptions])
        paid = np.concatenate([leg.pay for one in swaptions for leg in (one.floating, one.annuity)])
        discount = read_curve(curve, paid, "the discount curve")
        swaps = []
        self._moneyness = []
        for one in swaptions:
            floating, annuity = (leg.scaled(discount(leg.pay)) for leg in (one.floating, one.annuity))
            level = annuity.amount.sum()
            forward = floating.amount.sum() / level
            strike = forward if one.strike is None else one.strike
            side = 1.0 if strike >= forward else -1.0
            swaps.append(Flows.join([floating, annuity.scaled(-strike)]).scaled(side / level))
            self._moneyness.append(abs(strike - forward))
        self._flows, self._sizes = Flows.join(swaps), np.array([len(swap) for swap in swaps])
        self._values = self._padded(self._flows.amount)

    @property
    def tells_tenors(self) -> bool:
        """Whether some expiry has two tenors."""
        terms = {(one.expiry, one.annuity.pay[-1]) for one in self.swaptions}
        return len(terms) > len(set(self.expiries))

    def loadings(self, factor: RateFactor) -> Floats:
        """Each flow's loadings at its swaption's expiry, shaped (states, swaptions, flows)."""
        return self._padded(self._flows.loadings(factor, np.repeat(self.expiries, self._sizes)))

    def slopes(self, loadings: Floats) -> Floats:
        """Up to its sign, each swap rate's move for a unit of each state: (states, swaptions)."""
        return np.asarray((self._values * loadings).sum(axis=-1))

    def volatilities(self, loadings: Floats, covariances: Floats) -> Floats:
        """The model's normal volatilities, given the states' covariance at each expiry."""
        prices = option_on_states(self._values, loadings, covariances)
        return np.array(list(map(_normal_volatility, prices, self._moneyness, self.expiries)))

    def _padded(self, columns: Floats) -> Floats:
        table = np.zeros((*columns.shape[:-1], len(self._sizes), self._sizes.max()))
        table[..., np.arange(table.shape[-1]) < self._sizes[:, None]] = columns
        return table


def _normal_volatility(price: float, moneyness: float, expiry: float) -> float:
    """That of an option which is `moneyness` out of the money, priced per unit of annuity."""
    return float(ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, moneyness, 0.0, expiry, price))


def _flows(leg: Any) -> Flows:
    return Flows.of(read_leg(leg))
