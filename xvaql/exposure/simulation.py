"""Many netting sets on one set of paths."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from xvaql.errors import collect
from xvaql.exposure.linear import LinearValuation
from xvaql.exposure.position import Position
from xvaql.exposure.trade_values import prepare_trades
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats

_GROUP_SIZE = 32  # netting sets that are valued at once: this bounds the memory of a block
_FEW_COUPONS = 200  # up to this many floating coupons, bridging every fixing costs little
_WIDE_SPREAD = 2.5


class NettedPaths(NamedTuple):
    """The netting set numbered `position` on one block: undiscounted exposure and deflator, by grid time."""

    position: int
    exposure: Floats
    deflator: Floats


class _Group(NamedTuple):
    members: list[int]
    times: Floats
    linear: LinearValuation


class ExposureSimulation:
    """The part of a simulation that is prepared once. It holds only arrays, and any block can be replayed.

    `exact_fixings` says whether running coupons are bridged or taken from their conditional law; None decides
    for each netting set by its own trades alone, so that its figures do not depend on the others.
    """

    def __init__(
        self, market: Market, positions: Sequence[Position], seed: int, exact_fixings: bool | None = None
    ) -> None:
        self.market, self.positions, self._exact_fixings = market, positions, exact_fixings
        horizon = max((position.grid[-1] for position in positions), default=0.0)
        self.generator = PathGenerator(market.dynamics, horizon, seed)
        self.trades = collect(
            partial(prepare_trades, position, market, self.generator) for position in positions
        )
        self._groups = [self._group(members) for members in _alike(positions)]

    @property
    def warnings(self) -> list[str]:
        spread = max((group.linear.spread for group in self._groups), default=0.0)
        if spread < _WIDE_SPREAD:
            return []
        return [
            f"the model gives the longest bond a log standard deviation of {spread:.2g}, so a few paths carry "
            "its mean and the standard errors may be too small. Check the volatility and the mean reversion"
        ]

    def exposures(self, paths: Paths) -> Iterator[NettedPaths]:
        """Each netting set on one block of `generator`'s paths, in no particular order."""
        for members, times, linear in self._groups:
            values = linear.values(paths)
            deflator = paths.deflated_unit(self.market, self.market.dynamics.base, times)
            for member, linear_values in zip(members, values, strict=True):
                position = self.positions[member]
                rows = np.searchsorted(times, position.times)
                netted = linear_values[rows]
                self.trades[member].add_claims(paths, netted)
                netted /= deflator[rows]
                yield NettedPaths(
                    member, position.exposure(netted), deflator[np.searchsorted(times, position.grid)]
                )

    def _group(self, members: list[int]) -> _Group:
        times = np.unique(np.concatenate([self.positions[member].times for member in members]))
        flows = [self.positions[member].present_flows(self.market) for member in members]
        # Options see exact fixings, so the swaps that hedge them must too.
        few = [
            bool(self.trades[member].claims)
            or sum(part.floating.sum() for part in one.values()) <= _FEW_COUPONS
            for member, one in zip(members, flows, strict=True)
        ]
        bridged = np.array(few if self._exact_fixings is None else [self._exact_fixings] * len(members))
        return _Group(members, times, LinearValuation(flows, bridged, times, self.generator))


def _alike(positions: Sequence[Position]) -> Iterator[list[int]]:
    """Groups of netting sets that need values on much the same times."""
    by_lag = defaultdict(list)
    for index in sorted(range(len(positions)), key=lambda k: positions[k].grid[-1]):
        csa = positions[index].csa
        by_lag[csa.mpor_days if csa else 0].append(index)
    for indices in by_lag.values():
        for first in range(0, len(indices), _GROUP_SIZE):
            yield indices[first : first + _GROUP_SIZE]
