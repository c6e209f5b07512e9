"""proxies.csv: the credit quotes of names that have none of their own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean
from typing import Annotated

from xvaql.book.files import cells
from xvaql.book.files.tables import Folder, Unique, columns_of
from xvaql.book.problems import MARKET, PROXIES, Place, Problem, listed
from xvaql.book.quotes import Quote, comparable
from xvaql.errors import did_you_mean
from xvaql.results.tables import Table

_TRAITS = ("rating", "sector", "region")
_FACTOR = cells.Number("a factor", "Use a positive multiple, such as 1.2", 1e-6, 100, usual=10)

ByName = Mapping[str, Sequence[Quote]]


@dataclass(frozen=True, kw_only=True)
class Proxy:
    """A row. That of a quoted name describes a peer. `sources` are the names whose quotes a proxy takes."""

    place: Place
    name: Annotated[str, str]
    source: Annotated[str, str] = ""
    factor: Annotated[float, _FACTOR] = 1.0
    spread: Annotated[float, cells.spread] = 0.0
    rating: Annotated[str, str] = ""
    sector: Annotated[str, str] = ""
    region: Annotated[str, str] = ""
    sources: tuple[str, ...] = ()

    def quotes(self, credit: ByName, recoveries: ByName) -> list[Quote]:
        """At each tenor that all its sources have, their geometric mean times the factor, plus the spread."""
        own, found = recoveries.get(self.name), []
        recovery = fmean(
            one.value for name in ([self.name] if own else self.sources) for one in recoveries[name]
        )
        by_tenor = [{comparable(one.tenor): one for one in credit[name]} for name in self.sources]
        for tenor, first in by_tenor[0].items():
            if all(tenor in one for one in by_tenor):
                values = [one[tenor].value for one in by_tenor]
                level = geometric_mean(values) if len(values) > 1 and min(values) > 0 else min(values)
                added = self.spread / (1 - recovery if first.type == "hazard" else 1)
                found.append(
                    replace(first, place=self.place, name=self.name, value=self.factor * level + added)
                )
        return found + [Quote(place=self.place, type="recovery", name=self.name, value=recovery)] * (not own)


def read_proxies(folder: Folder, quotes: Sequence[Quote]) -> list[Proxy]:
    rows, found = list(_rows(folder)), []
    credit, recoveries = (_by_name(quotes, family) for family in ("credit", "recovery"))
    peers = [row for row in rows if row.name in credit]
    for row in rows:
        with folder.problems.at(row.place):
            if row.name not in credit:
                found.append(_checked(replace(row, sources=_sources(row, peers, credit)), credit, recoveries))
            elif row.source or row.spread or row.factor != 1:
                raise Problem(f"{row.name} has quotes of its own in {MARKET}", "Remove those, or its proxy")
    for name in {row.name for row in rows} - credit.keys() - {one.name for one in found}:
        folder.problems.mark_unread(MARKET, name)
    return found


def proxy_table(proxies: Sequence[Proxy]) -> Table:
    rows = [(one.name, "; ".join(one.sources), one.factor, one.spread) for one in proxies]
    return Table(("name", "sources", "factor", "spread"), rows)


def _rows(folder: Folder) -> Iterator[Proxy]:
    columns, names = columns_of(Proxy), Unique("name", "Keep one")
    for row in folder.table(PROXIES, columns, required=("name",)) if folder.has(PROXIES) else ():
        values = row.values(columns)
        if row.ok and names.admits(row, values["name"], values["name"]):
            yield Proxy(place=row.place, **values)
        else:
            folder.problems.mark_unread(MARKET, row.cells["name"])


def _by_name(quotes: Sequence[Quote], family: str) -> ByName:
    found: dict[str, list[Quote]] = {}
    for quote in (quote for quote in quotes if quote.family == family):
        found.setdefault(quote.name, []).append(quote)
    return found


def _sources(row: Proxy, peers: Sequence[Proxy], credit: ByName) -> tuple[str, ...]:
    wanted = {trait: getattr(row, trait) for trait in _TRAITS if getattr(row, trait)}
    if bool(row.source) == bool(wanted):
        raise Problem(f"{row.name} needs a source, or else a rating, sector or region", "Give one of the two")
    if row.source and row.source not in credit:
        remedy, place = did_you_mean(row.source, credit) or "Name a quoted one", row.place.at("source")
        raise Problem(
            f"{MARKET} has no cds or hazard rows for {row.source}", remedy, place, (MARKET, row.source)
        )
    alike = [
        one.name
        for one in peers
        if all(getattr(one, key).casefold() == text.casefold() for key, text in wanted.items())
    ]
    if not (row.source or alike):
        traits = listed(f"the {key} {text}" for key, text in wanted.items())
        raise Problem(
            f"no quoted name has {traits}", "Add rows that describe its peers, or clear one of these"
        )
    return (row.source,) if row.source else tuple(alike)


def _checked(proxy: Proxy, credit: ByName, recoveries: ByName) -> Proxy:
    sources = listed(proxy.sources)
    if lacking := [name for name in proxy.sources if name not in recoveries]:
        raise Problem(f"{lacking[0]} has no recovery", f"Add one to {MARKET}", lacks=(MARKET, lacking[0]))
    kinds = {one.type for name in proxy.sources for one in credit[name]}
    if kinds not in ({"cds"}, {"hazard"}):
        raise Problem(f"the quotes of {sources} are not all cds or all hazard rows", "Use one of those kinds")
    if not (derived := [one for one in proxy.quotes(credit, recoveries) if one.family == "credit"]):
        raise Problem(f"{sources} share no tenor", "Quote one for all of them")
    if (lowest := min(one.value for one in derived)) < 0:
        raise Problem(f"it takes a quote of {proxy.name} to {lowest:g}", "Raise it", proxy.place.at("spread"))
    return proxy
