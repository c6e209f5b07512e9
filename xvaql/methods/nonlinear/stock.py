"""One stock with term structures, and the clean value of options and forwards on it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.models.curve import Curve
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import exercise_chances
from xvaql.valuation.claims.spot_options import SpotContract

Legs = Sequence[tuple[float, SpotContract]]  # quantities of contracts, with expiries in years


class Stock(NamedTuple):
    """The curves hold exp(-integral) of the variance, the risk-free rate and the dividend yield.

    With a `local_volatility`, of the time and the price, `variance` only sizes the grid.
    """

    spot: float
    variance: Curve
    discount: Curve
    dividends: Curve
    local_volatility: Callable[[float, Floats], Floats] | None = None


def black_scholes(stock: Stock, growth: Curve, legs: Legs, times: float | Floats, spots: Floats) -> Floats:
    """The value and S dV/dS, with the legs that expire at that very time. The forward grows as 1 / `growth`."""
    found = np.zeros((2, *np.broadcast(times, spots).shape))
    for quantity, leg in legs:
        rate, carry, variance = (
            one.integral(times, leg.expiry) for one in (stock.discount, growth, stock.variance)
        )
        size = quantity * leg.sign * np.exp(-rate) * (times <= leg.expiry)
        forward, paid = spots * np.exp(carry), np.array(leg.strike)
        if leg.optional:
            moneyness = np.log(forward / max(leg.strike, 1e-300))
            on_stock, on_cash = exercise_chances(moneyness, np.sqrt(np.maximum(variance, 1e-16)), leg.sign)
            forward, paid = forward * on_stock, leg.strike * on_cash
        found[0] += size * (forward - paid)
        found[1] += size * forward
    return found


def cash_gamma(stock: Stock, growth: Curve, legs: Legs, time: float, spots: Floats) -> Floats:
    """S^2 d2V/dS2 of that value."""
    up, down = (
        black_scholes(stock, growth, legs, time, spots * step)[1] / step for step in (1 + 1e-5, 1 - 1e-5)
    )
    return np.asarray((up - down) / 2e-5)
