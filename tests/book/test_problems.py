import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.books import FILES, BookFolder
from xvaql.errors import InputError, XvaqlWarning

# By file: the text to replace, its replacement, and the one message that results.
MISTAKES = {
    "run.toml": [
        ("asof = 2026-03-31", "", "run.toml, asof: it is missing"),
        ("2026-03-31", '"03/04/2026"', "3 April 2026 or 4 March 2026. Write year-month-day"),
        ('"BANK"', "BANK", "run.toml: it is not valid TOML"),
        ('"BANK"', '"BNK"', "own_name: market.csv has no cds or hazard rows for BNK"),
        ("paths", "pats", "simulation.pats: it is not a known key. Did you mean paths?"),
        (
            "paths = 32",
            "paths = 0",
            "simulation.paths: 0 cannot be used. It should be greater than or equal to 1",
        ),
        ("paths = 32", 'own_name = "X"', "Move it above the first [table]"),
        ('"1Y"', "[2026-01-01, 2027-01-01]", "simulation.grid: 2026-01-01 is before asof"),
        ("[correlation]", '[xva]\nwwr = "often"\n[correlation]', "xva.wwr: 'often' is not a known"),
        (
            "volatility = 0.008",
            "volatilty = 0.008",
            "model.EUR.volatilty: it is not a known key. Did you mean vol",
        ),
        ("0.008", "0.8", "model.EUR.volatility: 0.8 is out of range for a normal volatility"),
        ("mean_reversion = 0.03", "", "model.EUR: a given volatility needs a mean_reversion"),
        ("volatility = 0.008", "", "model.EUR: EUR has no volatility, and no quotes to fit one to"),
        ("volatility = 0.008", 'basket = ["5Y"]', "model.EUR.basket: it is not a list of swaptions"),
        ("model.USDEUR", "model.EURUSD", "Use USDEUR, with the base currency last"),
        ("EUR:USD", "EUR:ACME", 'correlation."EUR:ACME": ACME is not a driver'),
        ("= 0.5", "= 50", "the correlation of EUR and USD is 50, outside [-1, 1]"),
        ("= 0.5", '= 0.9\n"EUR:USDEUR" = 0.9\n"USD:USDEUR" = -0.9', "EUR, USD and USDEUR cannot all hold"),
        ('"USD-SOFR"', '"USD-SOFA"', "discounting.USD: market.csv has no rows for the curve USD-SOFA"),
        ('"USD-SOFR"', '"EUR-ESTR"', "discounting.USD: EUR-ESTR cannot discount USD"),
    ],
    "market.csv": [
        (
            "ESTR,,1Y,0.02",
            "ESTR,,1Y,2",
            "market.csv, row 2, value: 2 is out of range for a rate. Use a decimal",
        ),
        ("ESTR,,1Y,0.02", "ESTR,,1Y,nan", "row 2, value: 'nan' is not a number"),
        ("ESTR,,1Y,0.02", "ESTR,,1X,0.02", "row 2, tenor: '1X' is not a tenor"),
        ("ESTR,,1Y,0.02", "ESTR,,2026-01-01,0.02", "row 2: EUR-ESTR, zero 2026-01-01: it does not end after"),
        (
            "fx,",
            "discount,EUR-ESTR,,12M,0.98\nfx,",
            "rows 2 and 5: zero EUR-ESTR 1Y and discount EUR-ESTR 12M set",
        ),
        (
            "fx,",
            "zero,EUR-ESTR,,2027-03-31,0.03\nfx,",
            "rows 2 and 5: EUR-ESTR: zero 2027-03-31 and zero 1Y both",
        ),
        (
            "fx,",
            "zero,EUR-ESTER,,2Y,0.03\nfx,",
            "row 5, name: EUR-ESTER is neither a known index nor a curve",
        ),
        ("fx,", "fx,EURUSD,,,1.25\nfx,", "rows 5 and 6: fx EURUSD and fx USDEUR set the same thing"),
        ("fx,", "commodity,OIL,,,70\nfx,", "row 5, type: 'commodity' is not a known type of quote"),
        ("fx,", "swaption_vol,EUR,1Y,1Y,0.20\nfx,", "0.2 is out of range for a normal volatility"),
        ("fx,", "hazard,ACEM,,1Y,0.01\nfx,", "row 5, name: ACEM has no recovery"),
        ("fx,", "cds,ACME,,1Y,0.01\nfx,", "rows 5 and 7, type: ACME has both cds and hazard rows"),
        ("fx,", "lend_spread,ACME,,1Y,0.01\nfx,", "a lend_spread belongs to our own name, not to ACME"),
        ("fx,USDEUR,,,0.8\n", "", "trades.csv, row 3, currency: no fx row links USD to EUR"),
        (
            "hazard,ACME,,5Y,0.02",
            "cds,ACME,,1Y,0.1\ncds,ACME,,2Y,0.01",
            "row 7: ACME, cds 2Y: 0.01 needs a negative",
        ),
        (",0.4", ",40", "row 7, value: 40 is out of range for a recovery"),
        (
            "zero,EUR-EURIBOR-6M,,1Y,0.023\n",
            "",
            "trades.csv, row 2: market.csv has no rows for the curve EUR-EURI",
        ),
        (",", ":", "market.csv, row 1: there is no header"),
    ],
    "trades.csv": [
        ("F1", "S1", "trades.csv, rows 2 and 3, id: S1 is given twice"),
        ("MAIN", "MIAN", "rows 2 and 3, netting_set: netting.csv has no netting set MIAN"),
        (",swap,", ",cliquet,", "row 2, type: 'cliquet' is not a known type of trade"),
        ("payer", "long", "row 2, side: 'long' is not a known side of a swap. Use one of payer, receiver"),
        ("1000000", "-1000000", "row 2, notional: -1e+06 is out of range for a notional"),
        ("390000", "390,000", "row 3: it has a cell under no column name"),
        ("F1", '"F1', "row 3: it is not CSV from here on"),
        ("2029-01-15", "2029-02-30", "row 2, end: '2029-02-30' is not a date"),
        ("2029-01-15", "2025-01-15", "row 2, end: 2025-01-15 is not after the start"),
        ("0.025", "", "row 2, rate: it is blank"),
        ("EURIBOR-6M", "EURIBR-6M", "Did you mean EUR-EURIBOR-6M?"),
        ("EUR-EURIBOR-6M", "USD-SOFR", "row 2, index: USD-SOFR is not a EUR index"),
        ("500000,,", "500000,short,", "row 3, side: the type fx_forward does not use it"),
        ("EUR,390000", "USD,390000", "row 3, currency2: both currencies are USD"),
    ],
    "netting.csv": [
        ("mta", "mtaa", "netting.csv, row 1, mtaa: it is not a known column. Did you mean mta?"),
        ("ACME", "ACNE", "row 2, counterparty: market.csv has no cds or hazard rows for ACNE"),
        ("ACME", "BANK", "row 2, counterparty: BANK is our own name"),
        (",,,", ",-5,,", "row 2, threshold_receive: -5 is out of range"),
        (",,,", ",,,\nMAIN,ACME", "rows 2 and 3, netting_set: MAIN is given twice"),
        ("MAIN,ACME,,,", "", "netting.csv: it has no netting set"),
        ("counterparty", "mta_pay", "netting.csv, counterparty: the column is missing"),
    ],
    "fixings.csv": [
        (
            "01-13",
            "01-14",
            "the EUR-EURIBOR-6M fixing is missing for 2026-01-13, needed by S1 (trades.csv, row 2)",
        ),
        ("0.021", "2.1", "fixings.csv, row 2, value: 2.1 is out of range for a rate"),
        (
            "0.021",
            "0.021\nEUR-EURIBOR-6M,2026-01-13,0.022",
            "rows 2 and 3, value: EUR-EURIBOR-6M of 2026-01-13 is",
        ),
    ],
}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"), [(file, *case) for file, cases in MISTAKES.items() for case in cases]
)
def test_one_mistake_gets_one_message(book, file, old, new, message):
    book.edit(file, old, new)

    (problem,) = book.problems()

    assert message in problem


def test_mistakes_in_every_file_are_listed_together(book):
    book.edit("run.toml", "paths", "pats")
    book.add("market.csv", "", "zero,EUR-ESTR,,12M,0.03")
    book.edit("trades.csv", "500000", "lots")
    book.edit("netting.csv", "ACME", "ACNE")
    (book.path / "fixings.csv").unlink()

    assert [problem.split(":")[0] for problem in book.problems()] == [
        "fixings.csv",
        "market.csv, rows 2 and 11",
        "netting.csv, row 2, counterparty",
        "run.toml, simulation.pats",
        "trades.csv, row 3, notional",
    ]


@pytest.mark.parametrize("file", ["run.toml", "market.csv", "trades.csv", "netting.csv"])
def test_a_missing_or_unreadable_file_is_one_problem(book, file):
    (book.path / file).write_bytes(b"\xff\xfea")
    assert book.problems() == [f"{file}: it starts as UTF-16, but is damaged or cut short. Save it again."]
    (book.path / file).unlink()
    assert [problem.split(" in ")[0] for problem in book.problems()] == [f"{file}: it is not"]


def test_missing_fixings_are_merged_by_index_and_skip_holidays(book):
    header = (
        "id,netting_set,type,currency,notional,start,end,index,fixed_frequency,currency2,notional2,index2"
    )
    terms = "MAIN,xccy_swap,USD,100,2026-03-30,2028-03-30,USD-SOFR,3M,EUR,80,EUR-EURIBOR-6M"
    book.write("trades.csv", f"{header}\nX1,{terms}\nX2,{terms}")
    book.edit("run.toml", "2026-03-31", "2026-04-07")
    book.add("fixings.csv", "USD-SOFR,2026-03-31,0.04")

    euribor, sofr = sorted(book.problems())

    assert (
        "EUR-EURIBOR-6M fixing is missing for 2026-03-26, needed by X1 (trades.csv, row 2) and X2" in euribor
    )
    assert "USD-SOFR fixing is missing for 2026-03-30, 2026-04-01, 2026-04-02 and 2026-04-06," in sofr


def test_a_column_in_the_wrong_units_is_summed_up(book):
    book.add("market.csv", *(f"zero,EUR-ESTR,,{k}Y,2.5" for k in range(2, 52)))

    problems = book.problems()

    assert len(problems) == 21
    assert problems[-1] == "market.csv, value: as in row 10, also in 30 more, from row 30 to 59."


CELLS = [
    "",
    "0",
    "-1",
    "1e999",
    "0.999",
    "1D",
    "100Y",
    "2026-03-31",
    "1950-01-01",
    "2149-12-31",
    "USD",
    "swap",
    "cds",
]


@settings(max_examples=60)
@given(
    st.sampled_from(list(FILES)[1:]),
    st.integers(0, 999),
    st.integers(0, 999),
    st.sampled_from(CELLS) | st.text(),
)
def test_any_cell_runs_or_is_refused(file, row, column, text):
    rows = [line.split(",") for line in FILES[file].splitlines()]
    rows[row % len(rows)][column % len(rows[0])] = text
    with (
        tempfile.TemporaryDirectory() as path,
        warnings.catch_warnings(action="ignore", category=XvaqlWarning),
    ):
        book = BookFolder(Path(path))
        book.write(file, "\n".join(map(",".join, rows)))
        with suppress(InputError):
            assert all(0 <= one.cva < 1e30 for one in book.run().netting_sets.values())
