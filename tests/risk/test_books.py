"""A book's sensitivities against refitting and simulating it for every bump."""

from pathlib import Path

import pytest

import xvaql as xq
from support.books import BookFolder

BOOKS = Path(__file__).parent.parent / "data" / "books"
KEYS = ["netting_set", "measure", "type", "name", "expiry", "tenor"]


def assert_fast_matches_full(book, paths):
    fast, full = (book.risk(paths=paths, full=full).tables["sensitivities"].frame() for full in (False, True))
    both = fast.merge(full, on=KEYS, how="outer", suffixes=("", "_full")).fillna(0)
    largest = both.groupby(KEYS[:3]).sensitivity_full.transform(lambda column: column.abs().max())
    gap = (both.sensitivity - both.sensitivity_full).abs() - 3 * both.sensitivity_error_full
    assert both[gap > 0.01 * largest + 1e-6].empty
    return set(both[both.sensitivity != 0].type)


@pytest.mark.parametrize("name", ["swaps", "collateral"])
def test_a_reference_book(name):
    """They hold a coupon that fixes today, and a threshold with a minimum transfer."""
    assert assert_fast_matches_full(xq.read_book(BOOKS / name), 1024) >= {
        "zero",
        "hazard",
        "recovery",
    }


def test_quotes_that_are_bootstrapped_or_calibrated_to(tmp_path):
    book = BookFolder(tmp_path)
    book.edit("run.toml", "volatility = 0.008\n", "")
    book.edit("run.toml", "volatility = 0.1\n", "")
    book.edit("trades.csv", "2027-03-31", "2028-09-29")
    book.edit("market.csv", "zero,EUR-ESTR,,1Y,0.02", "ois,EUR-ESTR,,1Y,0.02\nois,EUR-ESTR,,5Y,0.022")
    book.edit("market.csv", "hazard,ACME,,5Y,0.02", "cds,ACME,,1Y,0.01\ncds,ACME,,5Y,0.015")
    book.add(
        "market.csv", "swaption_vol,EUR,1Y,2Y,0.008", "swaption_vol,EUR,2Y,1Y,0.009", "fx_vol,USDEUR,2Y,,0.1"
    )
    kinds = assert_fast_matches_full(xq.read_book(tmp_path), 1024)
    assert kinds >= {"ois", "cds", "swaption_vol", "fx_vol", "fx", "correlation"}
