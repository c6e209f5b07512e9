"""A larger example: a seeded book of a few hundred trades of many kinds, on the small example's market."""

import csv
import datetime
import io
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from xvaql.book.example import example_files
from xvaql.calibration.quotes import tenor_years

Row = dict[str, Any]

_FIRST_START, _TRADES, _DOLLARS = datetime.date(2026, 4, 20), 300, 1.1
_QUOTED, _CLIENTS = ["UTILITY", "AIRLINE", "DEALER", "INSURER"], ["GRID", "CHARTER", "HOUSING", "BREWER"]
_QUOTES = (
    *(f"basis,EUR-EURIBOR-3M,,{years}Y,0.0008,EUR-EURIBOR-6M" for years in (2, 5, 10, 30)),
    "fx_spot,EURUSD,,,1.1",
    *(f"xccy_basis,USD-IN-EUR,,{years}Y,-0.0015,EUR-ESTR" for years in (1, 5, 10, 30)),
    *(f"cds_upfront,INSURER,,{years}Y,{0.003 * years:g},,0.01" for years in (3, 5, 10)),
    "recovery,INSURER,,,0.4",
)
_PROXIES = """\
name,source,factor,spread,rating,sector
GRID,UTILITY,1.2,,,
CHARTER,AIRLINE,,0.01,,
HOUSING,,,,A,
BREWER,,1.1,,,corporate
UTILITY,,,,A,corporate
AIRLINE,,,,BB,corporate
DEALER,,,,A,financial
"""
_README = """\
# The bank example

Three hundred made-up trades with eight counterparties, valued in EUR. Run it with
`xvaql run THIS_FOLDER --out reports`.

| File | What it shows |
|---|---|
| `trades.csv` | swaps on several conventions, basis and zero-coupon swaps, FRAs, FX and cross-currency swaps, fees |
| `schedules.csv` | amortising notionals, and the dates on which a client may cancel a swap |
| `legs.csv` | inverse floaters, leg by leg |
| `market.csv` | a tenor basis, a cross-currency basis, a spot rate for its settlement date, and CDS upfronts |
| `proxies.csv` | four clients without a CDS: two follow one name each, and two follow their peers |

The zero rates, swaption volatilities, exchange rate, its volatilities up to one year and the correlations are from
Tables 5.6.1 to 5.6.5 of Marouan Iben Taarit, *Pricing of XVA adjustments: from expected exposures to wrong-way risks*
(2018), as the README of the small example explains. All other quotes are illustrative. None of them is today's.
"""


def bank_files() -> dict[str, bytes]:
    """The content of each of its files, by name."""
    small = {name: content.decode() for name, content in example_files().items()}
    quotes = [row for row in csv.DictReader(small["market.csv"].splitlines()) if row["type"] != "fx"]
    columns = [*quotes[0], "against", "coupon"]
    desk, sets = _Desk(quotes), [*_QUOTED, *_CLIENTS]
    trades = [desk.trade(f"T{number:03}", sets) for number in range(_TRADES)]
    csa = {"threshold_receive": 0, "threshold_pay": 0, "mta": 250_000, "mpor_days": 14}
    netting = [
        {"netting_set": name, "counterparty": name} | (csa if name in _QUOTED[2:] else {}) for name in sets
    ]
    files = {
        "README.md": _README,
        "run.toml": small["run.toml"]
        .replace('USD = "USD-SOFR"', 'USD = "USD-IN-EUR"')
        .replace("8192", "2048"),
        "market.csv": _table(
            [*quotes, *(dict(zip(columns, row.split(","), strict=False)) for row in _QUOTES)]
        ),
        "trades.csv": _table(trades),
        "schedules.csv": _table(desk.schedules),
        "legs.csv": _table(desk.legs),
        "netting.csv": _table(netting),
        "proxies.csv": _PROXIES,
    }
    return {name: text.encode() for name, text in files.items()}


def _table(rows: Iterable[Mapping[str, Any]]) -> str:
    rows, text = list(rows), io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(column for row in rows for column in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _later(day: datetime.date, years: int) -> datetime.date:
    return day.replace(year=day.year + years)


class _Desk:
    """Draws trades near the market, and keeps the rows that they need in other tables."""

    def __init__(self, quotes: Iterable[Row]) -> None:
        rows = [row for row in quotes if row["name"] == "EUR-EURIBOR-6M"]
        self._curve = [tenor_years(row["tenor"]) for row in rows], [float(row["value"]) for row in rows]
        self._draws = random.Random(2026)
        self.schedules: list[Row] = []
        self.legs: list[Row] = []

    def trade(self, name: str, netting_sets: list[str]) -> Row:
        draws, kinds = self._draws, dict(self._kinds())
        start, years = _FIRST_START + datetime.timedelta(draws.randrange(60)), draws.randint(3, 10)
        rate = float(np.interp(years, *self._curve)) + draws.uniform(-0.002, 0.004)
        row = {"id": name, "netting_set": draws.choice(netting_sets), "type": "swap", "currency": "EUR"}
        swap = {
            "notional": 1_000_000 * draws.randint(2, 25), "side": draws.choice(["payer", "receiver"]),
            "start": start, "end": _later(start, years), "rate": round(rate, 4), "index": "EUR-EURIBOR-6M",
            "fixed_frequency": "1Y", "fixed_daycount": "30/360",
        }  # fmt: skip
        (kind,) = draws.choices(list(kinds), list(kinds.values()))
        return {column: cell for column, cell in (row | swap | kind(row | swap)).items() if cell is not None}

    def _kinds(self) -> Iterator[tuple[Callable[[Row], Row], int]]:
        """Each with its weight. It gives what differs from a plain swap."""
        unfixed = dict.fromkeys(("rate", "fixed_frequency", "fixed_daycount"))
        yield lambda swap: {}, 30
        yield (
            lambda swap: {"index": "EUR-ESTR", "fixed_daycount": "ACT/360", "payment_lag": 1, "lookback": 2},
            12,
        )
        yield lambda swap: {"index": "EUR-EURIBOR-3M", "calendar": "TARGET+GBP", "stub": "short_front"}, 8
        yield self._amortising, 10
        yield lambda swap: unfixed | {"type": "basis_swap", "side": None, "index2": "EUR-EURIBOR-3M"}, 6
        yield lambda swap: {"type": "zero_coupon_swap", "fixed_frequency": None}, 2
        yield self._fra, 8
        yield (
            lambda swap: _dollars(swap) | {"type": "xccy_fixed", "index2": "USD-SOFR", "frequency2": "3M"},
            5,
        )
        yield self._fx_swap, 8
        yield lambda swap: unfixed | {"type": "payment", "notional": 50_000, "start": None, "index": None}, 3
        yield self._cancellable, 2
        yield self._inverse_floater, 2

    def _amortising(self, swap: Row) -> Row:
        years = swap["end"].year - swap["start"].year
        for k in range(1, years):
            step = {
                "term": "notional",
                "date": _later(swap["start"], k),
                "value": swap["notional"] * (years - k) // years,
            }
            self.schedules.append({"id": swap["id"]} | step)
        return {}

    def _cancellable(self, swap: Row) -> Row:
        """It runs for ten years, like the swaptions that the model is fitted to."""
        days = (_later(swap["start"], years) - datetime.timedelta(7) for years in range(5, 10))
        self.schedules += [{"id": swap["id"], "term": "exercise", "date": day} for day in days]
        rate = round(float(np.interp(10, *self._curve)), 4)
        return {"cancel_holder": "them", "end": _later(swap["start"], 10), "rate": rate}

    def _inverse_floater(self, swap: Row) -> Row:
        leg = {column: swap[column] for column in ("id", "start", "end", "index")}
        self.legs += [
            leg | {"side": "payer", "gearing": -1, "spread": round(2 * swap["rate"], 4)},
            leg | {"side": "receiver"},
        ]
        return dict.fromkeys(
            ("side", "start", "end", "rate", "index", "fixed_frequency", "fixed_daycount")
        ) | {"type": "legs"}

    def _fra(self, swap: Row) -> Row:
        start, rate = _later(swap["start"], 1), round(float(np.interp(1, *self._curve)), 4)
        dates = {"start": start, "end": start + datetime.timedelta(183)}
        return dates | {"type": "fra", "rate": rate, "fixed_frequency": None, "fixed_daycount": None}

    def _fx_swap(self, swap: Row) -> Row:
        far = {"end": _later(swap["start"], 1), "notional2": round(1.02 * _DOLLARS * swap["notional"])}
        unused = dict.fromkeys(("side", "rate", "fixed_frequency", "fixed_daycount"))
        return (
            _dollars(swap) | unused | far | {"type": "fx_swap", "near_notional2": _dollars(swap)["notional2"]}
        )


def _dollars(swap: Row) -> Row:
    return {"currency2": "USD", "notional2": round(_DOLLARS * swap["notional"]), "index": None}
