"""Options and forwards on an equity or an exchange rate, resolved to payoffs."""

from dataclasses import dataclass
from typing import Any

import QuantLib as ql

from xvaql.errors import InputError, require_finite
from xvaql.exposure.claims.spot_options import SpotContract
from xvaql.exposure.payoff import Payoff
from xvaql.market.dates import DateLike, to_quantlib, years


@dataclass(frozen=True, eq=False)
class EquityForward:
    """We buy one share of `underlying` for `strike`, in its currency, on `maturity`. QuantLib has no such trade."""

    underlying: str
    strike: float
    maturity: DateLike

    def __post_init__(self) -> None:
        require_finite(strike=self.strike)

    def resolve(self) -> Payoff:
        expiry = years(to_quantlib(self.maturity))
        return (
            Payoff.of(SpotContract(self.underlying, self.strike, expiry, optional=False))
            if expiry > 0
            else Payoff()
        )

    def observables(self) -> list[Any]:
        return []


def resolve_option(option: ql.VanillaOption, underlying: str | None) -> Payoff:
    """It is settled in cash on exercise, so it is gone on its expiry date."""
    if underlying is None:
        raise InputError(
            'an option must name what it is on, as in Trade(option, underlying="STOCK") or "USDEUR"'
        )
    payoff, exercise = ql.as_plain_vanilla_payoff(option.payoff()), option.exercise()
    if not payoff:
        raise InputError(
            "only a ql.PlainVanillaPayoff has a formula on paths. Use a RepricedTrade for this one"
        )
    if (expiry := years(exercise.lastDate())) <= 0:
        return Payoff()
    sign = 1.0 if payoff.optionType() == ql.Option.Call else -1.0
    if exercise.type() != ql.Exercise.European:
        raise InputError("only European exercise can be valued on paths")
    return Payoff.of(SpotContract(underlying, payoff.strike(), expiry, sign))
