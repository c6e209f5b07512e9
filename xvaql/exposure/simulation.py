"""Many netting sets on one set of paths."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Protocol, runtime_checkable

import numpy as np

from xvaql.collateral.close_out import CloseOut, apply_clauses
from xvaql.collateral.initial_margin import MarginRule
from xvaql.collateral.margin_calls import MarginedTrades
from xvaql.errors import collect
from xvaql.exposure.adjustment import own_amount
from xvaql.exposure.grouping import groups_of
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.rating_mix import regime_amounts
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.legs.linear import LinearValuation
from xvaql.valuation.legs.linear_risk import LinearRisk, VolatilityAndGamma
from xvaql.valuation.trade_values import PreparedTrades, prepare_trades

_WIDE_SPREAD = 2.5

# From the close-out, more undiscounted amounts shaped (grid, paths).
CapitalRule = Callable[[NettedPaths, CloseOut], dict[str, Floats]]


@runtime_checkable
class CapitalModel(Protocol):
    """What a simulation asks of a netting set's capital rules."""

    def prepare(self, position: ResolvedNettingSet, market: Market) -> CapitalRule:
        """Do once what all blocks share. The rule holds only arrays, and may be called from several threads."""
        ...


class ExposureSimulation:
    """The part of a simulation that is prepared once. It holds only arrays, and any block can be replayed.

    `exact_fixings` says whether running coupons are bridged or taken from their conditional law; None decides
    for each netting set by its own trades alone, so that its figures do not depend on the others. Weights are
    taken from the simulation `like` if they are the same.
    """

    def __init__(
        self,
        market: Market,
        positions: Sequence[ResolvedNettingSet],
        seed: int,
        exact_fixings: bool | None = None,
        like: "ExposureSimulation | None" = None,
    ) -> None:
        self.market, self.positions = market, positions
        # A scripted claim runs to its end, also where a grid stops short of that. A cube's claim may have no end.
        ends = (claim.maturity for one in positions for payoff in one.payoffs for _, claim in payoff.holdings)
        horizon = max([0.0, *(position.grid[-1] for position in positions), *filter(np.isfinite, ends)])
        self.generator = PathGenerator(market.dynamics, horizon, seed)
        like = like if like and self._nets_like(like) else None
        self.trades: list[PreparedTrades] = (
            like.trades
            if like
            else collect(partial(prepare_trades, one, market, self.generator) for one in positions)
        )
        self.margins = [_margin_rule(one, market, self.generator) for one in positions]
        self._capital = collect(partial(_capital_rule, one, market) for one in positions)
        self.groups: dict[tuple[int, ...], Group] = {}
        if like:
            self.groups = like.groups
        else:
            for members in groups_of(positions):
                chosen = [positions[k] for k in members]
                self.groups[members] = Group(chosen, market, self.generator, exact_fixings)
        second_passes = (
            one.needs_exact_fixings or one.extras or own.claims
            for one, own in zip(positions, self.trades, strict=True)
        )
        self.generator.drivers_reread = bool(len(self.groups) > 1 or exact_fixings or any(second_passes))

    def _nets_like(self, other: "ExposureSimulation") -> bool:
        """Netted weights know nothing of correlations or of other drivers' volatilities; options and margin do."""
        ours, theirs = self.market, other.market
        same_market = (
            ours.curves is theirs.curves
            and ours.spots is theirs.spots
            and ours.dynamics.rates == theirs.dynamics.rates
        )
        same_steps = self.generator.ticks == other.generator.ticks
        plain = not any(other.margins) and not any(one.claims for one in other.trades)
        return same_market and same_steps and plain and list(self.positions) == list(other.positions)

    @property
    def warnings(self) -> list[str]:
        spread = max((group.linear.spread for group in self.groups.values()), default=0.0)
        if spread < _WIDE_SPREAD:
            return []
        return [
            f"the model gives the longest bond a log standard deviation of {spread:.2g}, so a few paths carry "
            "its mean and the standard errors may be too small. Check the volatility and the mean reversion"
        ]

    @property
    def order(self) -> list[int]:
        """The netting sets' numbers, with those that are valued together side by side."""
        return [number for members in self.groups for number in members]

    def netted(self, paths: Paths, only: Collection[int] | None = None) -> Iterator[tuple[int, NettedPaths]]:
        """Each netting set's number and its values on one block of `generator`'s paths, in `order`."""
        for members, group in self.groups.items():
            if not (wanted := [(row, k) for row, k in enumerate(members) if only is None or k in only]):
                continue
            values = group.linear.rows(paths)
            deflators = paths.deflated_unit(self.market, self.market.dynamics.base, group.times)
            all_moves = cache(partial(group.moves, paths, deflators))
            for row, member in wanted:
                position = self.positions[member]
                dates = np.searchsorted(group.times, position.times)
                netted, own_deflators = values[group.linear.rows_of(row)], deflators[dates]
                own_paths = paths.shifted(position.jumps)
                self.trades[member].add_claims(own_paths, netted)
                netted /= own_deflators
                moves = partial(group.moves_of, row, all_moves)
                yield (
                    member,
                    NettedPaths(
                        position, self.market, own_paths, netted, own_deflators, moves, self.margins[member]
                    ),
                )
            del values  # before the next group's are made

    def close_out(self, netted: NettedPaths) -> CloseOut:
        """What is at risk, funded and posted under the netting set's clauses."""
        return apply_clauses(netted.position.clauses, netted)

    def amounts(self, number: int, netted: NettedPaths, *, regimes: bool = False) -> dict[str, Floats]:
        """Those of its close-out, of any capital and of its own adjustments, by name; and perhaps by regime too."""
        close_out, capital = self.close_out(netted), self._capital[number]
        found = close_out.amounts() | (capital(netted, close_out) if capital else {})
        found |= {one.name: own_amount(one, close_out, netted) for one in netted.position.adjustments}
        return found | (regime_amounts(close_out) if regimes else {})


class Group:
    """Netting sets whose linear flows are valued together."""

    def __init__(
        self,
        positions: Sequence[ResolvedNettingSet],
        market: Market,
        generator: PathGenerator,
        exact: bool | None,
    ) -> None:
        self._positions, self._market = positions, market
        self.times = np.unique(np.concatenate([position.times for position in positions]))
        self._margin_times = np.unique(np.concatenate([position.margin_times for position in positions]))
        flows = [position.present_flows(market) for position in positions]
        bridged = [
            (one.needs_exact_fixings or one.shared_fixings(market)) if exact is None else exact
            for one in positions
        ]
        needed = np.column_stack([np.isin(self.times, position.times) for position in positions])
        self.linear = LinearValuation(flows, bridged, self.times, generator, needed)
        self.linear.scale(self._shifts(self.times))

    def _shifts(self, times: Floats) -> dict[str, Floats]:
        """By currency that jumps at some member's default, the factor on its flows: (times, members)."""
        dynamics, jumps = self._market.dynamics, [one.jumps for one in self._positions]
        pairs = {
            c: dynamics.pair(c)
            for c in dynamics.fx
            if any(one and dynamics.pair(c) in one.sizes for one in jumps)
        }
        return {
            currency: np.exp([one.log_shift(pair, times) if one else 0 * times for one in jumps]).T
            for currency, pair in pairs.items()
        }

    @cached_property
    def _risk(self) -> LinearRisk:
        flows = [position.present_flows(self._market) for position in self._positions]
        return LinearRisk(flows, self._margin_times, self._market.dynamics, self._shifts(self._margin_times))

    def moves(self, paths: Paths, deflators: Floats) -> VolatilityAndGamma:
        """Those of all members, undiscounted."""
        moves = self._risk.moves(paths)
        for part in moves:
            part /= deflators[np.searchsorted(self.times, self._margin_times)]
        return moves

    def moves_of(self, row: int, all_moves: Callable[[], VolatilityAndGamma]) -> VolatilityAndGamma:
        dates = np.searchsorted(self._margin_times, self._positions[row].margin_times)
        return VolatilityAndGamma(*(part[row, dates] for part in all_moves()))


def _margin_rule(position: ResolvedNettingSet, market: Market, generator: PathGenerator) -> MarginRule | None:
    margined = MarginedTrades(position.name, position.payoffs, position.margin_times)
    return position.initial_margin.prepare(margined, market, generator) if position.initial_margin else None


def _capital_rule(position: ResolvedNettingSet, market: Market) -> CapitalRule | None:
    return position.capital.prepare(position, market) if isinstance(position.capital, CapitalModel) else None
