"""An instrument as a trade in a netting set."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Protocol, get_args, runtime_checkable

import numpy as np
import QuantLib as ql

from xvaql.arguments import Instrument, Name, checked
from xvaql.errors import InputError, did_you_mean, require_finite
from xvaql.instruments import contracts
from xvaql.instruments.breaks import Break, with_resets
from xvaql.instruments.credit_flows import BONDS_WITH_OPTIONS, OnDefault, resolve_on_default
from xvaql.instruments.early_redemption import redemption_option
from xvaql.instruments.legs import Leg, has_legs, legs_of
from xvaql.instruments.rate_options import Settlement, is_physical, resolve_cap, resolve_swaption
from xvaql.instruments.resetting_swap import ResettingSwap
from xvaql.instruments.spot_options import resolve_option, running_premium
from xvaql.instruments.tranche import Tranche
from xvaql.market.dates import DateLike
from xvaql.market.rates import CurrencyCode, currency_code
from xvaql.valuation.trade import ResolvedTrade


@runtime_checkable
class Resolvable(Protocol):
    """An instrument of our own, or of a user's."""

    def resolve(self) -> ResolvedTrade:
        """What is left of it on QuantLib's evaluation date."""
        ...

    def observables(self) -> Iterable[Any]:
        """The QuantLib objects whose changes make that stale."""
        ...


@checked
@dataclass(frozen=True, eq=False)
class Trade:
    """An instrument or a leg, with what QuantLib does not record about it.

    `id` names it in results and messages. `quantity` scales it: -1 takes the other side, or pays a bare leg.
    `currency` is needed only for flows in a foreign currency that no index in the trade identifies.
    `underlying` is what a `ql.VanillaOption` is on: an equity of the model, or a pair such as "USDEUR".
    A bare `ql.Bond` is its flows, with no risk that its issuer defaults.
    `breaks` may end it early. On each of the dates `resets` its value is paid and its rate is set to par.
    `settlement` is that of a `ql.NonstandardSwaption`, which the bindings hide: "physical", "cash" or "cleared".
    """

    instrument: Instrument
    _: KW_ONLY
    id: Name | None = None
    quantity: float = 1.0
    currency: CurrencyCode | None = None
    underlying: str | None = None
    breaks: Break | None = None
    resets: Sequence[DateLike] = ()
    settlement: Settlement | None = None

    def __post_init__(self) -> None:
        require_finite(quantity=self.quantity)
        if self.settlement is not None:
            if self.settlement not in (known := get_args(Settlement)):
                raise InputError(
                    f"settlement cannot be {self.settlement!r}. {did_you_mean(str(self.settlement), known)}"
                )
            if not isinstance(self.instrument, ql.NonstandardSwaption):
                raise InputError("settlement is only for a ql.NonstandardSwaption. Leave it out")
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))

    def resolve(self) -> ResolvedTrade:
        """The trade's future flows and rights on the evaluation date, forecast on its indexes' curves."""
        return self.with_spread(0.0)

    def with_spread(self, spread: float) -> ResolvedTrade:
        """As `resolve`, if we also receive `spread` times its `annuity`. In a swaption, that moves the strike."""
        if spread and isinstance(self.instrument, ql.Swaption | ql.NonstandardSwaption):
            # Its holder receives the swap, so for a sold one the leg is paid.
            legs = [one._replace(sign=spread * np.sign(self.quantity)) for one in self._spread_legs()]
            payoff = replace(self._swaption([*self.legs(), *legs]), contract=self._one_unit().contract)
            payoff = payoff.scaled(self.quantity)
        else:
            payoff = self._one_unit().scaled(self.quantity)
            if spread:
                payoff = replace(
                    ResolvedTrade.join([payoff, self.annuity().scaled(spread)]), contract=payoff.contract
                )
        if not all(np.isfinite(flows.amount).all() for flows in payoff.flows.values()):
            raise InputError("an amount is not a number. Check the trade's terms and its curves")
        if self.resets:
            payoff = with_resets(payoff, self.annuity(), self.resets)
        return replace(self.breaks.applied(payoff) if self.breaks else payoff, id=self.id or "")

    def annuity(self) -> ResolvedTrade:
        """A rate of 1 that we receive on the fixed coupons, or else on those of the leg that we receive.

        An option on a share or a currency pays it at expiry, on the amount of its strike.
        """
        if isinstance(self.instrument, ql.VanillaOption):
            return running_premium(self._one_unit()).scaled(abs(self.quantity))
        return ResolvedTrade.join([leg.resolve() for leg in self._spread_legs()]).scaled(abs(self.quantity))

    def _spread_legs(self) -> list[Leg]:
        """That rate for one unit: one leg, or none."""
        for leg in sorted(self.legs(), key=lambda leg: (not _is_fixed(leg), -leg.sign)):
            if coupons := [_at_rate_one(one) for one in map(ql.as_coupon, leg.cash_flows) if one]:
                return [Leg(coupons, 1.0, leg.currency)]
        return []

    def _swaption(self, legs: Sequence[Leg]) -> ResolvedTrade:
        option = self.instrument
        physical = (
            is_physical(option) if isinstance(option, ql.Swaption) else self.settlement in (None, "physical")
        )
        return resolve_swaption(legs, option.exercise(), physical)

    def observables(self) -> list[Any]:
        # A swap passes notifications on only after it was priced, so the coupons are watched directly.
        own = self.instrument.observables() if isinstance(self.instrument, Resolvable) else ()
        return [*own, *(cash_flow for leg in self.legs() for cash_flow in leg.cash_flows)]

    def legs(self) -> list[Leg]:
        """Those of the instrument, or of what it is an option on."""
        instrument = self.instrument
        if isinstance(instrument, ql.Swaption):
            instrument = instrument.underlying()
        elif isinstance(instrument, ql.NonstandardSwaption):
            instrument = instrument.underlyingSwap()
        elif isinstance(instrument, ql.CapFloor):
            instrument = instrument.floatingLeg()
        elif isinstance(instrument, ql.Bond):
            instrument = instrument.cashflows()
        return legs_of(instrument, self.currency) if has_legs(instrument) else []

    def _one_unit(self) -> ResolvedTrade:
        instrument = self.instrument
        _refuse_incomplete(instrument)
        if isinstance(instrument, ql.MtMCrossCurrencyBasisSwap):
            return ResettingSwap.of(instrument).resolve()
        if has_legs(instrument) or isinstance(instrument, ql.Bond):
            legs = self.legs()
            rights = (
                [redemption_option(instrument, legs[0])] if isinstance(instrument, ql.CallableBond) else []
            )
            parts = [*(leg.resolve() for leg in legs), *rights]
            return replace(ResolvedTrade.join(parts), contract=contracts.of_legs(legs))
        if isinstance(instrument, ql.Swaption | ql.NonstandardSwaption):
            return self._swaption(self.legs())
        if isinstance(instrument, ql.CapFloor):
            return resolve_cap(instrument, self.legs()[0].currency)
        if isinstance(instrument, ql.VanillaOption):
            return resolve_option(instrument, self.underlying, self.currency)
        if isinstance(instrument, OnDefault):
            return resolve_on_default(instrument, self.currency)
        if isinstance(instrument, Tranche):
            return instrument.resolve(self.currency)
        if isinstance(instrument, Resolvable):
            return instrument.resolve()
        raise InputError(
            f"a {type(instrument).__name__} has no formula on paths. Use a RegressionTrade, or a RepricedTrade with "
            "its own QuantLib engine, naming the relinkable handles and quotes that follow each factor:\n"
            "    instrument.setPricingEngine(engine)\n"
            '    trade = xq.RepricedTrade(instrument, {"EUR": curve_handle, "STOCK": spot_quote})'
        )


def _refuse_incomplete(instrument: Any) -> None:
    if isinstance(instrument, ql.ForwardRateAgreement) and not isinstance(instrument, Resolvable):
        raise InputError(
            "a ql.ForwardRateAgreement hides its terms. Use xq.ForwardRateAgreement, which takes the same arguments"
        )
    if isinstance(instrument, BONDS_WITH_OPTIONS) and not isinstance(instrument, ql.CallableBond):
        raise InputError(
            f"a {type(instrument).__name__} holds a conversion, which cannot be valued on paths. "
            "Use a plain bond, with an equity option beside it"
        )
    if isinstance(instrument, ql.CreditDefaultSwap):
        raise InputError(
            "a ql.CreditDefaultSwap does not say which name it protects against. "
            "Wrap it, as in xq.CreditDefaultSwap(cds, xq.Party(name, default_curve))"
        )


def _at_rate_one(coupon: ql.Coupon) -> ql.FixedRateCoupon:
    start, end = coupon.accrualStartDate(), coupon.accrualEndDate()
    year = ql.Actual365Fixed()
    rate = coupon.accrualPeriod() / (year.yearFraction(start, end) or 1)
    return ql.FixedRateCoupon(coupon.date(), abs(coupon.nominal()), rate, year, start, end)


def _is_fixed(leg: Leg) -> bool:
    return any(map(ql.as_fixed_rate_coupon, leg.cash_flows))
