"""A party's credit and funding, as arrays."""

from dataclasses import dataclass, field

from xvaql.models.curve import Curve
from xvaql.models.intensities.factors import Intensity


@dataclass(frozen=True, slots=True)
class Credit:
    """The spread curves hold exp(-spread t), with the spread taken over the base discount curve.

    Each of the three curves may have a stochastic factor, which is shifted to fit it.
    """

    name: str
    survival: Curve
    recovery: float
    borrow_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
    lend_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
    intensity: Intensity | None = None
    borrow_factor: Intensity | None = None
    lend_factor: Intensity | None = None
