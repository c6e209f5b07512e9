"""Results with round figures, for testing what is done with them."""

import datetime

import numpy as np

from xvaql.book import BookResults
from xvaql.calibration.fit import FitRow
from xvaql.results.xva import XvaResults

ASOF = datetime.date(2026, 3, 31)


def set_results(name="SET", *, scale=1.0, **changes):
    """Without an own party, so without DVA or funding."""
    columns = {"epe": [100, 300, 1], "ene": [0, 50, 0], "pfe": [100, 900, 0], "epe_error": [0, 3, 2]}
    profile = {column: scale * np.array(values, float) for column, values in columns.items()}
    fields = {
        "netting_set": name,
        "counterparty": "ACME",
        "npv": 100 * scale,
        "cva": 12 * scale,
        "cva_error": 0.5 * scale,
        "trade_npvs": {f"{name}-1": 130 * scale, f"{name}-2": -30 * scale},
        "dates": tuple(ASOF + datetime.timedelta(365 * year) for year in range(3)),
        "profile": {"time": np.arange(3.0), **profile},
    }
    return XvaResults(**fields | changes)


def book_results(*netting_sets, **changes):
    fields = {
        "asof": ASOF,
        "base_currency": "EUR",
        "netting_sets": {one.netting_set: one for one in netting_sets or [set_results()]},
        "calibration": (FitRow("swaption_vol", "EUR", "1Y", "9Y", 0.0100, 0.0103),),
        "warnings": (),
        "settings": {"simulation.seed": 4242},
        "input_hashes": {"trades.csv": "ab12cd34"},
    }
    return BookResults(**fields | changes)
