"""What the capital rules need to know about a name."""

from dataclasses import dataclass

from xvaql.arguments import checked
from xvaql.errors import InputError, did_you_mean, require_non_negative

# The weights of the 2010 standardised CVA charge.
RATINGS = {"AAA": 0.007, "AA": 0.007, "A": 0.008, "BBB": 0.01, "BB": 0.02, "B": 0.03, "CCC": 0.1}
# Those of the basic approach (MAR50.16): for investment grade, and for high yield or unrated names.
SECTORS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    "industrial": (0.03, 0.07),
    "consumer": (0.03, 0.085),
    "technology": (0.02, 0.055),
    "health_utility": (0.015, 0.05),
    "other": (0.05, 0.12),
}
_UNRATED = "BBB"  # where a table goes by letter


def letter_rating(text: str) -> str:
    """A rating without its notch, with all below CCC as CCC."""
    letters = text.upper().rstrip("+-")
    if (letters := "CCC" if letters in ("CC", "C") else letters) not in RATINGS:
        raise InputError(
            f"{text!r} is not a rating. Use one of {', '.join(RATINGS)}, or none if it is unrated"
        )
    return letters


@checked
@dataclass(frozen=True, slots=True)
class Obligor:
    """A counterparty, or a name, share or `index` that a trade or a hedge is written on.

    `rating` is a letter grade, or None if it is unrated. `risk_weight` applies to the exposure at default: 1 is
    100%. `spread_volatility` is the standard deviation of a year's change in its CDS spread, such as 0.004 for 40 bp;
    a counterparty that has one can be hedged.
    """

    rating: str | None = None
    sector: str = "other"
    risk_weight: float = 1.0
    index: bool = False
    spread_volatility: float | None = None

    def __post_init__(self) -> None:
        if self.rating is not None:
            object.__setattr__(self, "rating", letter_rating(str(self.rating)))
        if self.sector not in SECTORS:
            raise InputError(f"{self.sector!r} is not a sector. {did_you_mean(str(self.sector), SECTORS)}")
        if not 0 <= self.risk_weight <= 12.5:
            raise InputError(
                f"the risk weight is {self.risk_weight:g}, outside [0, 12.5]. Use a decimal, such as 0.5 for 50%"
            )
        require_non_negative(spread_volatility=self.spread_volatility)

    @property
    def investment_grade(self) -> bool:
        return self.rating in ("AAA", "AA", "A", "BBB")

    @property
    def standardised_weight(self) -> float:
        return RATINGS[self.rating or _UNRATED]

    @property
    def basic_weight(self) -> float:
        return SECTORS[self.sector][not self.investment_grade]

    @property
    def credit_subclass(self) -> str:
        """As the reference of a credit trade."""
        if self.index:
            return "IG" if self.investment_grade else "SG"
        return self.rating or _UNRATED
