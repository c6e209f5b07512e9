"""A book's files as plain records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from xvaql.book.capital import read_capital
from xvaql.book.cube import CUBE, find_cube
from xvaql.book.default_times import read_default_times
from xvaql.book.files.tables import Folder
from xvaql.book.fixings import Fixings, by_index, read_fixings
from xvaql.book.netting import Agreement, read_agreements
from xvaql.book.plausibility.checks import Yardstick
from xvaql.book.problems import MOST_ALIKE, NETTING, TRADES, Place, Problem, Problems
from xvaql.book.proxies import read_proxies
from xvaql.book.quotes import Quote, read_quotes
from xvaql.book.run_file import check_format_version, read_habits, read_indexes, read_settings
from xvaql.book.settings import Settings
from xvaql.book.trades.table import read_trades
from xvaql.book.trades.terms import BookTrade
from xvaql.capital.rules import Capital
from xvaql.credit.costs import Adjustment
from xvaql.errors import did_you_mean
from xvaql.market.conventions import defining


class Skipped(NamedTuple):
    """A trade that was left out, with its row of trades.csv."""

    trade: str
    netting_set: str
    row: int
    reason: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """What the files say, free of QuantLib. A scenario is `dataclasses.replace` of some of it, then `build`."""

    settings: Settings
    quotes: Sequence[Quote]
    trades: Sequence[BookTrade]
    agreements: Sequence[Agreement]
    fixings: Fixings
    default_times: Mapping[str, Sequence[float]]
    hashes: Mapping[str, str]
    capital: Capital | None = None
    adjustments: Sequence[Adjustment] = ()
    warnings: Sequence[str] = ()  # about the way in which the files are written
    cube: Path | None = None  # the file that gives the values, if the trades do not
    skipped: Sequence[Skipped] = ()
    strict: bool = False  # for the files that are read later: new trades and scenarios


def read_inputs(folder: Folder) -> Inputs:
    """All that could be read. The rest is in `folder.problems`, which are raised only if nothing can be built."""
    check_format_version(folder)
    folder.habits = read_habits(folder)
    with defining(read_indexes(folder)):
        return _read_tables(folder)


def _read_tables(folder: Folder) -> Inputs:
    quotes = tuple(read_quotes(folder))
    settings = read_settings(folder, [quote.name for quote in quotes if quote.type == "equity"])
    trades = () if settings and settings.simulation.engine == CUBE else tuple(read_trades(folder))
    agreements, fixings = tuple(read_agreements(folder, settings)), read_fixings(folder)
    _check_netting_sets(trades, agreements, folder.problems)
    if settings is None:
        raise folder.problems.error()
    settings.admit_proxies(read_proxies(folder, quotes))
    capital = read_capital(folder, settings, agreements, trades)
    yardstick = Yardstick(settings, quotes, folder.problems)
    yardstick.check_fixings(fixings, folder.problems)
    yardstick.check_trades(trades, folder.problems)
    yardstick.check_amounts(folder.small_amounts, trades, folder.problems)
    parties = [one.counterparty for one in agreements]
    parties += [settings.own_name] if settings.own_name and settings.xva.first_to_default else []
    return Inputs(
        settings=settings,
        quotes=quotes,
        trades=trades,
        agreements=agreements,
        fixings=by_index(fixings),
        default_times=read_default_times(folder, parties) if settings.xva.compare else {},
        capital=capital,
        cube=find_cube(folder, settings, agreements),
        hashes=folder.hashes,
        warnings=folder.problems.warnings,
        strict=folder.problems.strict,
    )


def with_new_trades(inputs: Inputs, folder: Folder, file: str) -> Inputs:
    """`inputs` with the trades of another file after their own."""
    with defining(inputs.settings.conventions):
        new, problems = tuple(read_trades(folder, file)), folder.problems
    taken = {trade.id for trade in inputs.trades}
    if not (new or problems):
        problems.add(Place(file), "it has no trade", "Add a row for each new one")
    for trade in (trade for trade in new if trade.id in taken):
        problems.add(
            trade.place.at("id"), f"{TRADES} already has {trade.id}", "Give the new trade its own id"
        )
    _check_netting_sets(new, inputs.agreements, problems)
    Yardstick(inputs.settings, inputs.quotes, Problems()).check_trades(new, problems, beside=inputs.trades)
    return replace(
        inputs,
        trades=(*inputs.trades, *new),
        hashes={**inputs.hashes, f"new: {file}": folder.hashes.get(file, "")},
    )


def _check_netting_sets(
    trades: Sequence[BookTrade], agreements: Sequence[Agreement], problems: Problems
) -> None:
    known = {agreement.netting_set for agreement in agreements}
    if not known and not problems.is_unread(NETTING):
        problems.add(Place(NETTING), "it has no netting set", "Add a row for each")
        problems.mark_unread(NETTING)
    unknown: dict[str, list[int]] = {}
    for trade in trades:
        if trade.netting_set not in known:
            unknown.setdefault(trade.netting_set, []).extend(trade.place.rows)
    for count, (name, rows) in enumerate(unknown.items()):
        hint = did_you_mean(name, known) if count < MOST_ALIKE else ""  # slow among thousands of names
        remedy = f"Add it, or change the name. {hint}".strip()
        place = Place(trades[0].place.file, tuple(rows), "netting_set")
        problems.record(place, Problem(f"{NETTING} has no netting set {name}", remedy, lacks=(NETTING, name)))
