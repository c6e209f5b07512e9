"""Refusals of an instrument whose engine does not move with the market that it is said to follow."""

import math
import threading
from contextlib import suppress
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments.repricing.repricer import Repricer, engine_price
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats


def check_links(repricer: Repricer) -> None:
    """Refuse a handle or quote that the instrument does not hear of."""
    heard = threading.Event()
    observer = ql.Observer(heard.set)
    observer.registerWith(repricer.instrument)
    for name, kind, disturb in repricer.future.disturbances():
        repricer.go_to(0)
        repricer.price(repricer.origin)
        heard.clear()
        disturb()
        if not heard.is_set():
            raise InputError(
                f"its price does not depend on a {kind} that follows {name}. "
                "Build the instrument and its engine on that very object"
            )


def check_expiry(repricer: Repricer, pilot: Paths, time: float, noise: float) -> None:
    """Refuse a plain option or a swaption that does not tend to its payoff.

    `time` is a late one on `pilot`, and a price below `noise` counts as 0.
    """
    repricer.go_to(repricer.last_day, before_payments=True)
    if isinstance(repricer.instrument, ql.Swaption):
        states = repricer.factors.states(pilot, time)
        spread_out = states[:, np.argsort(states[0])[16::32]].T
        stuck = repricer.can_price() and any(_has_time_value(repricer, one, noise) for one in spread_out)
    else:
        stuck = _misses_payoff(repricer)
    if stuck:
        raise InputError(
            "at expiry its engine does not give its payoff, so some input stays at today's date. List each "
            "curve in follows, and build volatilities on settlement days, not on a reference date"
        )


def _has_time_value(repricer: Repricer, state: Floats, noise: float) -> bool:
    price = repricer.price(state)
    swap = repricer.instrument.underlying()
    worthless = all(_swap_value(swap, curve) < 0 for curve in repricer.future.handles)
    return worthless and price > noise > 0


def _swap_value(swap: Any, curve: Any) -> float:
    return float(
        sum((-1 if swap.payer(k) else 1) * ql.CashFlows.npv(swap.leg(k), curve, False) for k in (0, 1))
    )


def _misses_payoff(repricer: Repricer) -> bool:
    if repricer.payoff(repricer.origin) is None:
        return False
    option, factors = repricer.instrument, repricer.factors
    payoff = ql.as_plain_vanilla_payoff(option.payoff())
    if not payoff or payoff.strike() <= 0:
        return False

    def misses(moneyness: float) -> bool:
        spot = payoff.strike() * moneyness
        state = repricer.origin
        state[0] = math.log(spot / factors.spot_today(factors.spots[0]))
        repricer.move_to(state)
        miss = abs(engine_price(option) - payoff(spot))
        with suppress(RuntimeError):  # only a simulating engine has an error to allow for
            miss -= 6 * option.errorEstimate()
        return bool(miss > 2e-3 * max(spot, payoff.strike()))

    with suppress(InputError):
        return any(map(misses, (0.6, 1.001, 1.6)))
    repricer.go_to(repricer.last_day - 1)  # a day is too short to matter far from the strike
    return any(map(misses, (0.6, 1.6)))
