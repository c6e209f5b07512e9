"""The credit events that adjustments are paid on, and the terms of their chances."""

from enum import IntEnum
from typing import NamedTuple

from xvaql.numerics.arrays import Floats

# A product of weights X, as pairs of a driver and a lag: the `START`, `MIDDLE` or `END` of the period.
Product = frozenset[tuple[str, float]]


class Event(IntEnum):
    """What happens in a period, for an adjustment to be paid."""

    SURVIVAL = 0  # of both parties
    COUNTERPARTY_DEFAULT = 1
    OWN_DEFAULT = 2

    @classmethod
    def defaults(cls) -> tuple["Event", "Event"]:
        return cls.COUNTERPARTY_DEFAULT, cls.OWN_DEFAULT


class Term(NamedTuple):
    """One part of a chance or a cost: on date k and a path, it is `coefficients`(k) times the `product` there."""

    coefficients: Floats
    product: Product
    event: Event

    def scaled(self, by_date: Floats | float) -> "Term":
        return self._replace(coefficients=self.coefficients * by_date)
