import datetime
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xvaql.book.files import cells
from xvaql.book.files.notation import Habits, Notation
from xvaql.errors import InputError

DAY = datetime.date(2026, 3, 31)
SPELLINGS = {
    (cells.rate, 0.023): ["0,023", "2.3%", "2,3 %", "230bp", "230 BPS", "2.3E-2", "+.023", "2,300%"],
    (cells.amount, -1234567.5): ["-1,234,567.5", "-1.234.567,50", "(1 234 567,5)", "1'234'567.5-", "-12,34,567.5"],
    (cells.date, DAY): [
        *("31/03/2026", "3/31/2026", "31.3.2026", "2026/3/31", "20260331", "46112", "31-Mar-26", "31MAR2026"),
        *("March 31st, 2026", "2026-03-31 00:00:00", "3/31/2026 12:00 AM", "2026-03-31T00:00:00Z"),
    ],
    (cells.tenor, "6M"): ["6m", "6 M", "6 months", "6-month", "Semi-Annual"],
    (cells.tenor, "1Y6M"): ["1y 6m", "1 year 6 months"],
    (cells.pair, "USDEUR"): ["usd/eur", "USD-EUR"],
    (cells.index, "EUR-ESTR"): ["eur estr", "ESTR", "€STR"],
    (cells.boolean, True): ["TRUE", "Yes", "1"],
}  # fmt: skip
NONSENSE = {
    cells.amount: ["1,23,4", "1.2.3", "1 2", "--1", "(-1)", "1_000", "10²", "5%", "1e999", "inf", ".", "1,000,00"],
    cells.date: ["31/31/2026", "Mar 2026", "2026-03", "12345", "46112.5", "2026-03-31T23:00:00-05:00", "26/03/31"],
    cells.tenor: ["1 2M", "1.5Y", "6", "-6M", "biannual"],
    cells.index: ["EURIBOR", "EUR"],
}  # fmt: skip


@pytest.mark.parametrize(("parse", "value"), SPELLINGS)
def test_the_usual_spellings_give_the_very_same_value(parse, value):
    assert {text: parse(text) for text in SPELLINGS[parse, value]} == dict.fromkeys(
        SPELLINGS[parse, value], value
    )


@pytest.mark.parametrize(("parse", "text"), [(parse, text) for parse in NONSENSE for text in NONSENSE[parse]])
def test_a_near_miss_is_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)


@settings(max_examples=150)
@given(
    st.integers(-(10**9), 10**9), st.integers(0, 4), st.sampled_from([".,", ",.", ", ", ".'"]), st.booleans()
)
def test_a_number_is_read_as_written_or_called_ambiguous(digits, places, marks, told):
    number = Decimal(digits).scaleb(-places)
    text = f"{number:,f}".translate(str.maketrans(".,", marks))

    if told or len(text.lstrip("-")) > 7:
        assert Notation(Habits(marks[0] if told else None)).number(text) == float(number)
    else:
        with suppress(InputError):
            assert Notation(Habits()).number(text) == float(number)


@settings(max_examples=150)
@given(st.dates(cells.FIRST_DAY, cells.LAST_DAY), st.sampled_from([("%d/%m/%Y", "dmy"), ("%m-%d-%Y", "mdy")]))
def test_a_date_is_read_as_written_or_called_ambiguous(day, way):
    text = day.strftime(way[0])

    assert Notation(Habits(date_order=way[1])).date(text) == day
    if day.day > 12 or day.day == day.month:
        assert Notation(Habits()).date(text) == day
    else:
        with pytest.raises(InputError, match=r"ambiguous.*Set date_order"):
            Notation(Habits()).date(text)
