"""Each further type of trade under margin, capital, wrong-way risk and the desk's jobs."""

import numpy as np
import pytest

from support.random_books import FIXED, SWAP, TRADES, Draft, write_table

pytestmark = pytest.mark.filterwarnings("ignore::xvaql.XvaqlWarning")

DOLLARS = {"currency2": "USD", "notional2": 1.25e6}
UNINDEXED = {key: value for key, value in SWAP.items() if key != "index"}
FURTHER = {
    "fra": SWAP | {"side": "payer", "rate": 0.02, "start": "2027-04-15", "end": "2027-10-15"},
    "basis_swap": SWAP | {"index2": "EUR-ESTR", "fixed_frequency": "6M", "averaging": "arithmetic"},
    "zero_coupon_swap": SWAP | {"side": "payer", "rate": 0.02, "fixed_daycount": "30/360"},
    "xccy_fixed": UNINDEXED | FIXED | DOLLARS | {"side": "payer", "index2": "USD-SOFR"},
    "fx_swap": UNINDEXED | DOLLARS | {"near_notional2": 1.2e6},
    "swap": TRADES["payer"] | {"cancel_holder": "us"},
}


@pytest.mark.parametrize("kind", FURTHER)
def test_it_runs_with_everything_else(kind, tmp_path):
    settings = {
        "capital.cost": 0.1,
        "xva.wwr": "copula",
        "xva.exposure_correlation": 0.3,
        "xva.allocation": "euler",
    }
    terms = {"threshold_receive": 5000, "mpor_days": 14, "im_posted": "dynamic", "im_received": 1000}
    tables = {"obligors": "name,rating\nACME,A\n"}
    tables |= {"schedules": "id,term,date\nT0,exercise,2028-04-13\n"} if kind == "swap" else {}
    trade = FURTHER[kind] | {"type": kind}
    book = Draft([trade, TRADES["receiver"]], terms, settings | {"simulation.paths": 32}, tables).read(
        tmp_path
    )

    results = book.run()
    added = book.what_if(
        write_table(tmp_path / "new.csv", [{"id": "N", "netting_set": "MAIN"} | TRADES["payer"]])
    )

    assert np.isfinite([*results.figures.values(), *added.figures.values()]).all()
    assert min(results.figures["kva"], results.figures["cva"]) > 0
    assert results.table("allocation").cva.sum() == pytest.approx(results.figures["cva"], rel=1e-4)
