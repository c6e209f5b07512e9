"""Shocks to groups that overlap, scenarios and sensitivities."""

import math
from itertools import product

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import xvaql as xq
from support.market import TODAY, YEAR, flat_curve, party
from support.pools import SHOCKS, bank, cds, pool, tranche
from xvaql.methods.credit_portfolios.group_losses import outstanding_under_groups
from xvaql.methods.credit_portfolios.states import Basket


@given(st.lists(st.integers(0, 31), max_size=5), st.lists(st.integers(1, 3), min_size=5, max_size=5))
def test_the_loss_law_is_that_of_listing_every_outcome(groups, units):
    basket = Basket(np.arange(5), np.array(units), 1.5, 6.2)
    hits = [1 << name for name in range(5)] + groups
    chances = np.random.default_rng(1).uniform(0, 0.6, (len(hits), 2))

    found = outstanding_under_groups(basket, chances[:5], list(zip(groups, chances[5:], strict=True)))

    expected = np.zeros(2)
    for outcome in map(np.array, product((0, 1), repeat=len(hits))):
        dead = np.bitwise_or.reduce(outcome * hits) >> np.arange(5) & 1
        expected += basket.outstanding(dead @ units) * np.where(outcome[:, None], chances, 1 - chances).prod(
            axis=0
        )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "solver", [xq.FujiiTakahashi(), xq.StateEnumeration()], ids=["series", "enumeration"]
)
def test_crepey_and_nguyens_example_matches_the_markov_chain(solver):
    """The expected figures come from the matrix exponential of the chain on the 32 sets of defaulted names."""
    *names, acme, own = (party(name, 0.03) for name in ("1", "2", "3", "ACME", "BANK"))
    shocks = {("2", "3"): 0.01, ("ACME", "1", "2"): 0.005, ("BANK", "ACME"): 0.002}
    dates = ql.Schedule([TODAY + 73 * k for k in range(26)])
    swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1e6, 0.0, dates, ql.Unadjusted, YEAR)
    engine = xq.CreditPortfolioEngine(
        flat_curve(0.0), [xq.CommonShock(*one) for one in shocks.items()], solver=solver
    )

    (found,) = engine.calculate([xq.NettingSet([xq.Tranche(swap, names, 0.2, 0.6)], acme, own=own)])

    assert found.npv == pytest.approx(52_582.67, abs=0.01)
    assert found.cva == pytest.approx(9_141.04, abs=4 * found.cva_error)
    assert found.tva == pytest.approx(9_141.04, rel=0.005)


def test_shocks_to_separate_sectors_are_recovered_from_their_tranches():
    groups, layers, curve = [["A", "B"], ["C", "D"]], [(0.15, 0.3), (0.3, 0.6)], flat_curve(0.02)
    engine = xq.CreditPortfolioEngine(
        curve, [xq.CommonShock(one, 0.03) for one in groups], solver=xq.LinearApproximation(paths=16)
    )

    def fair(layer):
        sets = [xq.NettingSet([tranche(*layer, spread=spread)], party()) for spread in (0.0, 0.01)]
        free, paid = (one.npv for one in engine.calculate(sets))
        return tranche(*layer, spread=0.01 * free / (free - paid))

    fit = xq.calibrate_common_shocks(groups, [fair(layer) for layer in layers], curve)

    assert fit.table.model.tolist() == pytest.approx(fit.table.quote.tolist(), rel=1e-3)


def netting_set(hazard=0.03, shock=0.01, solver=None):
    book = xq.NettingSet([tranche()], party("ACME", hazard), own=bank(borrow_spread=0.01))
    shocks = [SHOCKS[0], xq.CommonShock(SHOCKS[1].names, shock)]
    book.setPricingEngine(
        xq.CreditPortfolioEngine(flat_curve(0.02), shocks, solver=solver or xq.FujiiTakahashi(paths=512))
    )
    return book


def test_sensitivities_match_the_exact_solutions_differences():
    quotes = {"hazard": ql.SimpleQuote(0.03), "shock": ql.SimpleQuote(0.01)}

    found = xq.sensitivities(netting_set(**quotes), quotes).set_index(["name", "measure"])

    for name, quote in quotes.items():
        up, down = (
            netting_set(**{name: quote.value() + step}, solver=xq.StateEnumeration()).results()
            for step in (1e-4, -1e-4)
        )
        assert found.sensitivity[name, "npv"] == pytest.approx((up.npv - down.npv) / 2, rel=1e-3, abs=1e-12)
        assert found.sensitivity[name, "tva"] == pytest.approx((up.tva - down.tva) / 2, rel=0.04)
        assert 0 < found.sensitivity_error[name, "tva"] < 0.03 * abs(found.sensitivity[name, "tva"])
    assert [quote.value() for quote in quotes.values()] == [0.03, 0.01]


def test_a_scenario_has_the_values_and_hazards_of_its_state():
    book, date = xq.NettingSet([xq.CreditDefaultSwap(cds(0.0), pool()[0])], party()), TODAY + 365
    shocks = xq.CreditPortfolioEngine(flat_curve(0.0), [xq.CommonShock(["A", "ACME"], 0.01)])
    copula = xq.CreditPortfolioEngine(flat_curve(0.0), xq.DynamicCopula(0.5))

    found = shocks.scenario(book, date, {"ACME": date - 30})

    assert found.intensities["A"] == pytest.approx(0.04)
    assert found.survival["A"] == pytest.approx(math.exp(-0.08), rel=1e-3)
    assert found.npv == pytest.approx(60 * (1 - found.survival["A"]))
    assert copula.scenario(book, date, {"ACME": date}).npv > 1.5 * copula.scenario(book, date).npv
    for terms, message in (
        ((date, {"ACNE": date}), "Did you mean ACME"),
        ((TODAY,), "must lie after today"),
        ((date, {"A": date + 1}), "the default of A must lie"),
        ((date, {}, {"A": 1.0}), "only a DynamicCopula has factors"),
    ):
        with pytest.raises(xq.InputError, match=message):
            shocks.scenario(book, *terms)
