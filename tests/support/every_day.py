"""Netting sets on the default dates, and on every day of the same paths."""

import random
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, flat_curve, party, swap

CURVE = flat_curve(0.03)
MODEL = xq.HullWhite(CURVE, 0.03, 0.01, currency="EUR")
INDEX = ql.Euribor6M(CURVE)
BANK = party("BANK", 0.01, borrow_spread=0.008, lend_spread=0.002)
HAZARD, LOSS = 0.02, 0.6
CSA = xq.Csa(mpor_days=14)


class EveryDay(xq.MonteCarloEngine):
    @property
    def accuracy(self):
        return super().accuracy._replace(tolerance=0.0)


def two_swaps():
    return [
        swap(INDEX, 1, 0.031, notional=3e6),
        swap(INDEX, 1, 0.028, start=TODAY + 75, notional=6e5, side=ql.Swap.Receiver),
    ]


def many_swaps(count=60, seed=1):
    """Quarterly ones of up to three years, which pay on well over 160 days."""
    rng, index = random.Random(seed), ql.Euribor3M(CURVE)
    return [
        swap(
            index,
            rng.randint(1, 3),
            rng.uniform(0.025, 0.035),
            start=TODAY + rng.randint(7, 365),
            notional=rng.randint(1, 10) * 1e6,
            side=rng.choice([ql.Swap.Payer, ql.Swap.Receiver]),
        )
        for _ in range(count)
    ]


def netting_set(trades=None, counterparty=None, **terms):
    return xq.NettingSet(trades or two_swaps(), counterparty or party(), **{"own": BANK} | terms)


def priced(one, kind=xq.MonteCarloEngine, model=MODEL, **settings):
    one = replace(one)
    one.setPricingEngine(kind(model, **{"paths": 512, "workers": 1} | settings))
    return one


def both(one, **settings):
    """The results on the default dates and on every day, after a check that those differ."""
    default, daily = (priced(one, kind, **settings).results() for kind in (xq.MonteCarloEngine, EveryDay))
    assert set(daily.profile["days"]) <= {0, 1}
    assert len(default.dates) < 0.6 * len(daily.dates)
    return default, daily


def charged_at_start_of_day(exposures):
    """The CVA against `party()`, from the discounted exposure on each day from today."""
    return LOSS * -np.diff(np.exp(-HAZARD * np.arange(len(exposures) + 1) / 365)) @ exposures


def assert_close(found, expected, names=("cva", "dva", "fca", "fba"), rel=0.01):
    figures = {name: getattr(expected, name) for name in names}
    assert all(figures.values())
    ours = {name: getattr(found, name) for name in names}
    assert ours == pytest.approx(figures, rel=rel), (ours, figures)
