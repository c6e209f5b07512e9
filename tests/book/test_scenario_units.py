import pytest

import xvaql as xq


def test_a_shift_may_be_written_as_a_share(book):
    book.write("scenarios.csv", "scenario,type,shift\nplain,zero,0.01\npoints,zero,100bp\npercent,zero,1%\n")

    cva = (
        xq.read_book(book.path).stress(book.path / "scenarios.csv").table("stress").set_index("scenario").cva
    )

    assert cva["points"] == pytest.approx(cva["plain"]) == cva["percent"]
    assert cva["base"] != pytest.approx(cva["plain"])
