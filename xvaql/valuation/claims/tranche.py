"""A tranche of a pool's loss, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.claims.references import Reference
from xvaql.valuation.trade import BASE, Pricer

NEEDS_ITS_ENGINE = (
    "a tranche depends on joint defaults, which this engine does not model. "
    'Use a CreditPortfolioEngine, which in a book is engine = "credit_portfolio"'
)


@dataclass(frozen=True, slots=True, eq=False)
class TrancheFlows:
    """`rows` are those of a swap on one name, with the tranche's outstanding share in place of survival.

    The names of `pool` have equal notionals and lose `losses` of them. The two points are shares of the pool.
    """

    rows: CreditFlows
    pool: Sequence[Reference]
    losses: Floats
    attachment: float
    detachment: float

    @property
    def currencies(self) -> set[str]:
        return {self.rows.currency or BASE}

    @property
    def times(self) -> Floats:
        return self.rows.times

    @property
    def maturity(self) -> float:
        return float(self.rows.times.max())

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        raise InputError(NEEDS_ITS_ENGINE)
