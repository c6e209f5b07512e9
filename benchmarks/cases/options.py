"""A seeded book of 200 options, 40 of them Bermudan, beside the peer's American Monte Carlo."""

import random
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import QuantLib as ql
from harness import Bench, Result, time_command
from seeded_book import ALL_OPEN, ASOF, Row, draw_exchange, draw_swap, write_book

SHARES = {"EUROSHARE": ("EUR", 80.0, 0.24), "USSHARE": ("USD", 150.0, 0.28)}  # currency, price, volatility


def measure(bench: Bench) -> Iterator[Result]:
    book, paths = write_option_book(bench.scratch / "options"), ("--paths", bench.paths)
    ours, ratio = bench.xvaql("run", book, "--out", bench.scratch / "xvaql", *paths), None
    yield Result(f"xvaql, time for {bench.paths:,} paths", ours.seconds, "s")
    yield Result("xvaql, peak memory", bench.memory(book, bench.paths), "MB")
    if bench.peer:
        peer = time_command(*bench.peer, book, "--out", bench.scratch / "peer", "--engine", "amc", *paths)
        yield Result("peer, time", peer.seconds, "s")
        ratio = peer.seconds / ours.seconds
    yield Result("the peer's time over ours", ratio, "x", at_least=10)


def write_option_book(folder: Path, trades: int = 200) -> Path:
    """Of ten trades, two are Bermudan swaptions, three European, two caps or floors, two on FX and one on a share."""
    swaptions = [partial(_swaption, exercise=kind) for kind in ["bermudan"] * 2 + ["european"] * 3]
    write_book(folder, trades=trades, netting_sets=4, mix=[*swaptions, _cap, _cap, _fx, _fx, _equity])
    with (folder / "market.csv").open("a") as market, (folder / "run.toml").open("a") as settings:
        settings.writelines(f'"{currency}:{name}" = 0.2\n' for name, (currency, *_) in SHARES.items())
        for name, (currency, price, volatility) in SHARES.items():
            market.write(f"equity,{name},,{currency},{price}\ndividend_yield,{name},,,0.02\n")
            settings.write(f"[model.{name}]\nvolatility = {volatility}\n")
    return folder


def _grid_date(rng: random.Random, years: int) -> ql.Date:
    """The peer interpolates between grid dates, so its swaptions and equity options must expire on them."""
    return ql.TARGET().adjust(ASOF + ql.Period(3 * rng.randint(1, 4 * years), ql.Months))


def _side(rng: random.Random) -> str:
    return rng.choice(["long", "short"])


def _period(rng: random.Random, after: ql.Date) -> Row:
    start = ALL_OPEN.advance(after, 5, ql.Days)
    return {"start": start.ISO(), "end": (start + ql.Period(rng.randint(3, 12), ql.Years)).ISO()}


def _swaption(rng: random.Random, exercise: str) -> Row:
    swap, expiry = draw_swap(rng), _grid_date(rng, 8)
    settlement = "physical" if exercise == "bermudan" else rng.choice(["physical", "cash"])
    right = {"option": swap["side"], "expiry": expiry.ISO(), "exercise": exercise, "settlement": settlement}
    return {**swap, **_period(rng, expiry), **right, "type": "swaption", "side": _side(rng)}


def _cap(rng: random.Random) -> Row:
    return {
        "type": rng.choice(["cap", "floor"]),
        "currency": "EUR",
        "notional": rng.randint(1, 30) * 10**6,
        "side": _side(rng),
        **_period(rng, ASOF + rng.randrange(-300, 300)),
        "rate": round(rng.uniform(0.015, 0.04), 4),
        "index": rng.choice(["EUR-EURIBOR-3M", "EUR-EURIBOR-6M"]),
    }


def _fx(rng: random.Random) -> Row:
    """Off the grid, as the peer still counts the payoff on the expiry date."""
    expiry = ALL_OPEN.adjust(_grid_date(rng, 5) + rng.randrange(10, 70))
    return {"type": "fx_option", "side": _side(rng), "expiry": expiry.ISO(), **draw_exchange(rng)}


def _equity(rng: random.Random) -> Row:
    name, (currency, price, _) = rng.choice(list(SHARES.items()))
    return {
        "type": "equity_option",
        "currency": currency,
        "notional": rng.randint(1, 30) * 2000,
        "side": _side(rng),
        "underlying": name,
        "option": rng.choice(["call", "put"]),
        "rate": round(price * rng.uniform(0.8, 1.2)),
        "expiry": _grid_date(rng, 5).ISO(),
    }
