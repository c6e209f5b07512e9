"""A QuantLib instrument as a trade in a netting set."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError, require_finite
from xvaql.exposure.flows import Flows
from xvaql.exposure.payoff import BASE, Payoff
from xvaql.instruments.coupons import leg_currency, read_leg
from xvaql.market.models import currency_code


class _Leg(NamedTuple):
    cash_flows: Any
    sign: float
    currency: str | None


@dataclass(frozen=True, eq=False)
class Trade:
    """A QuantLib swap, FX forward or leg, with what QuantLib does not record about it.

    `id` names it in results and messages. `quantity` scales it: -1 takes the other side, or pays a bare leg.
    `currency` is needed only for flows in a foreign currency that no index in the trade identifies.
    """

    instrument: Any
    _: KW_ONLY
    id: str | None = None
    quantity: float = 1.0
    currency: str | None = None

    def __post_init__(self) -> None:
        require_finite(quantity=self.quantity)
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))

    def resolve(self) -> Payoff:
        """The trade's future flows on the evaluation date, forecast on its indexes' curves."""
        parts: dict[str, list[Flows]] = defaultdict(list)
        for leg in self._legs():
            flows = Flows.of(read_leg(leg.cash_flows)).scaled(leg.sign * self.quantity)
            if not np.isfinite(flows.amount).all():
                raise InputError("an amount is not a number. Check the trade's terms and its curves")
            parts[leg.currency or BASE].append(flows)
        return Payoff(self.id or "", {currency: Flows.join(legs) for currency, legs in parts.items()})

    def observables(self) -> list[Any]:
        # A swap passes notifications on only after it was priced, so the coupons are watched directly.
        return [cash_flow for leg in self._legs() for cash_flow in leg.cash_flows]

    def _legs(self) -> list[_Leg]:
        legs = list(_legs_of(self.instrument))
        named = sorted({leg.currency for leg in legs if leg.currency} | {self.currency or BASE} - {BASE})
        if len(named) > 1 and (self.currency or not all(leg.currency for leg in legs)):
            raise InputError(
                f"it mixes {' and '.join(named)} without saying which leg pays in which. "
                "Use a ql.ConstNotionalCrossCurrencySwap, or one Trade for each leg"
            )
        return [leg._replace(currency=leg.currency or next(iter(named), None)) for leg in legs]


def _legs_of(instrument: Any) -> Iterator[_Leg]:
    if isinstance(instrument, ql.FxForward):
        yield from _exchange(instrument)
    elif isinstance(instrument, ql.Swap):
        for k in range(instrument.numberOfLegs()):
            paid_in = instrument.legCurrency(k).code() if hasattr(instrument, "legCurrency") else None
            yield _leg(instrument.leg(k), -1.0 if instrument.payer(k) else 1.0, paid_in)
    elif isinstance(instrument, ql.CashFlow):
        yield _leg([instrument], 1.0, None)
    elif isinstance(instrument, ql.Leg | tuple | list) and all(
        isinstance(f, ql.CashFlow) for f in instrument
    ):
        yield _leg(instrument, 1.0, None)
    else:
        kind = type(instrument).__name__
        raise InputError(f"a {kind} cannot be valued on paths. Use a swap, an FX forward or a leg")


def _leg(cash_flows: Any, sign: float, paid_in: str | None) -> _Leg:
    indexed_in = leg_currency(cash_flows)
    if paid_in and indexed_in and paid_in != indexed_in:
        raise InputError(f"a leg pays {paid_in} on a {indexed_in} index, and quanto coupons cannot be valued")
    return _Leg(cash_flows, sign, paid_in or indexed_in)


def _exchange(forward: ql.FxForward) -> Iterator[_Leg]:
    sign, day = -1.0 if forward.paySourceCurrency() else 1.0, forward.maturityDate()
    yield _Leg([ql.SimpleCashFlow(forward.sourceNominal(), day)], sign, forward.sourceCurrency().code())
    yield _Leg([ql.SimpleCashFlow(forward.targetNominal(), day)], -sign, forward.targetCurrency().code())
