"""One trade's claim on paths, with what it pays along them."""

import pickle

import numpy as np

import xvaql as xq
from support.market import party
from xvaql.engines.portfolio import resolve_portfolio
from xvaql.market.grid import Grid
from xvaql.models.paths import PathGenerator
from xvaql.numerics.sampling import Estimate, blocks, scramble_sums


class Claimed:
    def __init__(self, trade, model):
        snapshot = resolve_portfolio([xq.NettingSet([trade], party())], model, Grid("1Y"), True)
        ((_, self.claim),) = snapshot.sets[0].position.payoffs[0].holdings
        self.market = snapshot.market
        self.generator = PathGenerator(self.market.dynamics, self.claim.maturity, 7)

    def pricer(self, times=(0.0,)):
        return self.claim.prepare(self.market, np.array(times), self.generator)

    def history(self, paths=1024):
        """Today's value, then by payment time and path: the value after it, and the payment."""
        dates = self.claim.times
        pricer = pickle.loads(pickle.dumps(self.pricer(np.sort(np.concatenate([[0], dates - 1e-10, dates])))))
        (block,) = blocks(paths)
        self.paths = self.generator.paths(block)
        values = pricer.values(self.paths)
        assert np.allclose(values[0], pricer.npv, rtol=1e-9)
        return pricer.npv, values[2::2], values[1::2] - values[2::2]


def assert_martingale(npv, values, paid, tolerance):
    """Value plus payments keeps today's mean, within 4 standard errors, which must be below `tolerance`."""
    totals = (values + paid.cumsum(axis=0))[np.linspace(0, len(values) - 1, 4).astype(int)[1:]]
    mean = Estimate(scramble_sums(totals) * 16 / totals.shape[1])
    assert (np.abs(mean.value - npv) < 4 * mean.error).all()
    assert mean.error.max() < tolerance
