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
from xvaql.instruments.legs import Leg, has_legs, legs_of
from xvaql.instruments.rate_options import Settlement, is_physical, resolve_cap, resolve_swaption
from xvaql.instruments.resetting_swap import ResettingSwap
from xvaql.instruments.spot_options import resolve_option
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
        payoff = self._one_unit().scaled(self.quantity)
        if not all(np.isfinite(flows.amount).all() for flows in payoff.flows.values()):
            raise InputError("an amount is not a number. Check the trade's terms and its curves")
        if self.resets:
            payoff = with_resets(payoff, self.annuity(), self.resets)
        return replace(self.breaks.applied(payoff) if self.breaks else payoff, id=self.id or "")

    def annuity(self) -> ResolvedTrade:
        """A rate of 1 that we receive on the fixed coupons, or else on those of the leg that we receive."""
        legs = self.legs() if has_legs(self.instrument) else []
        for leg in sorted(legs, key=lambda leg: (not _is_fixed(leg), -leg.sign)):
            coupons = filter(None, map(ql.as_coupon, leg.cash_flows))
            paid = [
                ql.SimpleCashFlow(abs(one.nominal()) * one.accrualPeriod(), one.date()) for one in coupons
            ]
            if paid:
                return Leg(paid, abs(self.quantity), leg.currency).resolve()
        return ResolvedTrade()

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
            return replace(
                ResolvedTrade.join([leg.resolve() for leg in legs]), contract=contracts.of_legs(legs)
            )
        if isinstance(instrument, ql.Swaption):
            return resolve_swaption(self.legs(), instrument.exercise(), is_physical(instrument))
        if isinstance(instrument, ql.NonstandardSwaption):
            return resolve_swaption(self.legs(), instrument.exercise(), self.settlement in (None, "physical"))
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
            f"a {type(instrument).__name__} has no formula on paths. "
            "Use a RepricedTrade, with its own QuantLib engine, or a RegressionTrade"
        )


def _refuse_incomplete(instrument: Any) -> None:
    if isinstance(instrument, BONDS_WITH_OPTIONS):
        raise InputError(
            f"a {type(instrument).__name__} holds a call or a conversion, which cannot be valued on paths. "
            "Use a plain bond, with a swaption or an equity option beside it"
        )
    if isinstance(instrument, ql.CreditDefaultSwap):
        raise InputError(
            "a ql.CreditDefaultSwap does not say which name it protects against. "
            "Wrap it, as in xq.CreditDefaultSwap(cds, xq.Party(name, default_curve))"
        )


def _is_fixed(leg: Leg) -> bool:
    return any(map(ql.as_fixed_rate_coupon, leg.cash_flows))
