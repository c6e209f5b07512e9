"""A book's dates across holidays and month ends, and its forward rates under a basis."""

import datetime

import pytest
import QuantLib as ql

from support.books import BookFolder
from support.market import flat_curve, quote_handle, swap


def with_trade(path, **cells):
    book = BookFolder(path)
    book.write(
        "trades.csv", f"id,netting_set,{','.join(cells)}\nT,MAIN,{','.join(map(str, cells.values()))}\n"
    )
    return book


def swaption(path, **cells):
    terms = {
        "type": "swaption",
        "currency": "EUR",
        "notional": 1e6,
        "side": "long",
        "option": "payer",
        "rate": 0.025,
    }
    terms |= {"index": "EUR-EURIBOR-6M", "fixed_frequency": "1Y", "fixed_daycount": "30/360"}
    return with_trade(path, **terms, **cells).main()


@pytest.mark.parametrize(("exercise", "year"), [("bermudan", 2027), ("european", 2028)])
def test_an_exercise_moves_back_with_its_period(tmp_path, exercise, year):
    """30 April 2028 is a Sunday."""
    start, end = f"{year}-04-30", f"{year + 3}-04-30"
    found = swaption(tmp_path, exercise=exercise, expiry=start, start=start, end=end)

    entered = swap(ql.Euribor6M(flat_curve(0.023)), 3, 0.025, start=ql.Date(30, 4, year))
    dates = list(entered.fixedSchedule())[: 3 if exercise == "bermudan" else 1]
    option, curve = ql.Swaption(entered, ql.BermudanExercise(dates)), flat_curve(0.02)
    gsr = ql.Gsr(curve, [], [quote_handle(0.008)], [quote_handle(0.03)])
    option.setPricingEngine(ql.Gaussian1dSwaptionEngine(gsr, 48))
    assert found.npv == pytest.approx(option.NPV(), rel=0.01)


def test_a_cleared_swaption_ends_at_exercise(tmp_path):
    found = swaption(
        tmp_path, settlement="cleared", expiry="2027-02-10", start="2027-02-12", end="2031-02-12"
    )

    assert found.npv > 0
    assert not found.profile["epe"][1:].any()


@pytest.mark.parametrize(("index2", "fx_reset"), [("EUR-EURIBOR-6M", "false"), ("EUR-ESTR", "true")])
@pytest.mark.parametrize(("start", "end"), [("2026-07-07", "2028-07-04"), ("2026-07-03", "2028-07-06")])
def test_notionals_are_exchanged_on_one_day(tmp_path, start, end, index2, fx_reset):
    """New York alone is closed on 3 July 2026 and on 4 July 2028."""
    legs = {"currency": "USD", "notional": 1e6, "index": "USD-SOFR", "currency2": "EUR", "notional2": 8e5}
    terms = {"index2": index2, "fixed_frequency": "3M", "start": start, "end": end, "fx_reset": fx_reset}
    book = with_trade(tmp_path, type="xccy_swap", **legs, **terms)
    days = [str(datetime.date(year, 7, day)) for year in (2026, 2028) for day in range(2, 8)]
    book.edit("run.toml", '"1Y"', f"[{', '.join(days)}]")

    profile = book.main().profile

    assert max(profile["epe"] + profile["ene"]) < 0.2 * 8e5


@pytest.mark.parametrize("index", ["USD-SOFR", "USD-TERMSOFR-3M"])
def test_a_basis_in_the_discount_curve_leaves_forwards_alone(tmp_path, index):
    """One period's value over its discount factor is its forward rate, so the two values differ by the factors."""
    terms = {
        "currency": "USD",
        "notional": 1e6,
        "side": "payer",
        "rate": 0.03,
        "index": index,
        "start": "2036-04-02",
    }
    book = with_trade(
        tmp_path, type="swap", end="2036-07-02", fixed_frequency="3M", fixed_daycount="ACT/360", **terms
    )
    quotes = [
        f"swap,{name},,{row}" for name in {"USD-SOFR", index} for row in ("1Y,0.02", "5Y,0.03", "20Y,0.045")
    ]
    book.edit("market.csv", "zero,USD-SOFR,,1Y,0.04", "\n".join([*quotes, "discount,IN-EUR,,2036-07-02,0.8"]))
    book.edit("run.toml", 'USD = "USD-SOFR"', 'USD = "IN-EUR"')
    before = book.main().npv

    book.edit("market.csv", "2036-07-02,0.8", "2036-07-02,0.6")

    assert book.main().npv / 0.6 == pytest.approx(before / 0.8, rel=1e-9)
