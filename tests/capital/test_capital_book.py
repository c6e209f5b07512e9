import math

import pytest
from scipy.stats import norm

from support.books import BookFolder
from xvaql.book import read_book
from xvaql.reports.files import report_files

HEADER = "id,netting_set,type,currency,notional,side,start,end,rate,index,fixed_frequency,currency2,notional2,index2,underlying,expiry,fx_reset\n"  # noqa: E501
FORWARD = "F,MAIN,fx_forward,USD,500000,,,2028-03-31,,,,EUR,390000,,,,"


@pytest.fixture
def book(tmp_path):
    folder = BookFolder(tmp_path)
    folder.add("run.toml", "[capital]")
    folder.add("market.csv", "hazard,SHIP,,5Y,0.03", "recovery,SHIP,,,0.4")
    folder.write(
        "obligors.csv", "name,rating,sector,spread_volatility\nACME,bbb-,Industrial,0.01\nSHIP,B,,\n"
    )
    return folder


def add_ons(book, *trades):
    book.write("trades.csv", HEADER + "\n".join(trades))
    return book.main().capital.add_ons


@pytest.mark.parametrize("reset", ["false", "true"])
def test_a_cross_currency_swap_is_fx_on_its_foreign_leg(book, reset):
    terms = "EUR,150000,,2026-04-08,2030-04-08,,EUR-ESTR,1Y,USD,200000,USD-SOFR"

    found = add_ons(book, FORWARD, f"X,MAIN,xccy_swap,{terms},,,{reset}")

    borrowed = 150_000 if reset == "true" else 0.8 * 200_000
    assert found == pytest.approx({"fx": 0.04 * (0.8 * 500_000 - borrowed)})


def test_an_fx_option_is_the_same_however_it_is_quoted(book):
    expiry = 731 / 365
    d = math.log(0.8 * math.exp(-0.02 * expiry) / 0.75) / (0.15 * expiry**0.5) + 0.15 * expiry**0.5 / 2

    call = add_ons(book, FORWARD, "O,MAIN,fx_option,USD,400000,long,,,,,,EUR,300000,,,2028-03-31,")
    put = add_ons(book, FORWARD, "O,MAIN,fx_option,EUR,300000,long,,,,,,USD,400000,,,2028-03-31,")

    assert call["fx"] == pytest.approx(0.04 * 0.8 * (500_000 + 400_000 * norm.cdf(d)))
    assert put["fx"] == pytest.approx(0.04 * 0.8 * (500_000 - 400_000 * norm.cdf(-d)))


def test_protection_takes_its_names_rating_and_offsets_by_side(book):
    cds = "{},MAIN,cds,EUR,{},{},2026-03-31,2031-03-31,0.02,,,,,,SHIP,,"

    found = add_ons(book, cds.format("A", 3e6, "buyer"), cds.format("B", 1e6, "seller"))

    assert found == pytest.approx({"credit": 0.016 * 2e6 * (1 - math.exp(-0.05 * 1826 / 365)) / 0.05})


def test_capital_adds_default_risk_and_the_hedged_charge(book):
    book.add("run.toml", 'cva_charge = "standardised"', "ratio = 0.1")
    book.write("hedges.csv", "reference,notional,end\nACME,20000,2028-03-30\n")

    results = book.run()

    row, files = results.table("capital").iloc[0], report_files(results)
    exposure, hedge = (
        size * -math.expm1(-0.05 * m) / 0.05 for size, m in ((row.ead, row.maturity), (2e4, 2))
    )
    assert row.standardised_cva_unhedged == pytest.approx(2.33 * 0.01 * exposure)
    assert row.capital == pytest.approx(
        0.1 * (row.ead - results.netting_sets["MAIN"].cva + 12.5 * 2.33 * 0.01 * abs(exposure - hedge))
    )
    assert b"kva_error" in files["xva.csv"]
    assert files["capital.csv"].startswith(b"netting_set,counterparty,ead,")
    assert b"CVA charges" in files["report.html"]


def test_a_book_can_keep_incurred_cva_in_its_exposure(book):
    book.add("run.toml", "incurred_cva = false")

    row = book.run().table("capital").iloc[0]

    assert (row.default_rwa, row.incurred_cva) == (row.ead, 0)


def test_an_internal_model_takes_effective_epe(book):
    book.add("run.toml", "internal_model = true")
    book.edit("run.toml", '"1Y"', '"3M"')

    row = book.run().table("capital").iloc[0]

    assert row.ead == pytest.approx(1.4 * row.effective_epe)
    assert row.basic_cva == pytest.approx(0.65 * 0.03 * row.effective_epe * row.maturity)


def test_a_floored_margin_period_leaves_the_books_risk_alone(book):
    book.edit("run.toml", '"1Y"', '"3M"')
    book.write("netting.csv", "netting_set,counterparty,threshold_receive,mpor_days\nMAIN,ACME,0,2\n")
    plain = read_book(book.path).risk()
    book.add("run.toml", "internal_model = true")

    found = read_book(book.path).risk()

    assert found.table("capital").ead[0] > 1.5 * 1.4 * plain.table("capital").effective_epe[0]
    assert found.table("sensitivities").sensitivity.tolist() == pytest.approx(
        plain.table("sensitivities").sensitivity.tolist(), abs=1e-6
    )


def test_risk_keeps_its_figures_and_adds_the_hedge(book):
    results = read_book(book.path).risk()
    book.add("run.toml", "sensitivities = true")
    slow = read_book(book.path).risk().table("sensitivities")
    book.edit("run.toml", "[capital]\nsensitivities = true", "")
    (book.path / "obligors.csv").unlink()
    plain = read_book(book.path).risk()

    table = plain.table("sensitivities")
    delta = table.query("measure == 'cva' and type == 'hazard' and name == 'ACME'").sensitivity.sum()
    assert results.table("sensitivities").equals(table)
    assert results.netting_sets["MAIN"].kva > 0
    assert results.table("hedge").cva_delta[0] == pytest.approx(delta / 0.6 * 365 / 360, rel=1e-3)
    assert b"CDS hedge" in report_files(results)["report.html"]
    assert slow.query("measure == 'kva' and type == 'fx'").sensitivity.item() > 0


def test_protection_bought_elsewhere_in_the_book_can_call_for_a_short_hedge(book):
    book.add("netting.csv", "OTHER,SHIP,0,0,")
    book.write(
        "trades.csv", f"{HEADER}{FORWARD}\nC,OTHER,cds,EUR,1e6,buyer,2026-03-31,2031-03-31,0.012,,,,,,ACME,,"
    )

    (row,) = read_book(book.path).risk().table("hedge").itertuples()

    assert row.other_delta == pytest.approx(1e6 * row.cds_delta, rel=0.01)
    assert row.accounting < row.optimal < row.optimal_long_only == 0


def test_what_if_and_stress_show_kva(book):
    book.write("new.csv", HEADER + FORWARD)
    book.write("shocks.csv", "scenario,type,mode,shift\nup,fx,relative,0.2\n")
    opened, before = read_book(book.path), book.main().kva

    added, stressed = opened.what_if(book.path / "new.csv"), opened.stress(book.path / "shocks.csv")

    assert added.table("what_if").kva[0] == pytest.approx(added.netting_sets["MAIN"].kva - before)
    book.edit("market.csv", "USDEUR,,,0.8", "USDEUR,,,0.96")
    assert list(stressed.table("stress").kva) == pytest.approx([before, book.main().kva])


def test_a_trigger_lowers_kva_by_the_chance_of_collateral(book):
    plain = book.main().kva
    book.write("transitions.csv", "rating,A,B,default\nA,0.79,0.2,0.01\nB,0.1,0.85,0.05\n")
    book.write("triggers.csv", "netting_set,party,rating,threshold\nMAIN,counterparty,B,0\n")
    found = []
    for rating in "BA":
        book.write(
            "netting.csv", f"netting_set,counterparty,threshold_receive,rating\nMAIN,ACME,inf,{rating}\n"
        )
        found.append(book.main())

    assert found[0].kva < found[1].kva < plain
    assert [one.capital.margin_days for one in found] == [10, None]


def test_every_problem_is_listed_with_its_place(book):
    book.write("obligors.csv", "name,rating,risk_weight,index\nSHIP,Baa,100,\nACNE,A,,\nMAIN,A,,true\n")
    book.write(
        "hedges.csv", "reference,notional,end,relation\nACNE,1,2030-01-01,\nMAIN,1,2030-01-01,direct\n"
    )
    book.add("run.toml", "cost = 0.1")

    assert [text.partition(".csv")[2] for text in book.problems()] == [
        ", row 2: ACNE is not a counterparty. Give the counterparty that it hedges. Did you mean ACME?",
        ", row 3: MAIN is an index. Clear its relation and counterparty.",
        ", row 2, counterparty: obligors.csv has no row for ACME. Add one, with its rating and sector. "
        "Did you mean ACNE?",
        ", row 2, rating: 'Baa' is not a rating. Use one of AAA, AA, A, BBB, BB, B, CCC, or none if it is unrated.",
        ", row 2, risk_weight: 100 is out of range for a risk weight. Use a decimal, such as 0.5 for 50%.",
    ]


def test_an_engine_without_paths_refuses_capital(book):
    book.edit("run.toml", "paths = 32", 'engine = "normal"')

    assert 'run.toml, capital: it needs engine = "monte_carlo". Set that, or remove it.' in book.problems()


def test_a_cross_pair_follows_its_larger_leg_along_the_paths(book):
    book.edit("run.toml", 'USD = "USD-SOFR"', 'USD = "USD-SOFR"\nGBP = "GBP-SONIA"')
    book.add("run.toml", "[model.GBP]", "mean_reversion = 0.03", "volatility = 0.01")
    book.add("run.toml", "[model.GBPEUR]", "volatility = 0.1")
    book.add("market.csv", "zero,GBP-SONIA,,1Y,0.06", "fx,GBPEUR,,,1.2")
    book.edit("netting.csv", "ACME,,,", "ACME,0,0,")
    book.write("trades.csv", HEADER + "F,MAIN,fx_forward,USD,500000,,,2030-03-29,,,,GBP,400000,,,,")

    profile = book.run(paths=512).netting_sets["MAIN"].profile

    # Under full margin EAD is a share of the notional, whose discounted mean falls at sterling's rate.
    expected = [1.4 * 0.3 * 0.04 * 1.2 * 400_000 * math.exp(-0.06 * t) for t in profile["time"][:4]]
    assert profile["ead"][:4] == pytest.approx(expected, rel=5e-3)
