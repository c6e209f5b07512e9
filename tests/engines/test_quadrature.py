import numpy as np
import pytest
import QuantLib as ql

import xvaql as xq
from support.analytic import mixed, value
from support.books import BookFolder
from support.market import TODAY, flat_curve, party, swap
from support.options import HYBRID, RATES, USD, european, underlying
from support.wrong_way import MODEL, annual_swap, risky

BANK = party("BANK", 0.01, borrow_spread=0.01, lend_spread=0.003)


def test_it_is_exact_on_reset_dates():
    grid = [TODAY + 365 * year for year in range(11)]

    found = value([annual_swap()], xq.QuadratureEngine(MODEL, grid=grid))

    for year in (1, 5, 9):
        on = annual_swap()
        dates = ql.Schedule(grid[year:])
        rest = ql.VanillaSwap(
            ql.Swap.Payer,
            1e4,
            dates,
            0.02,
            on.fixedDayCount(),
            dates,
            on.iborIndex(),
            0.0,
            on.fixedDayCount(),
        )
        swaption = ql.Swaption(rest, ql.EuropeanExercise(grid[year]))
        swaption.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(MODEL.curve, 0.03, 0.01)))
        assert found.profile["epe"][year] == pytest.approx(swaption.NPV(), rel=2e-6)
    assert (found.cva_error, found.paths) == (None, None)


@pytest.mark.parametrize(
    "csa",
    [
        None,
        xq.Csa(
            threshold_receive=4e3,
            threshold_pay=None,
            independent_amount=1e3,
            independent_amount_rule="on_top",
        ),
        xq.Csa(independent_amount=-50),
    ],
)
def test_between_reset_dates_it_agrees_with_the_simulation(csa):
    engines = xq.QuadratureEngine(RATES, grid="5M"), xq.MonteCarloEngine(RATES, grid="5M", paths=32768)

    exact, simulated = (value(mixed(), engine, own=BANK, csa=csa) for engine in engines)

    for side in ("epe", "ene"):
        gap = np.abs(exact.profile[side] - simulated.profile[side])
        assert (gap <= 4.5 * simulated.profile[f"{side}_error"] + 1e-3).all()  # no path reaches the far tail
    assert exact.profile["pfe"] == pytest.approx(
        simulated.profile["pfe"], abs=0.01 * simulated.profile["pfe"].max() + 1e-6
    )
    assert exact.fca == pytest.approx(simulated.fca, abs=4.5 * simulated.fca_error + 1e-9)
    assert exact.profile.keys() == simulated.profile.keys()


def test_it_expands_wrong_way_risk_in_greeks():
    engine = xq.QuadratureEngine(
        MODEL, grid=[TODAY + 365 * year for year in range(11)], wrong_way=xq.Expansion(resummed=False)
    )

    with pytest.warns(xq.XvaqlWarning, match="shrink too slowly"):
        found = value([annual_swap()], engine, risky(0.9))

    assert (found.wrong_way.independent["cva"], found.cva) == pytest.approx(
        (126.600217, 155.116786), rel=1e-4
    )


def test_nothing_left_to_pay_and_a_still_rate_are_no_trouble():
    still = xq.QuadratureEngine(xq.HullWhite(flat_curve(0.0), 0.0, 0.0), grid="1Y")

    assert value([], still).cva == 0
    assert value([ql.SimpleCashFlow(5.0, TODAY + 500)], still).profile["epe"].tolist() == pytest.approx(
        [5, 5, 0]
    )


def test_each_trade_and_term_that_it_cannot_value_is_named():
    trades = [european(underlying()), xq.Trade(swap(ql.Sofr(USD)), id="dollars")]

    with pytest.raises(xq.InputError) as caught:
        value(
            trades,
            xq.QuadratureEngine(HYBRID),
            csa=xq.Csa(mta=1, mpor_days=14),
            initial_margin=xq.InitialMargin(),
        )

    reasons = [
        "trade 1, which is not linear",
        "the CSA's mta",
        "the CSA's mpor_days",
        "its initial_margin",
        "trade dollars, which pays USD",
    ]
    assert list(caught.value.problems) == [
        f"ACME: the QuadratureEngine cannot value {one}. Use a MonteCarloEngine" for one in reasons
    ]


def test_a_book_selects_it(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("trades.csv", "F1,MAIN,fx_forward,USD,500000,,,2027-03-31,,,,,EUR,390000\n", "")
    simulated = book.run(paths=8192).netting_sets["MAIN"]
    book.edit("run.toml", "[simulation]", '[simulation]\nengine = "quadrature"')

    assert book.main().cva == pytest.approx(simulated.cva, abs=4.5 * simulated.cva_error)
    book.add("run.toml", "[xva]", "nonlinear = true")
    assert book.problems() == [
        'run.toml, xva.nonlinear: it needs engine = "monte_carlo". Set that, or remove it.'
    ]
