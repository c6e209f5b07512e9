"""The parties' credit and funding, as arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

from xvaql.credit.migration import Migration
from xvaql.models.copula import Copula
from xvaql.models.correlation import Correlation
from xvaql.models.curve import Curve
from xvaql.models.intensities.intensity import Intensity

BORROW, LEND = "borrow_spread", "lend_spread"  # the drivers of the funding spreads


@dataclass(frozen=True, slots=True)
class Credit:
    """One party's default curve, recovery and funding spreads.

    The spread curves hold exp(-spread t), with the spread taken over the base discount curve. Each of the three
    curves may have a stochastic factor, which is shifted to fit it.
    """

    name: str
    survival: Curve
    recovery: float
    borrow_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
    lend_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
    intensity: Intensity | None = None
    borrow_factor: Intensity | None = None
    lend_factor: Intensity | None = None


class CreditFactor(NamedTuple):
    """A stochastic factor and the market curve that it is shifted to."""

    model: Intensity
    curve: Curve


@dataclass(frozen=True, slots=True)
class Parties:
    """The two parties to a netting set, and whether only the first default counts.

    `correlation` links their factors to each other and to the market's drivers, and includes the market's own.
    `copula` links the two default times, and `migration` moves the ratings behind any triggers.
    """

    counterparty: Credit
    own: Credit | None = None
    first_to_default: bool = True
    correlation: Correlation = field(default_factory=Correlation)
    copula: Copula | None = None
    migration: Migration | None = None

    @property
    def both(self) -> list[Credit]:
        """The counterparty, and then our own name if it can default."""
        return [party for party in (self.counterparty, self.own) if party]

    @property
    def factors(self) -> dict[str, CreditFactor]:
        """The stochastic factors by driver. Our own come first, so their paths do not depend on the counterparty."""
        own, counterparty = self.own, self.counterparty
        given = [(counterparty.name, counterparty.intensity, counterparty.survival)]
        if own is not None:
            funding = [
                (BORROW, own.borrow_factor, own.borrow_spread),
                (LEND, own.lend_factor, own.lend_spread),
            ]
            given = [(own.name, own.intensity, own.survival), *funding, *given]
        return {driver: CreditFactor(model, curve) for driver, model, curve in given if model is not None}
