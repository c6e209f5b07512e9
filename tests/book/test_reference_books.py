import csv
from pathlib import Path

import pytest

from xvaql.book import read_book

BOOKS = Path(__file__).parent.parent / "data" / "books"


def expected(book, table):
    return list(csv.DictReader((BOOKS / book / "expected" / f"{table}.csv").read_text().splitlines()))


# The tolerances are explained in the books' README.
@pytest.mark.parametrize(
    ("book", "exposure", "xva"),
    [
        ("single_swap", 0.01, 0.0075),
        ("swaps", 0.015, 0.01),
        ("multi_currency", 0.02, 0.015),
        ("collateral", 0.04, 0.02),
        ("options", 0.06, 0.025),
    ],
)
def test_a_book_agrees_with_ore(book, exposure, xva):
    sets = read_book(BOOKS / book).run().netting_sets
    npv_gap, xva_floor = ({"rel": 3e-4}, 120) if book == "options" else ({"abs": 0.01}, 0)

    npvs = {trade: npv for one in sets.values() for trade, npv in one.trade_npvs.items()}
    assert npvs == pytest.approx(
        {row["trade"]: float(row["npv"]) for row in expected(book, "npv")}, **npv_gap
    )
    assert list(sets) == [row["netting_set"] for row in expected(book, "xva")]
    for row in expected(book, "xva"):
        ours = sets[row.pop("netting_set")]
        for name, value in row.items():
            assert getattr(ours, name) == pytest.approx(float(value), rel=xva, abs=xva_floor), name
        rows = [row for row in expected(book, "exposure") if row["netting_set"] == ours.netting_set]
        epe, ene = ({row["date"]: float(row[side]) for row in rows} for side in ("epe", "ene"))
        for side, theirs, peak in (
            ("epe", epe, max((ene if book == "options" and ours.npv < 0 else epe).values())),
            ("ene", ene, max(*epe.values(), *ene.values())),
        ):
            profile = dict(zip(map(str, ours.dates), ours.profile[side], strict=True))
            assert {day: profile.get(day, 0) for day in theirs} == pytest.approx(theirs, abs=exposure * peak)
