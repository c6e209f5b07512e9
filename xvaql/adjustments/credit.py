"""A party's credit and funding, as arrays."""

from dataclasses import dataclass, field

from xvaql.models.curve import Curve


@dataclass(frozen=True, slots=True)
class Credit:
    """The spread curves hold exp(-spread t), with the spread taken over the base discount curve."""

    name: str
    survival: Curve
    recovery: float
    borrow_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
    lend_spread: Curve = field(default_factory=lambda: Curve.flat(0.0))
