"""Small books with a seeded choice of features, and the identities that hold for any of them."""

import csv
import json
import random
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pytest

from xvaql import read_book

MEASURES = ("cva", "dva", "fca", "fba")
FIGURES = ("npv", *MEASURES, "colva", "mva", "kva")
SWAP = {
    "currency": "EUR",
    "notional": 1e6,
    "start": "2026-04-15",
    "end": "2029-04-16",
    "index": "EUR-EURIBOR-6M",
}
FIXED = {"rate": 0.024, "fixed_frequency": "1Y", "fixed_daycount": "30/360"}
FX = {"currency": "USD", "notional": 5e5, "currency2": "EUR", "notional2": 3.9e5}
XCCY = FX | {
    "start": "2026-04-15",
    "end": "2028-04-18",
    "index": "USD-SOFR",
    "index2": "EUR-ESTR",
    "fixed_frequency": "6M",
}
SWAPTION = SWAP | FIXED | {"side": "long", "option": "payer", "start": "2027-04-02", "expiry": "2027-03-31"}
SHARES = {
    "currency": "EUR",
    "notional": 2000,
    "side": "long",
    "underlying": "STOCK",
    "rate": 100,
    "expiry": "2027-09-30",
}
BOND = {"currency": "EUR", "notional": 1e5, "side": "long", "start": "2026-01-15", "end": "2028-01-15"}
TRADES = {
    "payer": SWAP | FIXED | {"type": "swap", "side": "payer"},
    "receiver": SWAP | FIXED | {"type": "swap", "side": "receiver", "end": "2028-03-31", "rate": 0.03},
    "capped": SWAP | FIXED | {"type": "swap", "side": "payer", "cap": 0.03, "floor": 0.01},
    "forward": FX | {"type": "fx_forward", "end": "2028-03-31"},
    "matured": FX | {"type": "fx_forward", "end": "2026-03-02"},
    "xccy": XCCY | {"type": "xccy_swap"},
    "fx_reset": XCCY | {"type": "xccy_swap", "fx_reset": "true"},
    "swaption": SWAPTION | {"type": "swaption"},
    "cash": SWAPTION | {"type": "swaption", "settlement": "cash", "side": "short"},
    "bermudan": SWAPTION | {"type": "swaption", "exercise": "bermudan"},
    "cap": SWAP | {"type": "cap", "side": "long", "rate": 0.025},
    "fx_option": FX | {"type": "fx_option", "side": "short", "expiry": "2027-03-31"},
    "shares": SHARES | {"type": "equity_forward"},
    "call": SHARES | {"type": "equity_option", "option": "call"},
    "bond": BOND | FIXED | {"type": "fixed_bond"},
    "risky_bond": BOND | FIXED | {"type": "fixed_bond", "underlying": "ISSUER"},
    "cds": BOND | {"type": "cds", "side": "buyer", "underlying": "ISSUER", "rate": 0.01, "notional": 1e6},
}
BREAKS = [{"break_date": day} for day in ("2026-09-30", "2027-03-24")] + [
    {"break_date": "2026-09-25", "break_holder": holder, "break_frequency": "6M"}
    for holder in ("us", "either")
]
RESETS = [{"reset_date": "2026-09-30"}, {"reset_date": "2026-09-25", "reset_frequency": "6M"}]
CSA = {
    "mta": [3000],
    "independent_amount": [4000, -4000],
    "mpor_days": [14],
    "collateral_balance": [2000],
    "rounding": [1000],
    "call_frequency": ["1M"],
    "mpor_flows": ["survivor", "neither"],
    "reuse": ["false"],
}
EXTRAS = {"im_received": [2000, "dynamic", "schedule"], "im_posted": [2000, "dynamic", "schedule"]}
METHODS = [
    {"wwr": "expansion"},
    {"wwr": "simulation"},
    {"wwr": "copula", "exposure_correlation": 0.4},
    {"wwr": "hazard", "hazard_sensitivity": 1e-5},
    {"sweep": "EUR"},
    {"compare": True, "exposure_correlation": 0.4},
    {"default_copula": "gaussian", "kendall_tau": 0.3},
    {"nonlinear": True},
    {"first_to_default": False},
]
MARKET = [
    ("zero", "EUR-ESTR", "1Y", 0.02),
    ("zero", "EUR-EURIBOR-6M", "1Y", 0.023),
    ("zero", "USD-SOFR", "1Y", 0.04),
    ("fx", "USDEUR", "", 0.8),
    ("equity", "STOCK", "EUR", 100),
    *(("hazard", name, "5Y", rate) for name, rate in {"ACME": 0.02, "BANK": 0.01, "ISSUER": 0.03}.items()),
    *(("recovery", name, "", 0.4) for name in ("ACME", "BANK", "ISSUER")),
    ("borrow_spread", "BANK", "5Y", 0.008),
    ("lend_spread", "BANK", "5Y", 0.003),
]
TRANSITIONS = (
    "rating,A,BBB,BB,default\nA,0.9,0.09,0.009,0.001\nBBB,0.04,0.87,0.085,0.005\nBB,0,0.07,0.9,0.03\n"
)


@dataclass
class Draft:
    """The netting set MAIN with `trades` and `terms`. `settings` are run.toml's, by dotted key."""

    trades: list
    terms: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    quotes: dict = field(default_factory=dict)
    more_quotes: list = field(default_factory=list)

    def rows(self):
        return [{"id": f"T{k}", "netting_set": "MAIN"} | trade for k, trade in enumerate(self.trades)]

    def read(self, folder):
        folder.mkdir(exist_ok=True)
        base = self.settings.get("base_currency", "EUR")
        settings = {
            "base_currency": base,
            "own_name": "BANK",
            "discounting.EUR": "EUR-ESTR",
            "discounting.USD": "USD-SOFR",
            "simulation.paths": 64,
            "simulation.grid": "6M",
            **{f"model.{name}.mean_reversion": 0.03 for name in ("EUR", "USD")},
            **{f"model.{name}.volatility": 0.008 for name in ("EUR", "USD")},
            f"model.{'USDEUR' if base == 'EUR' else 'EURUSD'}.volatility": 0.1,
            "model.STOCK.volatility": 0.2,
        } | self.settings
        settings = {key: value for key, value in settings.items() if value is not None}
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items() if key != "asof"]
        (folder / "run.toml").write_text("\n".join([f"asof = {settings.get('asof', '2026-03-31')}", *lines]))
        market = [
            {"type": kind, "name": name, "tenor": tenor, "value": self.quotes.get((kind, name), value)}
            for kind, name, tenor, value in MARKET
        ] + self.more_quotes
        netting = [{"netting_set": "MAIN", "counterparty": "ACME"} | self.terms]
        for name, rows in (
            {"market": market, "netting": netting, "trades": self.rows()} | self.tables
        ).items():
            write_table(folder / f"{name}.csv", rows)
        return read_book(folder)


def write_table(file, rows):
    if isinstance(rows, str):
        file.write_text(rows)
        return file
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, columns or ["id", "netting_set", "type", "currency", "notional"])
        writer.writeheader()
        writer.writerows(rows)
    return file


def random_trade(draw):
    trade = dict(TRADES[draw.choice([*TRADES, "payer", "receiver", "forward"])])
    if draw.random() < 0.2:
        trade |= draw.choice(BREAKS)
    if draw.random() < 0.2 and trade["type"] in ("swap", "fx_forward", "xccy_swap"):
        trade |= draw.choice(RESETS)
    return trade


def random_draft(seed):
    draw = random.Random(seed)
    draft = Draft([random_trade(draw) for _ in range(draw.choice([1, 2, 2, 3]))])
    _draw_terms(draft, draw)
    _draw_methods(draft, draw)
    edges = [
        ("asof", "2026-04-03"),
        ("base_currency", "USD"),
        ("model.EUR.volatility", 0.0),
        ("model.STOCK.volatility", 0.0),
        ("simulation.grid", ["2026-09-30", "2027-03-31"]),
        ("simulation.paths", 50),
        ("simulation.exact_fixings", False),
    ]
    draft.settings |= {key: value for key, value in edges if draw.random() < 0.1}
    draft.quotes = {("hazard", name): 0 for name in ("ACME", "BANK", "ISSUER") if draw.random() < 0.06}
    return draft


def _draw_terms(draft, draw):
    if draw.random() < 0.6:
        draft.terms = {
            "threshold_receive": draw.choice([0, 5000]),
            "threshold_pay": draw.choice([0, 8000, ""]),
        }
        draft.terms |= {key: draw.choice(values) for key, values in CSA.items() if draw.random() < 0.25}
        draft.terms |= {"mpor_days": 14} if draw.random() < 0.6 else {}
        if draw.random() < 0.2:
            kinds = [
                {"currency": "USD", "haircut": 0.05},
                {"currency": "EUR", "spread": -0.001, "floor": 0.015},
            ]
            draft.tables["collateral"] = [
                {"netting_set": "MAIN"} | one for one in kinds[: draw.choice([1, 2])]
            ]
    draft.terms |= {key: draw.choice(values) for key, values in EXTRAS.items() if draw.random() < 0.15}
    if draw.random() < 0.12:
        draft.terms |= {"guarantee_share": 0.7, "guarantee_cap": 8000, "guarantee_fee": 0.01}
    if draw.random() < 0.15:
        draft.terms["rating"] = "A"
        trigger = {"netting_set": "MAIN", "party": "counterparty", "rating": "BB", "terminate": "true"}
        draft.tables |= {"transitions": TRANSITIONS, "triggers": [trigger]}


def _draw_methods(draft, draw):
    xva = {
        key: value for one in draw.sample(METHODS, draw.choice([0, 0, 1, 1, 2])) for key, value in one.items()
    }
    draft.settings |= {f"xva.{key}": value for key, value in xva.items()}
    if xva.get("wwr") in ("expansion", "simulation") or "sweep" in xva:
        factor = {"type": "cir", "initial": 0.015, "mean": 0.015, "mean_reversion": 0.5, "volatility": 0.08}
        draft.settings |= {f"model.ACME.{key}": value for key, value in factor.items()}
        draft.settings['correlation."EUR:ACME"'] = 0.4
    if draw.random() < 0.15:
        draft.settings["capital.cost"], draft.tables["obligors"] = 0.1, "name,rating\nACME,A\nISSUER,BBB\n"
    if draw.random() < 0.06:
        draft.settings |= {"simulation.target_error": 0.2, "simulation.max_paths": 2048}


def figures(results, names=FIGURES):
    return {name: getattr(results.netting_sets["MAIN"], name) or 0.0 for name in names}


def changed(draft, **settings):
    other = deepcopy(draft)
    other.settings |= {key.replace("__", "."): value for key, value in settings.items()}
    return other


def is_finite_on_any_workers(draft, folder):
    book = draft.read(folder)
    book.check()
    one, two = (book.run(paths=1040, workers=workers) for workers in (1, 2))  # two blocks
    assert figures(one) == figures(two)
    assert np.isfinite([*figures(one).values(), one.netting_sets["MAIN"].adjusted_npv]).all()
    assert all(np.isfinite(column).all() for column in one.netting_sets["MAIN"].profile.values())


def allocations_add_up(draft, folder):
    whole = figures(draft.read(folder).run(), MEASURES)
    for method in ("incremental", "euler"):
        shares = changed(draft, xva__allocation=method).read(folder).run().table("allocation")
        assert shares[list(MEASURES)].sum().to_dict() == pytest.approx(whole, rel=1e-4, abs=1e-4), method


def a_null_scenario_changes_nothing(draft, folder):
    book = draft.read(folder)
    rows = [{"scenario": "null", "type": kind, "shift": 0} for kind in ("zero", "hazard")]
    table = book.stress(write_table(folder / "shifts.csv", rows)).table("stress")
    base, null = (table[table.scenario == name].iloc[0] for name in ("base", "null"))
    names = [name for name in FIGURES if name in table]
    assert list(null[names].astype(float).fillna(0)) == pytest.approx(
        list(base[names].astype(float).fillna(0))
    )


def what_if_is_a_difference(draft, folder):
    """The last trade is the new one. It may add a driver, so only the run with it shares the what-if's paths."""
    after = figures(draft.read(folder).run())
    before = deepcopy(draft)
    before.trades.pop()
    new = write_table(folder / "new.csv", draft.rows()[-1:])
    found = before.read(folder).what_if(new)
    assert figures(found) == pytest.approx(after, rel=1e-6, abs=1e-6)
    row = found.table("what_if").iloc[0]
    assert row.npv == pytest.approx(after["npv"] - figures(before.read(folder).run())["npv"], abs=1e-3)
    assert np.isfinite([row.cva, row.upfront, row.spread or 0]).all()
