import math
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse import eye_array, kron, vstack

import xvaql as xq
from support.books import BookFolder
from support.market import party
from support.wrong_way import value
from xvaql.credit.bounds import cost_bounds, first_default_shares
from xvaql.numerics.sampling import mean_of
from xvaql.reports.files import report_files

BANK = party("BANK", 0.05)


@pytest.mark.parametrize(("total", "cap"), [(0.02, 9), (0.4, 0.5), (1.0, 9)])
def test_the_pruned_problem_has_the_full_ones_optimum(total, cap):
    draws = np.random.default_rng(3)
    values = np.clip(draws.normal(size=(4, 600)).cumsum(axis=0), -cap, cap)
    costs, chances = (
        np.vstack([np.maximum(values, 0), np.minimum(values, 0)]),
        total * draws.dirichlet(np.ones(8)),
    )
    weights = np.append(0, draws.dirichlet(np.ones(599)))

    found = cost_bounds(costs, chances, weights)

    margins = vstack([kron(eye_array(9), np.ones((1, 600))), kron(np.ones((1, 9)), eye_array(600))])
    masses = 600 * np.concatenate([chances, [1 - total], weights])
    for sign, bound in zip((1, -1), found, strict=True):
        full = linprog(sign * np.append(costs, np.zeros(600)), A_eq=margins, b_eq=masses)
        assert bound.value == pytest.approx(sign * full.fun / 600, abs=1e-7)


def test_scenarios_give_the_assignment_problems_optimum():
    draws, times = np.random.default_rng(5), np.arange(4.0)
    values, (theirs, ours) = draws.normal(size=(4, 96)), draws.exponential(6, (2, 96))
    costs = np.array(
        [
            np.zeros(96)
            if min(a, b) > 3
            else (np.maximum if a < b else np.minimum)(values[math.ceil(min(a, b))], 0)
            for a, b in zip(theirs, ours, strict=True)
        ]
    )

    shares = np.append(first_default_shares(theirs, ours, times), first_default_shares(ours, theirs, times))
    found = cost_bounds(np.vstack([np.maximum(values, 0), np.minimum(values, 0)]), shares)

    best = [costs[linear_sum_assignment(costs, maximize=most)].mean() for most in (False, True)]
    assert [bound.value for bound in found] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("first_to_default", [True, False])
def test_scenarios_drawn_from_the_curves_give_the_curves_bounds(first_to_default):
    # The curves count no loss in a year when both default, which is 2.5% of the counterparty's first defaults.
    ranks = np.arange(10946)
    times = {
        "ACME": -np.log((ranks + 0.5) / 10946) / 0.02,
        "BANK": -np.log((ranks * 6765 % 10946 + 0.5) / 10946) / 0.05,
    }
    settings = {"comparison": xq.Comparison(default_times=times), "first_to_default": first_to_default}

    table = value(party(), None, own=BANK, paths=512, **settings).wrong_way.comparison

    assert list(table.index[[0, 1, -2]]) == ["lower bound", "scenario lower bound", "scenario upper bound"]
    assert table.cva.iloc[-2] == pytest.approx(table.cva.iloc[-1], rel=0.03 if first_to_default else 1e-3)
    if first_to_default:
        assert list(table.bilateral.iloc[[1, -2]]) == pytest.approx(
            list(table.bilateral.iloc[[0, -1]]), rel=0.03
        )
    else:
        assert table.bilateral.iloc[[0, 1, -2, -1]].isna().all()


def test_a_bounds_standard_error_is_its_spread_over_seeds():
    runs = [
        value(party(), None, years=4, paths=512, seed=seed, comparison=xq.Comparison()) for seed in range(16)
    ]

    uppers = np.array([one.wrong_way.comparison_rows[-1][1:3] for one in runs])

    assert uppers[:, 1].mean() == pytest.approx(uppers[:, 0].std(ddof=1), rel=0.5)


def test_ties_at_a_threshold_do_not_inflate_the_copulas_error():
    csa = xq.Csa(threshold_receive=50.0, threshold_pay=50.0)

    found = value(party(), xq.ExposureCopula(0.6), csa=csa, paths=2048)

    assert found.cva_error < 0.01 * found.cva


CirSwap = runpy.run_path(str(Path(__file__).parents[2] / "examples/papers/_cir_swap.py"))["CirSwap"]


def test_cir_exposure_is_quantlibs_bond_option():
    swap = CirSwap(
        xq.Cir(initial=0.03, mean=0.04, mean_reversion=0.3, volatility=0.1), np.array([0, 2, 3.0]), 0.035
    )
    model = ql.CoxIngersollRoss(0.03, 0.04, 0.3, 0.1)

    options = [
        1.035 * model.discountBondOption(kind, 1 / 1.035, 2, 3) for kind in (ql.Option.Put, ql.Option.Call)
    ]

    assert [side[1] for side in swap.exposures()] == pytest.approx(options, abs=1e-8)


def test_cir_paths_have_the_exact_exposure_where_fellers_condition_fails():
    swap = CirSwap(xq.Cir(initial=0.03, mean=0.03, mean_reversion=0.1, volatility=0.15), np.arange(9) / 2)

    values = swap.paths(4096)

    for sign, exact in zip((1, -1), swap.exposures(), strict=True):
        simulated = mean_of(np.maximum(sign * values, 0))
        assert (np.abs(simulated.value - exact) < 4.5 * simulated.error + 1e-12).all()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"methods": {"independent": xq.Expansion()}}, "'independent' cannot label a method"),
        ({"methods": [xq.Expansion()]}, "methods must be a dict"),
        ({"default_times": {"ACME": [1, math.nan]}}, "the default times of ACME must be a list of years"),
        ({"default_times": {"ACME": [1], "BANK": [1, 2]}}, "the same number of scenarios for every party"),
        ({"default_times": {"ACME": [1]}}, "default_times has no scenarios for BANK"),
    ],
)
def test_a_bad_comparison_is_explained(terms, message):
    with pytest.raises(xq.InputError, match=message):
        value(party(), None, own=BANK, years=2, paths=16, comparison=xq.Comparison(**terms))


def test_the_periods_add_up_to_each_bound():
    found = xq.cva_bounds(np.transpose([(4, 6), (3, 1), (2, 2), (0, 0)]), [0.25, 0.25])

    assert found.upper.tolist() == pytest.approx([0.75, 1.5])
    assert found.lower.tolist() == pytest.approx([0, 0.25])
    with pytest.raises(xq.InputError, match="a row for each of the probabilities"):
        xq.cva_bounds([[1, 2]], [0.1, 0.1])


def test_the_periods_add_up_among_many_tied_paths():
    walks = np.cumsum(list(product((1, -1), repeat=12)), axis=1).T * np.arange(11, -1, -1)[:, None]
    costs = np.vstack([np.maximum(walks, 0), np.minimum(walks, 0)]).astype(float)
    chances = np.r_[np.linspace(0.022, 0.017, 12), np.linspace(0.004, 0.0014, 12)]

    for bound in cost_bounds(costs, chances):
        assert bound.by_state.sum() == pytest.approx(bound.value, rel=1e-7)


def test_a_book_reports_its_bounds_by_period(tmp_path):
    book = BookFolder(tmp_path)
    book.add("run.toml", "[xva]", "compare = true")
    results = book.run()

    found = results.netting_sets["MAIN"].wrong_way
    for side in ("lower", "upper"):
        sums = found.bounds[[side, f"{side}_bilateral"]].sum().tolist()
        assert sums == pytest.approx(
            found.comparison.loc[f"{side} bound", ["cva", "bilateral"]].tolist(), abs=1e-3
        )
    assert report_files(results)["bounds.csv"].startswith(b"netting_set,bound,time,cost")
