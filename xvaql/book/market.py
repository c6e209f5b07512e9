"""A book's quotes built into QuantLib's curves, each when it is first asked for."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import QuantLib as ql

from xvaql.book.curve_quotes import WITH_HELPERS, helper_of, is_of, needs_of
from xvaql.book.problems import MARKET, SETTINGS, Place, Problem, Problems
from xvaql.book.quotes import Quote, inverse
from xvaql.book.settings import Settings
from xvaql.calibration.black_volatility import normal_volatility
from xvaql.calibration.credit import calibrate_default_curve, fit_hazards, fit_upfronts
from xvaql.calibration.curves import calibrate_curve
from xvaql.calibration.fit import Fit, FitRow
from xvaql.calibration.quotes import QuoteError
from xvaql.errors import InputError, did_you_mean
from xvaql.market.calendars import fx_spot_date
from xvaql.market.conventions import INDEXES, OVERNIGHT_INDEXES, SWAPTION_INDEXES
from xvaql.market.dates import today
from xvaql.market.party import Party

T = TypeVar("T")

_NOT_FITTED = ("discount", "zero")
_NEEDS = {  # the families that mean nothing without another of the same name
    "jump": ("credit", "cds or hazard rows"),
    "cds_option_vol": ("credit", "cds or hazard rows"),
    "equity_vol": ("equity", "equity row"),
    "dividend_yield": ("equity", "equity row"),
}
FUNDING_SPREADS = ("borrow_spread", "lend_spread")
RATES_MODEL = "rates_model"  # a fit that `moved` can share, for one horizon and one run.toml


class Share(NamedTuple):
    currency: str
    spot: float
    dividend_yield: float


class BookMarket:
    """The market that some quotes describe. It lives inside `borrow_quantlib`; for other quotes, make another.

    `fit_rows` and `warnings` grow with each fit.
    """

    def __init__(self, settings: Settings, quotes: Iterable[Quote]) -> None:
        self.settings = settings
        self.fit_rows: list[FitRow] = []
        self.warnings: list[str] = []
        self._quotes: dict[str, dict[str, list[Quote]]] = defaultdict(dict)
        self._built: dict[tuple[str, str], Any] = {}
        for quote in quotes:
            self._quotes[quote.family].setdefault(quote.name, []).append(quote)
        credit, recoveries = dict(self._quotes["credit"]), dict(self._quotes["recovery"])
        for proxy in settings.proxies:
            if proxy.name not in credit and all(
                name in credit and name in recoveries for name in proxy.sources
            ):
                for quote in proxy.quotes(credit, recoveries):
                    self._quotes[quote.family].setdefault(quote.name, []).append(quote)

    def moved(self, settings: Settings, quotes: Iterable[Quote]) -> "BookMarket":
        """The market of other values for the same rows, which shares the curves and parties that stay as they are."""
        other = BookMarket(settings, quotes)

        for (kind, name), built in self._built.items():
            if kind == self._party.__name__:
                on_curve = any(quote.type != "hazard" for quote in self.quotes("credit", name))
                needs = [(family, name) for family in ("credit", "recovery", "jump", *FUNDING_SPREADS)]
                needs += [("curve", settings.discounting[settings.base_currency])] * on_curve
            elif kind in (self._curve.__name__, self._index.__name__):
                needs = [("curve", name)]
            elif kind == RATES_MODEL:
                needs = [
                    ("swaption_vol", name),
                    *(("curve", one) for one in self._quotes["curve"] if one[:3] == name),
                ]
                needs.append(("curve", settings.discounting[name]))
            else:
                continue
            if all(other.quotes(*need) == self.quotes(*need) for need in self._all_needs(needs)):
                other._built[kind, name] = built
        return other

    def _all_needs(self, needs: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """With the rows that those curves are built on in turn."""
        for family, name in needs:
            if family == "curve":
                more = [need for one in self.quotes(family, name) for need in needs_of(one, self.settings)]
                needs += sorted({("curve", self._discounts_quotes_of(name)), *more} - {*needs})
        return needs

    def quotes(self, family: str, name: str) -> Sequence[Quote]:
        return self._quotes[family].get(name, [])

    def fit(self, quotes: Mapping[Any, Quote], calibrate: Callable[[dict[Any, float]], Fit[T]]) -> T:
        """Fit the quotes' values under the given keys. A refusal names the rows at fault."""
        try:
            fit = calibrate({key: quote.value for key, quote in quotes.items()})
        except InputError as error:
            keys = error.keys if isinstance(error, QuoteError) else ()
            rows = sorted(row for key in keys if key in quotes for row in quotes[key].place.rows)
            file = next((quote.place.file for quote in quotes.values()), MARKET)
            raise Problem(str(error), place=Place(file, tuple(dict.fromkeys(rows)))) from None
        self.fit_rows += [row for row in fit.rows if row.type not in _NOT_FITTED]
        self.warnings += fit.warnings
        return fit.model

    def curve(self, name: str) -> ql.YieldTermStructureHandle:
        return self.once(self._curve, name)

    def discount(self, currency: str) -> ql.YieldTermStructureHandle:
        if currency not in self.settings.discounting:
            remedy = f'Add {currency} = "CURVE" under [discounting] in {SETTINGS}'
            raise Problem(f"{currency} has no discount curve", remedy, lacks=(SETTINGS, currency))
        return self.curve(self.settings.discounting[currency])

    def index(self, name: str) -> ql.IborIndex:
        return self.once(self._index, name)

    def party(self, name: str) -> Party:
        return self.once(self._party, name)

    def share(self, name: str) -> Share:
        (price,), dividends = (
            self._required("equity", name, "equity row for"),
            self.quotes("dividend_yield", name),
        )
        return Share(str(price.tenor), price.value, dividends[0].value if dividends else 0.0)

    def spot(self, currency: str, *, as_quoted: bool = False) -> float:
        """Units of the base currency for one of `currency` today, through the fewest quoted pairs.

        Rates for the spot date are brought back to today, unless they are wanted `as_quoted`.
        """
        base = self.settings.base_currency
        rates = {
            pair: quote.value if as_quoted or quote.type == "fx" else self.once(self._todays_rate, pair)
            for pair, (quote, *_) in self._quotes["fx"].items()
        }
        rates |= {inverse(pair): 1 / rate for pair, rate in rates.items()}
        spots, reached = {base: 1.0}, [base]
        for known in reached:
            for pair in sorted(rates):
                if pair[3:] == known and pair[:3] not in spots:
                    spots[pair[:3]] = rates[pair] * spots[known]
                    reached.append(pair[:3])
        if currency not in spots:
            trouble, remedy = (
                f"no fx row links {currency} to {base}",
                f"Add one for {currency}{base} to {MARKET}",
            )
            raise Problem(trouble, remedy, lacks=(MARKET, currency + base))
        return spots[currency]

    def _todays_rate(self, pair: str) -> float:
        (quote,), day = self.quotes("fx", pair), fx_spot_date(pair, today())
        try:
            first, second = (self.discount(currency).discount(day) for currency in (pair[:3], pair[3:]))
        except Problem as problem:
            raise Problem(problem.text, "", problem.place or quote.place, problem.lacks) from None
        return float(quote.value * second / first)

    def swaption_volatilities(self, currency: str) -> list[Quote]:
        """Normal ones. A Black volatility becomes the one that gives the same price."""
        return self.once(self._normal_volatilities, currency)

    def _normal_volatilities(self, currency: str) -> list[Quote]:
        quotes = list(self.quotes("swaption_vol", currency))
        for k, quote in enumerate(quotes):
            if quote.type == "swaption_black_vol":
                if not (name := SWAPTION_INDEXES.get(currency)):
                    raise Problem(
                        f"the terms of {currency} swaptions are not known", "Remove the row", quote.place
                    )
                curves = self.curve(name) if self.quotes("curve", name) else None, self.discount(currency)
                point, black = (str(quote.expiry), str(quote.tenor)), (quote.value, quote.displacement)
                try:
                    quotes[k] = replace(quote, value=normal_volatility(name, curves, point, *black))
                except InputError as error:
                    raise Problem(f"{quote}: {error}", place=quote.place.at("displacement")) from None
        return quotes

    def check(self, problems: Problems) -> None:
        """Build every yield curve, and look for misspelt names, whose quotes would be left out in silence."""
        for currency in (self.settings.base_currency, *self.settings.discounting):
            with problems.at(Place(SETTINGS, (), f"discounting.{currency}")):
                self.discount(currency)
        for name in self._quotes["curve"]:
            with problems.at(Place(MARKET)):
                self.curve(name)
        for problem in (*self._strays(), *self._curve_strays(), *self._orphans()):
            problems.record(Place(MARKET), problem)

    def _strays(self) -> Iterator[Problem]:
        curves, own = {*INDEXES, *self.settings.discounting.values()}, self.settings.own_name
        for name, quotes in self._quotes["curve"].items():
            if name not in curves:
                trouble = f"{name} is neither a known index nor a curve of [discounting]"
                yield Problem(trouble, did_you_mean(name, curves), _place(quotes, "name"))
        yield from self._credit_strays(own)

    def _curve_strays(self) -> Iterator[Problem]:
        for name in self.settings.interpolation.keys() - self._quotes["curve"].keys():
            place, remedy = (
                Place(SETTINGS, (), f"interpolation.{name}"),
                did_you_mean(name, self._quotes["curve"]),
            )
            yield Problem(f"{MARKET} has no such curve", remedy, place, (MARKET, name))
        for name, quotes in self._quotes["future_convexity"].items():
            futures = [one for one in self.quotes("curve", name) if one.type == "future"]
            for quote in (quote for quote in quotes if not any(is_of(quote, one) for one in futures)):
                yield Problem(
                    f"{quote} has no future", "Add it, or remove this row", quote.place, (MARKET, name)
                )

    def _credit_strays(self, own: str | None) -> Iterator[Problem]:
        for name in self._quotes["credit"]:
            if not self.quotes("recovery", name):
                yield self._no_recovery(name)
        for family in FUNDING_SPREADS if own else ():
            for name, quotes in self._quotes[family].items():
                if name != own:
                    trouble = f"a {family} belongs to our own name, not to {name}"
                    yield Problem(trouble, f"Use {own}", _place(quotes, "name"))

    def _orphans(self) -> Iterator[Problem]:
        for family, (needed, rows) in _NEEDS.items():
            for name, quotes in self._quotes[family].items():
                if not self.quotes(needed, name):
                    remedy = did_you_mean(name, self._quotes[needed])
                    yield Problem(f"{name} has no {rows}", remedy, _place(quotes, "name"), (MARKET, name))

    def once(self, build: Callable[[str], T], name: str, kind: str = "") -> T:
        """What `build` gave for this name before, be it a refusal: every trade on a bad curve asks again."""
        key = kind or build.__name__, name
        if key not in self._built:
            self._built[key] = Problem(
                f"{name} is built on a curve that is built on it", "Quote one of them outright"
            )
            try:
                self._built[key] = build(name)
            except Problem as problem:
                self._built[key] = Problem(problem.text, "", problem.place, problem.lacks)
            except BaseException:
                del self._built[key]
                raise
        if isinstance(refusal := self._built[key], Problem):
            raise Problem(refusal.text, "", refusal.place, refusal.lacks)
        built: T = self._built[key]
        return built

    def _curve(self, name: str) -> ql.YieldTermStructureHandle:
        quotes, discount = self._required("curve", name, "rows for the curve"), None
        par = any(quote.type not in _NOT_FITTED for quote in quotes)
        if par and (under := self._discounts_quotes_of(name)) != name:
            discount = self.curve(under)
        keyed = {
            (one.type, f"{one.expiry} {one.tenor}".strip() if one.expiry else one.tenor): one
            for one in quotes
        }
        helpers = {
            key: helper_of(one, self, discount) for key, one in keyed.items() if one.type in WITH_HELPERS
        }
        terms: dict[str, Any] = {
            "discount": discount,
            "interpolation": self.settings.interpolation.get(name, "log_linear"),
        }
        return self.fit(keyed, lambda values: calibrate_curve(name, values | helpers, **terms))

    def _discounts_quotes_of(self, name: str) -> str:
        """Quoted swaps are cleared, so they earn the overnight rate, whatever discounts the book's own flows."""
        currency, discounting = name[:3], self.settings.discounting
        if name in discounting.values():
            return name
        overnight = OVERNIGHT_INDEXES.get(currency, "")
        return overnight if self.quotes("curve", overnight) else discounting.get(currency, name)

    def _index(self, name: str) -> ql.IborIndex:
        return INDEXES[name].index(self.curve(name))

    def _party(self, name: str) -> Party:
        quotes = self._required("credit", name, "cds or hazard rows for")
        if not (recoveries := self.quotes("recovery", name)):
            raise self._no_recovery(name)
        recovery, own = recoveries[0].value, name == self.settings.own_name
        spreads = {family: self._spread(family, name) for family in FUNDING_SPREADS if own}
        jumps = {self._what_jumps(quote): quote.value for quote in self.quotes("jump", name)}
        return Party(name, self._default_curve(name, quotes, recovery), recovery, jumps=jumps, **spreads)

    def _what_jumps(self, quote: Quote) -> str:
        base, others = (
            self.settings.base_currency,
            self.settings.discounting.keys() - {self.settings.base_currency},
        )
        known = [*self._quotes["equity"], *(pair for c in sorted(others) for pair in (c + base, base + c))]
        for name in (given := str(quote.tenor), re.sub("[-/. ]", "", given.upper())):
            if name in known:
                return name
        trouble = f"{given} is neither an equity nor a pair against {base}, so it cannot jump"
        raise Problem(trouble, did_you_mean(given, known), _place([quote], "tenor"))

    def _default_curve(self, name: str, quotes: Sequence[Quote], recovery: float) -> Any:
        if "hazard" in (types := {quote.type: quote for quote in quotes}) and len(types) > 1:
            raise Problem(
                f"{name} has both cds and hazard rows", "Use one kind", _place(types.values(), "type")
            )
        keyed = {quote.tenor: quote for quote in quotes}
        if "hazard" in types:
            return self.fit(keyed, lambda values: fit_hazards(name, values))
        discount = self.discount(self.settings.base_currency)
        if "cds_upfront" in types:
            prices = {str(one.tenor): (one.value, one.coupon)[: 1 + (one.type != "cds")] for one in quotes}
            return self.fit(keyed, lambda _: fit_upfronts(name, prices, recovery, discount))
        return self.fit(
            keyed, lambda values: calibrate_default_curve(name, values, recovery=recovery, discount=discount)
        )

    def _spread(self, family: str, name: str) -> Any:
        keyed = {("zero", quote.tenor): quote for quote in self.quotes(family, name)}
        return self.fit(keyed, lambda values: calibrate_curve(f"{name} {family}", values)) if keyed else 0.0

    def _required(self, family: str, name: str, what: str) -> Sequence[Quote]:
        if not (quotes := self.quotes(family, name)):
            remedy = f"Add them, or change the name. {did_you_mean(name, self._quotes[family])}".strip()
            raise Problem(f"{MARKET} has no {what} {name}", remedy, lacks=(MARKET, name))
        return quotes

    def _no_recovery(self, name: str) -> Problem:
        remedy = f"Add a row such as recovery,{name},,,0.4, or correct the name"
        return Problem(
            f"{name} has no recovery", remedy, _place(self.quotes("credit", name), "name"), (MARKET, name)
        )


def _place(quotes: Iterable[Quote], field: str) -> Place:
    return Place(MARKET, tuple(sorted(row for quote in quotes for row in quote.place.rows)), field)
