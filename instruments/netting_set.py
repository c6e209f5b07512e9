"""Netting sets and portfolios of them: lazy instruments that take our engines."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import count
from typing import TYPE_CHECKING, Any, Protocol

from xvaql.arguments import Instrument, Name, checked
from xvaql.collateral.close_out import Clause
from xvaql.collateral.csa import Csa
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.initial_margin import InitialMargin
from xvaql.credit.rating_triggers import RatingTriggers
from xvaql.errors import InputError
from xvaql.instruments.engine_checks import resolve_checked
from xvaql.instruments.lazy import LazyInstrument
from xvaql.instruments.trade import Trade
from xvaql.market.party import Party
from xvaql.models.copula import Copula
from xvaql.results.xva import XvaResults, signs
from xvaql.valuation.claims.tranche import NEEDS_ITS_ENGINE, TrancheFlows
from xvaql.valuation.trade import ResolvedTrade

if TYPE_CHECKING:
    import pandas as pd


class Engine(Protocol):
    """What a netting set asks of a pricing engine."""

    def calculate(self, netting_sets: Sequence["NettingSet"]) -> Sequence[XvaResults]:
        """One result for each netting set, in their order, on QuantLib's evaluation date."""
        ...

    def observables(self) -> Iterable[Any]:
        """The QuantLib quotes and handles whose changes make those results stale."""
        ...


@checked
@dataclass(frozen=True, eq=False)
class NettingSet(LazyInstrument[Engine, XvaResults]):
    """Trades that are netted when `counterparty`, or we, default.

    `trades` are QuantLib instruments or legs, each bare or in a `Trade`. Without `own`, our own name, there is no
    DVA and no funding adjustment. Without a `csa` there is no variation margin. `ratings` make its terms
    depend on either party's rating. `default_copula` makes the two default times dependent.
    `clauses` are further terms of the close-out, which apply after the initial margin.
    `name` is by default the counterparty's.
    """

    trades: Sequence[Instrument] = field(repr=False)
    counterparty: Party
    _: KW_ONLY
    own: Party | None = None
    csa: Csa | None = None
    initial_margin: InitialMargin | None = None
    guarantee: Guarantee | None = None
    ratings: RatingTriggers | None = None
    default_copula: Copula | None = None
    clauses: Sequence[Clause] = ()
    name: Name = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "trades", tuple(map(_identified, self.trades, count(1))))
        object.__setattr__(self, "clauses", tuple(self.clauses))
        object.__setattr__(self, "name", self.name or self.counterparty.name)
        _refuse_repeats("trade id", (str(trade.id) for trade in self.trades))
        if self.default_copula is not None and self.own is None:
            raise InputError(f"{self.name} has a default copula but no own name for it to link. Give own")
        if self.ratings and self.ratings.own and self.own is None:
            raise InputError(f"{self.name} has terms for our own rating but no own name. Give own")
        if self.ratings and self.ratings.correlation and self.default_copula:
            raise InputError(
                f"{self.name}: a rating correlation cannot be combined with a default copula, as both link the "
                "two defaults. Keep one"
            )

    def NPV(self) -> float:
        """The value after adjustments."""
        return self._current().adjusted_npv

    def results(self) -> XvaResults:
        """The clean value, the adjustments and the exposure profile."""
        return self._current()

    def payoffs(self, *, tranches: bool = False) -> list[ResolvedTrade]:
        """Every trade resolved on the evaluation date, or an error that lists each one that cannot be.

        Only an engine that models joint defaults asks for `tranches`.
        """
        payoffs: list[ResolvedTrade] = []
        problems: list[str] = []
        for trade in self.trades:
            try:
                payoffs.append(trade if isinstance(trade, ResolvedTrade) else resolve_checked(trade))
                if not tranches and any(isinstance(claim, TrancheFlows) for _, claim in payoffs[-1].holdings):
                    raise InputError(NEEDS_ITS_ENGINE)
            except InputError as error:
                problems += [f"{self.name}, trade {trade.id}: {problem}" for problem in error.problems]
        if problems:
            raise InputError(*problems)
        return payoffs

    def observables(self) -> list[Any]:
        parts = [self.counterparty, self.own, *self.trades]
        return [item for part in parts if isinstance(part, Party | Trade) for item in part.observables()]

    def _calculate(self, engine: Engine) -> tuple[XvaResults, Sequence[str]]:
        (results,) = engine.calculate([self])
        return results, results.warnings


@checked
class Portfolio(LazyInstrument[Engine, Sequence[XvaResults]]):
    """Netting sets that are valued together, on one simulation."""

    def __init__(self, netting_sets: Iterable[NettingSet]) -> None:
        self.netting_sets = tuple(netting_sets)
        _refuse_repeats("netting set name", (netting_set.name for netting_set in self.netting_sets))

    def NPV(self) -> float:
        """The total value after adjustments."""
        return sum(results.adjusted_npv for results in self._current())

    def results(self) -> dict[str, XvaResults]:
        """Each netting set's results, by its name."""
        return {results.netting_set: results for results in self._current()}

    def summary(self) -> "pd.DataFrame":
        """One row for each netting set, with its clean value, its adjustments and the error of its CVA."""
        import pandas as pd

        columns = ["netting_set", "counterparty", "npv", *signs(self._current()), "cva_error"]
        rows = [[getattr(results, column) for column in columns] for results in self._current()]
        return pd.DataFrame(rows, columns=columns).dropna(axis="columns", how="all").set_index("netting_set")

    def observables(self) -> list[Any]:
        return [item for netting_set in self.netting_sets for item in netting_set.observables()]

    def _calculate(self, engine: Engine) -> tuple[Sequence[XvaResults], Sequence[str]]:
        results = tuple(engine.calculate(self.netting_sets))
        return results, [text for one in results for text in one.warnings]


def _identified(trade: Any, number: int) -> Trade | ResolvedTrade:
    if isinstance(trade, ResolvedTrade):
        return trade
    if not isinstance(trade, Trade):
        return Trade(trade, id=str(number))
    return replace(trade, id=str(number)) if trade.id is None else trade


def _refuse_repeats(what: str, names: Iterable[str]) -> None:
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(
            *(f"the {what} {name} is used more than once. Give each its own" for name in repeated)
        )
