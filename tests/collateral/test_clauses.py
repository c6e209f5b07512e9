"""A collateral term that the library does not know, against a CSA that has the same effect."""

from dataclasses import dataclass

import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.market import flat_curve, party, swap

RATE = ql.SimpleQuote(0.03)
CURVE = flat_curve(RATE)
MODEL = xq.HullWhite(CURVE, 0.03, 0.008)


@dataclass(frozen=True)
class LetterOfCredit:
    """A bank stands behind what the trades were worth `days` ago, above a `deductible`."""

    days: int
    deductible: float

    def times(self, grid):
        return np.maximum(np.rint(grid * 365) - self.days, 0) / 365

    def apply(self, close_out, netted):
        return close_out.secured(np.maximum(netted.value(self.times(netted.grid)) - self.deductible, 0))


def pair(**settings):
    """With the letter of credit, and with segregated collateral on its terms."""
    csa = xq.Csa(threshold_receive=5e3, threshold_pay=None, mpor_days=20, reuse=False)
    for terms in ({"clauses": [LetterOfCredit(20, 5e3)]}, {"csa": csa}):
        netting_set = xq.NettingSet([swap(ql.Euribor6M(CURVE), 3)], party(), **terms)
        netting_set.setPricingEngine(xq.MonteCarloEngine(MODEL, paths=512, grid="3M", workers=1, **settings))
        yield netting_set


@pytest.mark.parametrize("wrong_way", [None, xq.ValueHazard(1e-5)])
def test_a_new_clause_gets_errors_and_wrong_way_risk(wrong_way):
    letter, csa = (one.results() for one in pair(wrong_way=wrong_way))

    assert letter.profile["epe"][4] < 0.7 * letter.profile["epe_gross"][4]
    assert (letter.cva, letter.cva_error) == pytest.approx((csa.cva, csa.cva_error), rel=1e-9)


def test_a_new_clause_gets_sensitivities():
    letter, csa = (xq.sensitivities(one, {"rate": RATE}).set_index("measure").loc["cva"] for one in pair())

    assert letter.sensitivity == pytest.approx(csa.sensitivity, rel=1e-6)
    assert abs(letter.sensitivity) > 5 * letter.sensitivity_error > 0


def test_an_engine_without_clauses_refuses_them():
    letter, _ = pair()
    letter.setPricingEngine(xq.TreeEngine(MODEL))

    with pytest.raises(xq.InputError, match="its clauses"):
        letter.results()
