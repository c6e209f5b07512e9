"""The trades of a netting set, with their claims made ready for paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from xvaql.errors import InputError
from xvaql.exposure.payoff import Pricer
from xvaql.exposure.position import Position
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats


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

    def add_claims(self, paths: Paths, values: Floats) -> None:
        """Add every claim's deflated values to `values`, shaped (times, paths)."""
        for held in self.claims.values():
            for quantity, pricer in held:
                values += quantity * pricer.values(paths)


def prepare_trades(position: Position, market: Market, generator: PathGenerator) -> PreparedTrades:
    """For values at `position.times`. An error lists every trade that the model cannot value."""
    npvs, claims, problems, times = {}, {}, list[str](), position.times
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
