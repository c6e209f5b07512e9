"""Trades made ready for paths: the claims of a netting set, or whole trades one by one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from xvaql.errors import InputError
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.linear import LinearValuation
from xvaql.valuation.trade import Pricer, ResolvedTrade, joined_flows


@dataclass(frozen=True, slots=True, eq=False)
class PreparedTrades:
    """Today's value of each trade, and the quantities and pricers of those that hold claims."""

    npvs: Mapping[str, float]
    claims: Mapping[str, list[tuple[float, Pricer]]]

    @property
    def warnings(self) -> Iterator[str]:
        for trade, held in self.claims.items():
            yield from (f"trade {trade}: {text}" for _, pricer in held for text in pricer.warnings)

    @property
    def diagnostics(self) -> dict[str, Mapping[str, float]]:
        return {
            t: pricer.diagnostics
            for t, held in self.claims.items()
            for _, pricer in held
            if pricer.diagnostics
        }

    @property
    def fit_errors(self) -> list[Floats]:
        """As `Pricer.fit_errors`, for each holding that has them."""
        held = (pair for pairs in self.claims.values() for pair in pairs)
        return [
            size * one.fit_errors[:: -1 if size < 0 else 1]
            for size, one in held
            if one.fit_errors is not None
        ]

    def add_claims(self, paths: Paths, values: Floats) -> None:
        """Add every claim's deflated values to `values`, shaped (times, paths)."""
        for held in self.claims.values():
            for quantity, pricer in held:
                values += quantity * pricer.values(paths)


class NettedTrades(Protocol):
    """A netting set's name, its trades and the times at which their value is needed."""

    @property
    def name(self) -> str: ...

    @property
    def payoffs(self) -> Sequence[ResolvedTrade]: ...

    @property
    def times(self) -> Floats: ...


def prepare_trades(position: NettedTrades, market: Market, generator: PathGenerator) -> PreparedTrades:
    """For values at `position.times`. An error lists every trade that the model cannot value."""
    npvs = {}
    claims = {}
    problems: list[str] = []
    times = position.times
    for payoff in position.payoffs:
        try:
            held = [
                (quantity, claim.prepare(market, times, generator)) for quantity, claim in payoff.holdings
            ]
        except InputError as error:
            problems += [f"{position.name}, trade {payoff.id}: {problem}" for problem in error.problems]
            continue
        npvs[payoff.id] = payoff.linear_npv(market) + sum(quantity * pricer.npv for quantity, pricer in held)
        if held:
            claims[payoff.id] = held
    if problems:
        raise InputError(*problems)
    return PreparedTrades(npvs, claims)


class TradeValues:
    """Each trade on its own, at `times`. The cost grows with the trades, so netting sets are not valued this way."""

    def __init__(
        self, payoffs: Sequence[ResolvedTrade], market: Market, times: Floats, generator: PathGenerator
    ) -> None:
        self.times = times
        self._npvs = [payoff.linear_npv(market) for payoff in payoffs]
        flows = [joined_flows([payoff], market) for payoff in payoffs]
        self._linear = LinearValuation(flows, [True] * len(flows), times, generator)
        self._claims = [
            [(quantity, claim.prepare(market, times, generator)) for quantity, claim in payoff.holdings]
            for payoff in payoffs
        ]

    def values(self, paths: Paths) -> Floats:
        """Deflated, and shaped (trades, times, paths)."""
        values = self._linear.values(paths)
        for own, held in zip(values, self._claims, strict=True):
            for quantity, pricer in held:
                own += quantity * pricer.values(paths)
        return values

    def pricer(self, values: Callable[[Paths], Floats]) -> Pricer:
        """One that is worth the first trade today, and has its warnings, but has these `values` on paths."""
        held = self._claims[0]
        return Pricer(
            self._npvs[0] + sum(quantity * pricer.npv for quantity, pricer in held),
            values,
            [text for _, pricer in held for text in pricer.warnings],
            {name: figure for _, pricer in held for name, figure in pricer.diagnostics.items()},
        )
