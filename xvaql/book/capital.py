"""obligors.csv and hedges.csv, which with [capital] make the capital rules."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from xvaql.book.files import cells
from xvaql.book.files.tables import Column, Folder, Unique
from xvaql.book.netting import Agreement
from xvaql.book.problems import SETTINGS, Place, Problem
from xvaql.book.settings import Settings
from xvaql.book.trades.terms import BookTrade
from xvaql.capital.cva_charges import CreditHedge, Relation
from xvaql.capital.obligor import SECTORS, Obligor, letter_rating
from xvaql.capital.rules import Capital
from xvaql.errors import InputError, did_you_mean
from xvaql.market.dates import DAYS_A_YEAR

OBLIGORS, HEDGES = "obligors.csv", "hedges.csv"


def _rating(text: str) -> str | None:
    try:
        return None if text.lower() in ("nr", "unrated") else letter_rating(text)
    except InputError as error:
        raise Problem(str(error)) from None


_OBLIGOR = {
    "rating": Column(_rating, False),
    "sector": Column(cells.one_of("sector", SECTORS), False),
    "risk_weight": Column(
        cells.Number("a risk weight", "Use a decimal, such as 0.5 for 50%", 0, 12.5), False
    ),
    "index": Column(cells.boolean, False),
    "spread_volatility": Column(
        cells.Number("a spread's volatility", "Use a decimal, such as 0.004 for 40 bp", 0, 1, usual=0.1),
        False,
    ),
}
_HEDGE = {
    "reference": Column(str, True),
    "notional": Column(cells.size, True),
    "end": Column(cells.date, True),
    "relation": Column(cells.one_of("relation", get_args(Relation)), False),
    "counterparty": Column(str, False),
}


def read_capital(
    folder: Folder, settings: Settings, agreements: Sequence[Agreement], trades: Sequence[BookTrade]
) -> Capital | None:
    problems = folder.problems
    if not settings.has_capital:
        for file in () if problems.is_unread(SETTINGS) else filter(folder.has, (OBLIGORS, HEDGES)):
            problems.warn(Place(file), "no use is made of it", f"Add a [capital] table to {SETTINGS}")
        return None
    obligors = _read_obligors(folder)
    needed = [(one.counterparty, one.place.at("counterparty")) for one in agreements]
    for name, place in needed + [
        (one.reference, one.place.at("underlying")) for one in trades if one.reference
    ]:
        with problems.at(place):
            _obligor(name, obligors)
    hedges = list(_read_hedges(folder, settings, obligors, {one.counterparty for one in agreements}))
    terms = settings.capital.model_dump(exclude={"sensitivities"}, exclude_none=True)
    return Capital(obligors, hedges=hedges, **terms)


def _obligor(name: str, obligors: Mapping[str, Obligor]) -> Obligor:
    if name not in obligors:
        remedy = f"Add one, with its rating and sector. {did_you_mean(name, obligors)}".strip()
        raise Problem(f"{OBLIGORS} has no row for {name}", remedy, lacks=(OBLIGORS, name))
    return obligors[name]


def _read_obligors(folder: Folder) -> dict[str, Obligor]:
    obligors, names = {}, Unique("name", "Give each name one row")
    for row in folder.table(OBLIGORS, ["name", *_OBLIGOR], required=["name"]):
        name, terms = row.get("name", str), row.values(_OBLIGOR)
        if not (name and row.ok):
            folder.problems.mark_unread(OBLIGORS, name)
        elif names.admits(row, name, name):
            obligors[name] = Obligor(**terms)
    return obligors


def _read_hedges(
    folder: Folder, settings: Settings, obligors: Mapping[str, Obligor], counterparties: set[str]
) -> Iterator[CreditHedge]:
    problems, required = folder.problems, [name for name, column in _HEDGE.items() if column.required]
    for row in folder.table(HEDGES, _HEDGE, required) if folder.has(HEDGES) else ():
        terms = row.values(_HEDGE)
        if not row.ok:
            continue
        if (days := (terms.pop("end") - settings.asof).days) <= 0:
            problems.warn(row.place.at("end"), "the hedge has ended, so it is left out", "Remove the row")
            continue
        with problems.at(row.place):
            index = _obligor(terms["reference"], obligors).index
            terms.setdefault("relation", "index" if index else "direct")
            hedge = CreditHedge(maturity=days / DAYS_A_YEAR, **terms)
            if index and hedge.relation != "index":
                raise Problem(f"{hedge.reference} is an index", "Clear its relation and counterparty")
            if hedge.relation != "index" and hedge.hedged not in counterparties:
                remedy = f"Give the counterparty that it hedges. {did_you_mean(hedge.hedged, counterparties)}"
                raise Problem(f"{hedge.hedged} is not a counterparty", remedy.strip())
            _obligor(hedge.hedged, obligors)
            yield hedge
