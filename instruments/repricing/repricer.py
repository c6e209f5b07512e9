"""An instrument's own engine, run on future dates and in future states."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.errors import InputError
from xvaql.instruments.repricing.factors import Factors
from xvaql.instruments.repricing.market import FutureMarket
from xvaql.market.dates import to_days, today
from xvaql.numerics.arrays import Floats


class Repricer:
    """For use while QuantLib is borrowed. A state is a column of `Factors.states`. `count` is of the prices so far."""

    def __init__(self, instrument: Any, factors: Factors, future: FutureMarket) -> None:
        self.instrument, self.factors, self.future = instrument, factors, future
        self.last_day = int(to_days(factors.maturity))
        self.count = 0
        self._day = 0

    @property
    def origin(self) -> Floats:
        """The state in which no factor has moved."""
        return np.zeros(len(self.factors.names))

    def go_to(self, day: int, before_payments: bool = False) -> None:
        self._day = day
        self.future.go_to(day, before_payments)

    def move_to(self, state: Floats) -> None:
        self.future.set(self.factors.by_name(state))

    def price(self, state: Floats) -> float:
        self.move_to(state)
        self.count += 1
        if self._day == self.last_day and (payoff := self.payoff(state)) is not None:
            return payoff  # many engines fail with no time left
        return engine_price(self.instrument)

    def can_price(self) -> bool:
        with suppress(InputError):
            self.price(self.origin)
            return True
        return False

    def payoff(self, state: Floats) -> float | None:
        """None unless the instrument is a plain option on one spot."""
        option, spots = self.instrument, self.factors.spots
        if type(option) not in (ql.VanillaOption, ql.EuropeanOption) or len(spots) != 1:
            return None
        return float(option.payoff()(self.factors.spot_today(spots[0]) * math.exp(state[0])))


def engine_price(instrument: Any) -> float:
    try:
        npv = float(instrument.NPV())
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot price it on {today().ISO()}: {error}") from None
    if not math.isfinite(npv):
        raise InputError(f"its engine gives {npv} on {today().ISO()}. Check the engine's inputs")
    return npv
