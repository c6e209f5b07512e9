"""Options and forwards on an equity or an exchange rate, resolved to payoffs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.arguments import checked
from xvaql.errors import InputError, require_finite
from xvaql.instruments import contracts
from xvaql.instruments.exercises import DEFERRED, hidden_term
from xvaql.instruments.payoffs import read_payoff
from xvaql.market.dates import DateLike, to_quantlib, years
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.american_options import AT_ONCE, EarlyExercise, step_times
from xvaql.valuation.claims.digital_options import Digital
from xvaql.valuation.claims.spot_options import SpotContract
from xvaql.valuation.trade import Holding, ResolvedTrade


@checked
@dataclass(frozen=True, eq=False)
class EquityForward:
    """We buy one share of `underlying` for `strike`, in its currency, on `maturity`. QuantLib has no such trade."""

    underlying: str
    strike: float
    maturity: DateLike

    def __post_init__(self) -> None:
        require_finite(strike=self.strike)

    def resolve(self) -> ResolvedTrade:
        expiry = years(to_quantlib(self.maturity))
        terms = self.underlying, self.strike, expiry
        if expiry <= 0:
            return ResolvedTrade()
        return ResolvedTrade.of(SpotContract(*terms, optional=False), contracts.of_spot(*terms))

    def observables(self) -> list[Any]:
        return []


def resolve_option(
    option: ql.VanillaOption, underlying: str | None, currency: str | None = None
) -> ResolvedTrade:
    """It is settled in cash on exercise, so it is gone on the day of exercise or expiry."""
    if underlying is None:
        raise InputError(
            'an option must name what it is on, as in Trade(option, underlying="STOCK") or "USDEUR"'
        )
    payoff, exercise = read_payoff(option.payoff()), option.exercise()
    if (expiry := years(exercise.lastDate())) <= 0:
        return ResolvedTrade()
    if (hidden := hidden_term(exercise)) == "rebate":
        raise InputError("a rebate on exercise can be valued only in a swaption. Use a RegressionTrade")
    if hidden and years(exercise.dates()[0]) < expiry:
        raise InputError(DEFERRED)
    terms, times = (underlying, payoff.strike, expiry, payoff.sign), _exercise_times(exercise)
    european = SpotContract(*terms, paid_in=currency)
    if payoff.kind != "vanilla":
        if len(times) > 1:
            raise InputError("a digital with early exercise has no formula on paths. Use a RepricedTrade")
        return ResolvedTrade.of(Digital(european, payoff.kind == "asset")).scaled(payoff.size)
    claim = EarlyExercise(european, times) if len(times) > 1 else european
    return ResolvedTrade.of(claim, contracts.of_spot(*terms))


def running_premium(option: ResolvedTrade) -> ResolvedTrade:
    """A rate of 1 on the strike's amount, paid at expiry. Of one unit that `resolve_option` gave."""
    if (claim := next(option.claims(), None)) is None or isinstance(claim, Digital):
        return ResolvedTrade()
    european = claim.option if isinstance(claim, EarlyExercise) else claim
    assert isinstance(european, SpotContract)
    # Only the model knows the currency, so the cash is the difference of two forwards.
    bought = replace(european, strike=0.0, sign=1.0, optional=False)
    sold = replace(bought, strike=european.strike * european.expiry)
    return ResolvedTrade(holdings=[Holding(1.0, bought), Holding(-1.0, sold)])


def _exercise_times(exercise: ql.Exercise) -> Floats:
    times = np.array([years(day) for day in exercise.dates()])
    if exercise.type() == ql.Exercise.American:
        steps = step_times(times[-1])
        times = np.append(max(times[0], 0), steps[steps > times[0]])
    return np.unique(np.maximum(times[times >= 0], AT_ONCE))
