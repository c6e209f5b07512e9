"""The parties to a netting set."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from xvaql.arguments import Name, checked
from xvaql.credit.party import Credit
from xvaql.errors import InputError
from xvaql.market.handles import (
    DefaultCurve,
    Quoted,
    Yield,
    curve_warnings,
    date_warnings,
    default_handle,
    observables_among,
    read_curve,
    read_yield,
    value_of,
)
from xvaql.models.correlation import Correlation
from xvaql.models.intensities.intensity import Intensity


@checked
@dataclass(frozen=True, eq=False)
class Party:
    """A name that can default: a counterparty, or ourselves.

    `recovery` is a decimal in [0, 1). The spreads matter only for our own name. They are continuous zero
    spreads over the base currency's discount curve, at which we borrow and lend: a number, a quote, or a
    yield curve whose zero rates are the spread alone.

    `intensity`, such as a `Cir`, makes the default intensity stochastic, and `borrow_factor` and `lend_factor`
    the spreads; each is shifted to fit its curve. They count when the engine has a `wrong_way` method.
    `correlation` links the intensity to other drivers, as in {"EUR": 0.3, "BANK": 0.2}; a key with a colon
    names any pair, as in "EUR:borrow_spread".

    `jumps` gives the fraction by which an exchange rate or a share jumps when this party defaults, as in
    {"TRYEUR": -0.3}. It applies to the netting sets whose counterparty it is.
    """

    name: Name
    curve: DefaultCurve
    recovery: Quoted = 0.4
    _: KW_ONLY
    borrow_spread: Yield = 0.0
    lend_spread: Yield = 0.0
    intensity: Intensity | None = None
    borrow_factor: Intensity | None = None
    lend_factor: Intensity | None = None
    correlation: Mapping[str, float] = field(default_factory=dict)
    jumps: Mapping[str, Quoted] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve", default_handle(self.curve, self._role))
        object.__setattr__(self, "correlation", {**self.correlation})
        object.__setattr__(self, "jumps", {**self.jumps})
        self.read_recovery()
        self.read_jumps()
        if self.name in self.read_correlation().names and self.intensity is None:
            raise InputError(
                f"{self.name} has correlations but no stochastic intensity. Give it one, such as xq.Cir"
            )

    def read_correlation(self) -> Correlation:
        pairs = [key if ":" in key else (self.name, key) for key in self.correlation]
        return Correlation.of(dict(zip(pairs, self.correlation.values(), strict=True)))

    def read_jumps(self) -> dict[str, float]:
        sizes = {name: value_of(size) for name, size in self.jumps.items()}
        for name, size in sizes.items():
            if not -1 < size < float("inf"):
                raise InputError(
                    f"the jump of {name} at the default of {self.name} is {size:g}. "
                    "Use a fraction above -1, such as -0.3 for a fall of 30%"
                )
            if len(name) == 6 and name[3:] != name[:3] and name[3:] + name[:3] in sizes:
                raise InputError(f"{self.name} has a jump for {name} both ways round. Keep one")
        return sizes

    def read_recovery(self) -> float:
        if not 0 <= (recovery := value_of(self.recovery)) < 1:
            raise InputError(
                f"the recovery of {self.name} is {recovery:g}, outside [0, 1). "
                "Use a decimal, such as 0.4 for 40%"
            )
        return recovery

    def read(self, times: ArrayLike) -> Credit:
        """The party's curves as they stand now, exact at `times`."""
        return Credit(
            name=self.name,
            survival=read_curve(self.curve, times, self._role),
            recovery=self.read_recovery(),
            borrow_spread=read_yield(self.borrow_spread, times, "borrow_spread"),
            lend_spread=read_yield(self.lend_spread, times, "lend_spread"),
            intensity=self.intensity,
            borrow_factor=self.borrow_factor,
            lend_factor=self.lend_factor,
        )

    def warnings(self, horizon: float) -> list[str]:
        """What a user should know when this party is exposed for `horizon` years."""
        spreads = {"borrow_spread": self.borrow_spread, "lend_spread": self.lend_spread}
        stale = [
            text for role, one in spreads.items() for text in date_warnings(one, f"the {role} of {self.name}")
        ]
        return curve_warnings(self.curve, horizon, self._role) + stale

    def observables(self) -> list[Any]:
        return observables_among(
            self.curve, self.recovery, self.borrow_spread, self.lend_spread, *self.jumps.values()
        )

    @property
    def _role(self) -> str:
        return f"the default curve of {self.name}"
