"""Valid input that is probably a slip gets one warning, and unusual markets that are real get none."""

import pytest

from support.saving import understood

TENORS = ("1Y", "2Y", "5Y", "10Y", "20Y")
CURVES = {
    "zero,GBP-SONIA,,{}": (0.02, 0.021, 0.023, 0.025, 0.026),
    "ois,GBP-SONIA,,{}": (0.0030, 0.0031, 0.0033, 0.0034, 0.0035),
    "cds,OTHER,,{}": (0.0035, 0.005, 0.0065, 0.008, 0.009),
    "hazard,OTHER,,{}": (0.01, 0.012, 0.015, 0.02, 0.02),
    "borrow_spread,BANK,,{}": (0.004, 0.0045, 0.005, 0.0055, 0.006),
    "fx_vol,USDEUR,{},": (0.08, 0.085, 0.09, 0.095, 0.1),
    "equity_vol,SHARE,{},": (0.25, 0.24, 0.22, 0.21, 0.2),
    "swaption_vol,EUR,{},5Y": (0.006, 0.007, 0.008, 0.008, 0.007),
    "swaption_vol,EUR,{0},{0}": (0.006, 0.007, 0.008, 0.008, 0.007),
    "cds_option_vol,ACME,{},5Y": (0.45, 0.44, 0.42, 0.4, 0.4),
}
HEADER = (
    "id,netting_set,type,currency,notional,side,start,end,rate,index,fixed_frequency,fixed_daycount,spread"
)
SWAP = "S,MAIN,swap,EUR,1e6,payer,{},2031-01-15,{},EUR-EURIBOR-6M,1Y,30/360,{}"


def said(book):
    return understood(book.path)[1]


def add_curve(book, row, values):
    book.add(
        "market.csv", *(f"{row.format(tenor)},{value}" for tenor, value in zip(TENORS, values, strict=False))
    )


@pytest.mark.parametrize("row", CURVES)
def test_a_slipped_point_is_named_wherever_it_is_on_a_curve(book, row):
    market = (book.path / "market.csv").read_text()
    for k, factor in [(0, 1), *((k, factor) for k in range(5) for factor in (10, 0.1))]:
        book.write("market.csv", market)
        add_curve(book, row, [value * (factor if j == k else 1) for j, value in enumerate(CURVES[row])])

        places = [text.partition(":")[0] for text in said(book)]

        assert places == [f"market.csv, row {10 + k}, value"] * (factor != 1), (k, factor)


@pytest.mark.parametrize(
    ("row", "values"),
    [
        ("zero,GBP-SONIA,,{}", (-0.005, -0.003, 0.002, 0.011, 0.019)),
        ("zero,GBP-SONIA,,{}", (0.001, 0.002, 0.009, 0.016, 0.022)),
        ("zero,GBP-SONIA,,{}", (0.054, 0.047, 0.039, 0.038, 0.042)),
        ("zero,GBP-SONIA,,{}", (0.24, 0.22, 0.17, 0.14, 0.13)),
        ("cds,OTHER,,{}", (0.0008, 0.0018, 0.006, 0.011, 0.013)),
        ("cds,OTHER,,{}", (0.45, 0.3, 0.2, 0.16, 0.15)),
        ("equity_vol,SHARE,{},", (0.8, 0.45, 0.3, 0.25, 0.25)),
    ],
)
def test_steep_inverted_and_negative_curves_pass(book, row, values):
    add_curve(book, row, values)

    assert said(book) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "market.csv",
            "fx,",
            "zero,EUR-ESTR,,5Y,0.21\nfx,",
            "rows 2 and 5, value: zero EUR-ESTR 1Y is 2%, but zero EUR-ESTR 5Y is 21%",
        ),
        (
            "market.csv",
            "0.023",
            "0.23",
            "row 3, value: EUR-EURIBOR-6M is near 23%, while EUR-ESTR is near 2%",
        ),
        (
            "market.csv",
            "fx,",
            "discount,USD-SOFR,,2Y,0.092\nzero,USD-SOFR,,3Y,0.04\nfx,",
            "row 5, value: discount USD-SOFR 2Y gives a zero rate of 119%",
        ),
        (
            "market.csv",
            "ACME,,,0.4",
            "ACME,,,0.004",
            "row 7, value: recovery ACME is 0.4%, which is unusually small",
        ),
        (
            "market.csv",
            "fx,",
            "fx,JPYEUR,,,160\nfx,",
            "row 5, value: JPYEUR 160 makes one JPY worth 160 EUR, which looks inverted. Did you mean EURJPY?",
        ),
        (
            "market.csv",
            "fx,",
            "fx,GBPUSD,,,0.79\nfx,",
            "row 5, value: GBPUSD 0.79 makes one GBP worth 0.79 USD, which looks inverted",
        ),
        (
            "market.csv",
            "USDEUR",
            "EURUSD",
            "row 5, value: EURUSD 0.8 looks inverted beside F1 (trades.csv, row 3)",
        ),
        (
            "market.csv",
            ",0.8",
            ",8",
            "row 5, value: USDEUR 8 makes one USD worth 8 EUR, far from the usual 0.6 to 1.25",
        ),
        (
            "market.csv",
            "fx,",
            "fx,GBPUSD,,,1.3\nfx,GBPEUR,,,1.2\nfx,",
            "while the other fx rows give 1.5, which is used",
        ),
        (
            "trades.csv",
            "390000",
            "39000",
            "row 3, notional2: F1 has 0.078 EUR for one USD, while the market gives 0.8",
        ),
        (
            "trades.csv",
            "0.025",
            "0.25",
            "row 2, rate: it is 25%, while EUR-EURIBOR-6M is near 2.3% over the trade's life",
        ),
        ("trades.csv", "1000000", "1", "row 2, notional: S1 is on 1 EUR, far from most of the book"),
        ("trades.csv", "2029-01-15", "2129-01-15", "row 2, end: S1 runs for 103 more years"),
        (
            "netting.csv",
            "ACME,,,",
            "ACME,5,0,0",
            "row 2, threshold_receive: 5 is next to nothing beside notionals of about 1,000,000",
        ),
        (
            "fixings.csv",
            "0.021",
            "0.21",
            "row 2, value: EUR-EURIBOR-6M of 2026-01-13 is 21%, while its curve starts near 2.3%",
        ),
        ("fixings.csv", "0.021", "0.021%", "row 2, value: EUR-EURIBOR-6M of 2026-01-13 is 0.021%"),
    ],
)
def test_one_slip_gets_one_warning(book, file, old, new, warning):
    book.edit(file, old, new)

    [text] = said(book)

    assert text.startswith(file)
    assert warning in text


@pytest.mark.parametrize(
    ("start", "rate", "spread", "column"),
    [
        ("2026-04-15", 0.0025, 0, "rate"),
        ("2026-04-15", -0.025, 0, "rate"),
        ("2026-04-15", 0.025, 0.05, "spread"),
        ("2026-04-15", 0.065, 0.04, None),  # a loan's margin
        ("2020-04-15", 0.0005, 0, None),  # struck when rates were low
        ("2007-04-15", 0.055, 0, None),
    ],
)
def test_a_new_swap_is_held_closer_to_the_market_than_an_old_one(book, start, rate, spread, column):
    book.write("trades.csv", f"{HEADER}\n{SWAP.format(start, rate, spread)}")

    assert [text.partition(":")[0] for text in said(book)] == [f"trades.csv, row 2, {column}"] * bool(column)


@pytest.mark.parametrize(
    ("columns", "terms", "usual", "slip"),
    [
        ("type,start,end,index", "cap,2026-04-15,2029-04-15,EUR-EURIBOR-6M", 0.06, 0.2),
        (
            "type,start,end,fixed_frequency,fixed_daycount",
            "fixed_bond,2026-04-15,2029-04-15,1Y,30/360",
            0.09,
            0.2,
        ),
        ("type,start,end,underlying", "cds,2026-04-15,2029-04-15,BANK", 0.05, 0.1),
        ("type,expiry,underlying", "equity_forward,2029-04-15,SHARE", 60, 1000),
    ],
)
def test_a_strike_or_coupon_is_held_against_its_own_market(book, columns, terms, usual, slip):
    book.add("market.csv", "equity,SHARE,,EUR,100")
    rows = (f"{name},MAIN,EUR,1e6,buy,{rate},{terms}" for name, rate in (("A", usual), ("B", slip)))
    book.write("trades.csv", "\n".join([f"id,netting_set,currency,notional,side,rate,{columns}", *rows]))

    assert [text.partition(":")[0] for text in said(book)] == ["trades.csv, row 3, rate"]


def test_small_amounts_are_questioned_in_every_table_and_large_volatilities_in_the_settings(book):
    book.edit("run.toml", "0.008", "0.08")
    book.add("run.toml", "[capital]")
    book.write("obligors.csv", "name\nACME\n")
    book.write("hedges.csv", "reference,notional,end\nACME,2,2030-06-20\n")

    assert [text.partition(" is ")[0] for text in said(book)] == [
        "hedges.csv, row 2, notional: 2",
        "run.toml, model.EUR.volatility: 0.08",
    ]


def test_a_spike_among_fixings_is_named(book):
    book.add(
        "fixings.csv", *(f"USD-SOFR,2024-01-0{day},{0.0053 if day == 4 else 0.053}" for day in range(2, 6))
    )

    assert said(book) == [
        "fixings.csv, row 5, value: USD-SOFR is 0.53%, between 5.3% and 5.3%. Check its decimal point, sign and unit."
    ]
