"""What one what-if keeps for the next: the paths, and the old trades' values on them."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from xvaql.engines.run import Run
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block, Cluster, Workers
from xvaql.valuation.legs.linear import LinearValuation
from xvaql.valuation.trade import Pricer, ResolvedTrade, joined_flows

_SPARE_YEARS = 30.0  # so that a longer trade finds its paths too
_MOST_KEPT = 2**14  # paths, each of which takes about 100 kB


def can_keep(paths: int, workers: Workers) -> bool:
    return paths <= _MOST_KEPT and not isinstance(workers, Cluster)


class KeptPaths:
    """Simulates runs on paths that it keeps, for as long as their dynamics stay the same."""

    def __init__(self) -> None:
        self._paths: list[Paths] = []

    def simulate(self, run: Run) -> Run:
        if not can_keep(run.paths, run.sampling.workers):
            return run.simulate()
        wanted = run.simulation.generator
        kept = self._paths[0].generator if self._paths else None
        too_few = len(self._paths) < len(run.blocks)
        if kept is None or too_few or kept.dynamics != wanted.dynamics or kept.ticks[-1] < wanted.ticks[-1]:
            generator = PathGenerator(wanted.dynamics, max(wanted.skeleton[-1], _SPARE_YEARS), wanted.seed)
            self._paths = [generator.paths(block) for block in run.blocks]
        # Here, so that the paths keep what they draw. One netting set is too little work to share out.
        with threadpool_limits(1, user_api="blas"):
            for block in run.blocks:
                run.add(run.task.on(self._paths[block.number]))
        return run


class KeptFlows:
    """Linear trades as one claim, which values them only once on each block, while times and drivers stay the same."""

    def __init__(self, payoffs: Sequence[ResolvedTrade], bridged: bool) -> None:
        self._whole, self.bridged = ResolvedTrade.join(payoffs), bridged
        self.currencies = self._whole.currencies
        self.times = self._whole.times
        self.maturity = self._whole.maturity
        self._pricers: dict[object, Pricer] = {}

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        if (key := (times.tobytes(), *market.dynamics.drivers)) not in self._pricers:
            self._pricers = {key: self._pricer(market, times, generator)}
        return self._pricers[key]

    def _pricer(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        linear = LinearValuation([joined_flows([self._whole], market)], [self.bridged], times, generator)
        known: dict[Block, Floats] = {}

        def values(paths: Paths) -> Floats:
            if paths.block not in known:
                known[paths.block] = linear.values(paths)[0]
            return known[paths.block]

        return Pricer(self._whole.linear_npv(market), values)
