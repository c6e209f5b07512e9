"""A bank's capital rules and what its capital costs."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from xvaql.arguments import checked
from xvaql.capital.cva_charges import CreditHedge, standalone_rate
from xvaql.capital.obligor import Obligor
from xvaql.errors import InputError, did_you_mean, require_choices, require_non_negative

ASSETS_PER_CHARGE = 12.5


@checked
@dataclass(frozen=True, eq=False)
class Capital:
    """Asks a `MonteCarloEngine` for regulatory capital and KVA.

        capital = ratio x (risk weight x (EAD - incurred CVA) + 12.5 x CVA charge)

    `obligors` describes each counterparty and reference name. `cost` is the return a year that capital must earn over
    the discount rate. `cva_charge` is the "basic" approach, the "standardised" one of 2010, or "none".

    KVA takes SA-CCR on each path, and `diversification` times the CVA charge that the netting set would have alone
    and unhedged: 1 for a book of one name, down to 0.5 for a great many. Today's capital takes the whole book's charge,
    with the `hedges`, and with `internal_model` 1.4 times effective EPE in place of SA-CCR. With `incurred_cva`, CVA
    is taken to be written down in the accounts, and so comes off today's EAD for default risk.

    `rate_shifts`, by currency, are added to rates and strikes in options' deltas. The optimal hedge is in CDS of
    `hedge_maturity` years, on spreads with `spread_correlation` between any two.
    """

    obligors: Mapping[str, Obligor]
    _: KW_ONLY
    cost: float = 0.1
    ratio: float = 0.08
    cva_charge: Literal["basic", "standardised", "none"] = "basic"
    diversification: float = 1.0
    internal_model: bool = False
    incurred_cva: bool = True
    hedges: Sequence[CreditHedge] = ()
    rate_shifts: Mapping[str, float] = field(default_factory=dict)
    hedge_maturity: float = 5.0
    spread_correlation: float = 0.25

    def __post_init__(self) -> None:
        object.__setattr__(self, "obligors", dict(self.obligors))
        object.__setattr__(self, "hedges", tuple(self.hedges))
        object.__setattr__(self, "rate_shifts", {code.upper(): x for code, x in self.rate_shifts.items()})
        require_choices(self)
        require_non_negative(**{f"the rate shift of {code}": x for code, x in self.rate_shifts.items()})
        for name in ("cost", "ratio", "diversification", "spread_correlation"):
            if not 0 <= (share := getattr(self, name)) <= 1:
                raise InputError(f"{name} is {share:g}, outside [0, 1]. Use a decimal, such as 0.1 for 10%")
        if not 0 < self.hedge_maturity <= 30:
            raise InputError(f"hedge_maturity is {self.hedge_maturity:g}. Use years, above 0 and up to 30")
        for hedge in self.hedges:
            if self.obligor(hedge.reference).index and hedge.relation != "index":
                raise InputError(f"{hedge.reference} is an index. Give its hedge the relation index")
            self.obligor(hedge.hedged)

    def obligor(self, name: str) -> Obligor:
        if name not in self.obligors:
            remedy = f"Add it to the obligors. {did_you_mean(name, self.obligors)}".strip()
            raise InputError(f"capital needs the rating and sector of {name}. {remedy}")
        return self.obligors[name]

    def cva_rate(self, name: str) -> float:
        """The CVA charge that KVA takes for each unit of EAD a(M)."""
        if self.cva_charge == "none":
            return 0.0
        return self.diversification * standalone_rate(self.cva_charge, self.obligor(name))
