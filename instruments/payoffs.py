"""The terms of a QuantLib payoff. The bindings hide those of a digital, so they are found from what it pays."""

import math
from typing import Literal, NamedTuple

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError

_PRICES = np.geomspace(1e-12, 1e12, 97).tolist()


class PayoffTerms(NamedTuple):
    """`sign` is 1 for a call. `size` is the cash of a "cash" digital, and otherwise 1."""

    kind: Literal["vanilla", "cash", "asset"]
    sign: float
    strike: float
    size: float = 1.0


def read_payoff(payoff: ql.Payoff) -> PayoffTerms:
    if plain := ql.as_plain_vanilla_payoff(payoff):
        return PayoffTerms("vanilla", 1.0 if plain.optionType() == ql.Option.Call else -1.0, plain.strike())
    paid = [(price, payoff(price)) for price in _PRICES if payoff(price)]
    cash, asset = len({amount for _, amount in paid}) == 1, all(price == amount for price, amount in paid)
    at_ends = payoff(_PRICES[0]), payoff(_PRICES[-1])
    if not (any(at_ends) and (cash or asset)):
        raise InputError(
            "only a ql.PlainVanillaPayoff, CashOrNothingPayoff or AssetOrNothingPayoff has a formula here. "
            "Use a RepricedTrade for this one"
        )
    call = bool(at_ends[1])
    strike = 0.0 if all(at_ends) else _step(payoff, call=call)
    return PayoffTerms(
        "cash" if cash else "asset", 1.0 if call else -1.0, strike, paid[0][1] if cash else 1.0
    )


def _step(payoff: ql.Payoff, *, call: bool) -> float:
    """The price at which it starts or stops paying, by bisection."""
    low, high = _PRICES[0], _PRICES[-1]
    while high - low > 4e-16 * high and low < (middle := math.sqrt(low * high)) < high:
        low, high = (low, middle) if bool(payoff(middle)) == call else (middle, high)
    return float(f"{low:.14g}")
