"""A made-up book of any size in EUR, USD and GBP, the same for the same seed.

Eight trades in ten are swaps with up to 30 years left, half of them seasoned. The rest are FX forwards and
cross-currency swaps in equal numbers. Every second netting set has a CSA.
"""

import csv
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import QuantLib as ql

from xvaql.market.conventions import INDEXES

Row = Mapping[str, object]
Kind = Callable[[random.Random], Row]

ASOF = ql.Date(31, 3, 2026)
SPOTS = {"EUR": 1.0, "USD": 0.9, "GBP": 1.15}
DISCOUNTING = {"EUR": "EUR-ESTR", "USD": "USD-SOFR", "GBP": "GBP-SONIA"}
SHORT_RATES = {
    "EUR-ESTR": 0.02,
    "EUR-EURIBOR-3M": 0.021,
    "EUR-EURIBOR-6M": 0.022,
    "USD-SOFR": 0.035,
    "GBP-SONIA": 0.037,
}
CALENDARS = {name: INDEXES[name].index().fixingCalendar() for name in SHORT_RATES}
ALL_OPEN = ql.JointCalendar(*(CALENDARS[name] for name in DISCOUNTING.values()))
SETTINGS = f"""\
asof = {ASOF.ISO()}
base_currency = "EUR"
own_name = "BANK"
discounting = {{ {", ".join(f'{currency} = "{curve}"' for currency, curve in DISCOUNTING.items())} }}
simulation = {{ paths = 4096, seed = 1, grid = "3M" }}

[xva]
first_to_default = false

[model]
EUR = {{ mean_reversion = 0.02, volatility = 0.0075 }}
USD = {{ mean_reversion = 0.03, volatility = 0.0095 }}
GBP = {{ mean_reversion = 0.03, volatility = 0.009 }}
USDEUR = {{ volatility = 0.085 }}
GBPEUR = {{ volatility = 0.065 }}

[correlation]
"EUR:USD" = 0.45
"EUR:GBP" = 0.55
"USD:GBP" = 0.5
"USD:USDEUR" = 0.2
"GBP:GBPEUR" = 0.1
"USDEUR:GBPEUR" = 0.35
"""


def write_book(
    folder: Path, *, trades: int, netting_sets: int, seed: int = 1, mix: Sequence[Kind] = ()
) -> Path:
    """The trades are drawn from each kind in `mix` in turn; by default they are the linear ones."""
    rng = random.Random(seed)
    kinds = itertools.islice(itertools.cycle(mix or [draw_swap] * 8 + [_fx_forward, _xccy_swap]), trades)
    homes = [number % netting_sets for number in range(trades)]
    rng.shuffle(homes)
    rows = (
        {"id": f"T{number}", "netting_set": f"SET{home}", **kind(rng)}
        for number, (kind, home) in enumerate(zip(kinds, homes, strict=True))
    )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.toml").write_text(SETTINGS)
    _write(folder / "trades.csv", rows)
    _write(folder / "netting.csv", map(_netting_set, range(netting_sets)))
    _write(folder / "market.csv", _market(rng, netting_sets))
    _write(folder / "fixings.csv", _fixings())
    return folder


def _write(path: Path, rows: Iterable[Row]) -> None:
    table = list(rows)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in table for column in row)))
        writer.writeheader()
        writer.writerows(table)


def _zero_rate(index: str, years: float) -> float:
    return round(SHORT_RATES[index] + 0.009 * years / (years + 7), 6)


def _dates(rng: random.Random, longest: int) -> Row:
    age = rng.randrange(1, 8 * 365) if rng.random() < 0.5 else -rng.randrange(2, 365)
    start = ALL_OPEN.adjust(ASOF - age)
    years = max(math.ceil(age / 365), 0) + math.ceil(rng.triangular(0, longest - 1, 0))
    return {"start": start.ISO(), "end": (start + ql.Period(years, ql.Years)).ISO()}


def draw_swap(rng: random.Random) -> Row:
    index = rng.choice(list(SHORT_RATES))
    return {
        "type": "swap",
        "currency": index[:3],
        "notional": rng.randint(1, 30) * 10**6,
        "side": rng.choice(["payer", "receiver"]),
        **_dates(rng, 30),
        "rate": round(_zero_rate(index, 10) + rng.uniform(-0.008, 0.008), 5),
        "index": index,
        "spread": 0,
        "fixed_frequency": "1Y",
        "fixed_daycount": {"EUR": "30/360", "USD": "ACT/360", "GBP": "ACT/365F"}[index[:3]],
    }


def draw_exchange(rng: random.Random) -> dict[str, object]:
    (received, paid), amount = rng.sample(list(SPOTS), 2), rng.randint(1, 30) * 10**6
    price = round(amount * SPOTS[received] / SPOTS[paid] * rng.uniform(0.95, 1.05))
    return {"currency": received, "notional": amount, "currency2": paid, "notional2": price}


def _fx_forward(rng: random.Random) -> Row:
    end = ALL_OPEN.adjust(ASOF + rng.randrange(30, 5 * 365))
    return {"type": "fx_forward", "end": end.ISO(), **draw_exchange(rng)}


def _xccy_swap(rng: random.Random) -> Row:
    terms = draw_exchange(rng)
    terms |= {f"index{leg}": DISCOUNTING[str(terms[f"currency{leg}"])] for leg in ("", "2")}
    return {"type": "xccy_swap", "spread": 0.001, "fixed_frequency": "3M", **_dates(rng, 15), **terms}


def _netting_set(number: int) -> Row:
    csa = {
        "threshold_receive": 0,
        "threshold_pay": 0,
        "mta": 100_000,
        "independent_amount": 0,
        "mpor_days": 14,
    }
    terms = csa if number % 2 else dict.fromkeys(csa)
    return {"netting_set": f"SET{number}", "counterparty": f"NAME{number}", **terms}


def _market(rng: random.Random, netting_sets: int) -> Iterator[Row]:
    def quote(kind: str, name: str, value: float, years: int | None = None) -> Row:
        return {"type": kind, "name": name, "expiry": None, "tenor": years and f"{years}Y", "value": value}

    for index, years in itertools.product(SHORT_RATES, (1, 2, 3, 5, 7, 10, 15, 20, 30, 40)):
        yield quote("zero", index, _zero_rate(index, years), years)
    for currency in ("USD", "GBP"):
        yield quote("fx", f"{currency}EUR", SPOTS[currency])
    for name in ("BANK", *(f"NAME{number}" for number in range(netting_sets))):
        hazard = rng.uniform(0.005, 0.025)
        for years in (1, 3, 5, 10, 30):
            yield quote("hazard", name, round(hazard * years**0.2, 5), years)
        yield quote("recovery", name, 0.4)
    yield quote("borrow_spread", "BANK", 0.006, 10)
    yield quote("lend_spread", "BANK", 0.002, 10)


def _fixings() -> Iterator[Row]:
    for index, calendar in CALENDARS.items():
        for day in calendar.businessDayList(ASOF - 400, ASOF - 1):
            yield {"index": index, "date": day.ISO(), "value": SHORT_RATES[index]}
