"""The default basket, options' prices at their quotes, and volatilities that are carried too far."""

import math

import pytest
import QuantLib as ql

import xvaql as xq
from support.market import TODAY, YEAR
from xvaql.reports.tables import npv_table

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.errors.XvaqlWarning")

HEADER = "id,netting_set,type,currency,notional,side,start,end,rate,index,fixed_frequency,fixed_daycount,option,expiry,exercise,underlying\n"  # noqa: E501
TERMS = "EUR-EURIBOR-6M,1Y,30/360"
QUIET_SHORT_END = [
    f"swaption_vol,EUR,{expiry},{tenor},{volatility}"
    for expiry in ("1Y", "2Y", "5Y")
    for tenor, volatility in (("1Y", 0.005), ("3Y", 0.005), ("10Y", 0.01), ("30Y", 0.009))
]


def swap(name, netting_set, end, notional=1e7):
    return f"{name},{netting_set},swap,EUR,{notional},payer,2026-04-08,{end}-04-08,0.023,{TERMS},,,,"


@pytest.fixture
def fitted(book):
    book.edit("run.toml", "volatility = 0.008\n", "")
    book.add("market.csv", *QUIET_SHORT_END)
    book.write("trades.csv", HEADER)
    return book.without_grid()


def test_a_trade_in_another_netting_set_moves_no_figure(fitted):
    fitted.add("netting.csv", "OTHER,ACME,,,")
    fitted.add("trades.csv", swap("A", "MAIN", 2036))
    alone = fitted.run()
    fitted.add("trades.csv", swap("B", "OTHER", 2056, 1))

    assert [(row.expiry, row.tenor) for row in alone.calibration] == [
        (one, "10Y") for one in ("1Y", "2Y", "5Y")
    ]
    assert fitted.main().cva == pytest.approx(alone.netting_sets["MAIN"].cva, rel=1e-8)
    assert any(
        "OTHER: the EUR volatility is fitted to expiries of up to 5 years, and is carried flat to 30" in text
        for text in fitted.run().warnings
    )
    assert not fitted.main().warnings


def test_swaps_that_the_default_basket_does_not_suit_get_a_warning(fitted):
    fitted.add("trades.csv", swap("A", "MAIN", 2029))

    (warning,) = fitted.run().warnings
    fitted.edit("run.toml", "[model.EUR]", '[model.EUR]\nbasket = ["1Yx2Y", "2Yx1Y"]')

    assert "MAIN: its EUR swaps of about 3 years" in warning
    assert "50 bp in the swaption quotes" in warning
    assert not fitted.run().warnings


def test_rate_options_are_shown_at_bacheliers_prices(fitted):
    fitted.add(
        "trades.csv",
        f"SW,MAIN,swaption,EUR,1e7,short,2027-04-08,2029-04-08,0.024,{TERMS},payer,2027-03-31,,",
        "CAP,MAIN,cap,EUR,1e7,long,2026-04-08,2029-04-08,0.024,EUR-EURIBOR-6M,,,,,,",
        f"BERM,MAIN,swaption,EUR,1e7,long,2027-04-08,2029-04-08,0.024,{TERMS},payer,2027-03-31,bermudan,",
    )
    discount, projection = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, YEAR)) for r in (0.02, 0.023)
    )
    quote, dates = ql.makeQuoteHandle(0.005), [ql.Date(8, 4, year) for year in (2026, 2027, 2029)]
    whole, later = (
        ql.MakeVanillaSwap(
            ql.Period("1Y"),
            ql.Euribor6M(projection),
            0.024,
            effectiveDate=start,
            terminationDate=dates[2],
            nominal=1e7,
        )
        for start in dates[:2]
    )
    swaption, cap = (
        ql.Swaption(later, ql.EuropeanExercise(ql.Date(31, 3, 2027))),
        ql.Cap(whole.floatingLeg(), [0.024]),
    )
    swaption.setPricingEngine(ql.BachelierSwaptionEngine(discount, quote))
    cap.setPricingEngine(ql.BachelierCapFloorEngine(discount, quote))

    results = fitted.run()

    prices = results.market_npvs
    assert (prices["SW"], prices["CAP"]) == pytest.approx((-swaption.NPV(), cap.NPV()), rel=0.01)
    assert swaption.NPV() < prices["BERM"] < 1.3 * swaption.NPV()
    assert npv_table(results).rows[0][-1] == prices["SW"]
    for row, name in enumerate(prices, 2):
        assert any(f"row {row}: {name}: the model values its option at" in text for text in results.warnings)


@pytest.mark.parametrize(("given", "warned"), [(0.3, True), (0.205, False)])
def test_an_equity_option_is_shown_at_blacks_price(book, given, warned):
    book.add("run.toml", "[model.STOCK]", f"volatility = {given}")
    book.add("market.csv", "equity,STOCK,,EUR,100", "equity_vol,STOCK,1Y,,0.2")
    book.write("trades.csv", HEADER + "C,MAIN,equity_option,EUR,1000,long,,,100,,,,call,2027-03-31,,STOCK\n")
    black = 1000 * ql.blackFormula(ql.Option.Call, 100, 100 * math.exp(0.02), 0.2, math.exp(-0.02))

    results = book.without_grid().run()

    assert results.market_npvs["C"] == pytest.approx(black)
    assert bool(results.warnings) == warned


def test_an_fx_volatility_that_is_carried_far_gets_a_warning(book):
    book.edit("run.toml", "[model.USDEUR]\nvolatility = 0.1\n", "")
    book.add("market.csv", "fx_vol,USDEUR,1Y,,0.1")
    assert not book.without_grid().run().warnings
    book.edit("trades.csv", "2027-03-31", "2031-03-31")

    assert any(
        "USDEUR volatility is fitted to expiries of up to 1 year" in text for text in book.run().warnings
    )


def test_many_alike_warnings_are_issued_as_a_few(fitted):
    names = [f"SET{k}" for k in range(8)]
    fitted.add("netting.csv", *(f"{name},ACME,,," for name in names))
    fitted.add(
        "trades.csv",
        swap("A", "MAIN", 2036),
        *(swap(name, name, 2028 + k % 2) for k, name in enumerate(names)),
    )

    with pytest.warns(xq.XvaqlWarning) as issued:
        results = fitted.run()

    assert (len(results.warnings), len(issued)) == (9, 3)
    assert str(issued[2].message).endswith("The like holds for SET2; SET3; SET4; SET5; SET6; SET7.")


@pytest.mark.parametrize("speed", [-0.5, -1])
def test_an_explosive_mean_reversion_is_refused(book, speed):
    book.edit("run.toml", "mean_reversion = 0.03", f"mean_reversion = {speed}")
    book.edit("trades.csv", "2029-01-15", "2076-01-15")

    with pytest.raises(xq.InputError, match=r"mean.reversion"):
        book.without_grid().run()
