"""scenarios.csv: named changes to a book's quotes, correlations, model parameters and CSA terms."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from xvaql.book.files import cells
from xvaql.book.files.tables import Folder, columns_of
from xvaql.book.inputs import Inputs
from xvaql.book.problems import MARKET, NETTING, SETTINGS, Place, Problem, Problems
from xvaql.book.quotes import QUOTE_TYPES, Quote, comparable
from xvaql.book.settings import REVERSION_KEYS, VOLATILITY_KEYS
from xvaql.collateral.csa import Csa
from xvaql.errors import did_you_mean
from xvaql.models.correlation import Correlation

_CSA_TERMS = ("threshold_receive", "threshold_pay", "mta", "mta_pay", "independent_amount", "mpor_days")
_SHARE = cells.Number("a shift", "Use a share such as 10% or 100bp", -100, 100)
_PARAMETERS = {"volatility": VOLATILITY_KEYS, "mean_reversion": REVERSION_KEYS}
_MODES: Mapping[str, Callable[[float, float], float]] = {
    "add": lambda old, shift: old + shift,
    "relative": lambda old, shift: old * (1 + shift),
    "set": lambda old, shift: shift,
}


def _shift(text: str) -> float:
    if "%" in text or "bp" in text.lower():
        return _SHARE(text)
    return cells.threshold(text) if text.lower() == "inf" else cells.price(text)


@dataclass(frozen=True, kw_only=True)
class Shift:
    """A row. It changes everything of its `type` that matches its other cells, where they are not blank."""

    place: Place
    scenario: Annotated[str, str]
    type: Annotated[
        str, cells.one_of("type of shift", [*QUOTE_TYPES, "correlation", *_PARAMETERS, *_CSA_TERMS])
    ]
    shift: Annotated[float, _shift]
    name: Annotated[str, str] = ""
    expiry: Annotated[Any, cells.tenor_or_date] = ""
    tenor: Annotated[Any, lambda text: text.upper() if text.isalpha() else cells.tenor_or_date(text)] = ""
    mode: Annotated[str, cells.one_of("mode", _MODES)] = "add"

    def of(self, value: float) -> float:
        return _MODES[self.mode](value, self.shift)

    def names(self, name: str) -> bool:
        return self.name.casefold() in ("", name.casefold())

    def applied(self, inputs: Inputs) -> Inputs:
        if self.type in QUOTE_TYPES:
            return _with_quotes(inputs, self)
        if self.expiry or self.tenor:
            raise Problem(f"a {self.type} has no expiry or tenor", "Clear them")
        if self.type in _CSA_TERMS:
            return _with_terms(inputs, self)
        update = _correlations(inputs, self) if self.type == "correlation" else _parameters(inputs, self)
        return replace(inputs, settings=inputs.settings.model_copy(update=update))


def read_scenarios(folder: Folder, file: str, inputs: Inputs) -> dict[str, Inputs]:
    """The book's records under each scenario, whose rows apply in their order."""
    columns, scenarios = columns_of(Shift), dict[str, Inputs]()
    for row in folder.table(file, columns, required=("scenario", "type", "shift")):
        values = row.values(columns)
        if row.ok and values["type"] in _CSA_TERMS and row.cells["shift"][-1].isdigit():
            row.get("shift", cells.amount)  # for its doubt about 750.000
        if row.ok:
            shift = Shift(place=row.place, **values)
            with folder.problems.at(row.place):
                before = scenarios.get(shift.scenario, inputs)
                scenarios[shift.scenario] = after = shift.applied(before)
                _doubt_size(shift, before, after, folder.problems)
    if not (scenarios or folder.problems):
        folder.problems.add(Place(file), "it has no scenario", "Add a row for each shift")
    return scenarios


def _doubt_size(shift: Shift, before: Inputs, after: Inputs, problems: Problems) -> None:
    """A shift of 0.5, for half a per cent, takes a quote beyond what is usual even under stress."""
    for old, new in zip(before.quotes, after.quotes, strict=True):
        if new is not old and _is_extreme(old, new.value):
            trouble = f"it takes {old} from {old.value:g} to {new.value:g}"
            problems.warn(shift.place.at("shift"), trouble, "Shifts are decimals: 0.01 is 1%, or 100 bp")
            return


def _is_extreme(quote: Quote, value: float) -> bool:
    parser = QUOTE_TYPES[quote.type].value
    if quote.family in ("fx", "equity"):
        return not quote.value / 5 <= value <= quote.value * 5
    if parser is cells.rate and abs(value - quote.value) > 0.08:
        return True
    return isinstance(parser, cells.Number) and abs(value) > parser.usual >= abs(quote.value)


def _with_quotes(inputs: Inputs, shift: Shift) -> Inputs:
    alike = [quote for quote in inputs.quotes if quote.type == shift.type]
    moved = {quote.place: _moved(quote, shift) for quote in alike if _matches(quote, shift)}
    if not moved:
        remedy = (
            ""
            if any(shift.names(one.name) for one in alike)
            else did_you_mean(shift.name, {one.name for one in alike})
        )
        raise Problem(
            f"no {shift.type} row of {MARKET} matches it", remedy or "Check its type, expiry and tenor"
        )
    return replace(inputs, quotes=[moved.get(quote.place, quote) for quote in inputs.quotes])


def _matches(quote: Quote, shift: Shift) -> bool:
    pairs = (quote.expiry, shift.expiry), (quote.tenor, shift.tenor)
    return shift.names(quote.name) and all(
        not asked or comparable(given) == comparable(asked) for given, asked in pairs
    )


def _moved(quote: Quote, shift: Shift) -> Quote:
    value, parser = shift.of(quote.value), QUOTE_TYPES[quote.type].value
    try:
        return replace(quote, value=parser.check(value) if isinstance(parser, cells.Number) else value)
    except Problem:
        raise Problem(
            f"it takes {quote} to {value:g}, which is out of range", "Shifts are decimals: 0.01 is 100 bp"
        ) from None


def _with_terms(inputs: Inputs, shift: Shift) -> Inputs:
    agreements, found = list(inputs.agreements), False
    for k, one in enumerate(agreements):
        # A netting set without a CSA gets one only if it is named.
        if shift.names(one.netting_set) and (one.terms.get("csa") or shift.name):
            csa = one.terms.get("csa") or Csa(threshold_receive=None, threshold_pay=None)
            old = getattr(csa, shift.type)
            value = shift.of((csa.mta if shift.type == "mta_pay" else float("inf")) if old is None else old)
            terms: dict[str, Any] = {
                shift.type: int(value) if shift.type == "mpor_days" and value.is_integer() else value
            }
            agreements[k], found = replace(one, terms={**one.terms, "csa": replace(csa, **terms)}), True
    if not found:
        remedy = (
            did_you_mean(shift.name, (one.netting_set for one in agreements)) if shift.name else "Name one"
        )
        raise Problem(f"{NETTING} has no netting set {shift.name or 'with a CSA'}", remedy)
    return replace(inputs, agreements=agreements)


def _correlations(inputs: Inputs, shift: Shift) -> dict[str, Any]:
    given = {
        ":".join(sorted(pair)): value
        for pair, value in Correlation.of(inputs.settings.correlation).pairs.items()
    }
    keys = list(given) if not shift.name else [":".join(sorted(_drivers(inputs, shift)))]
    given |= {key: shift.of(given.get(key, 0.0)) for key in keys}
    Correlation.of(given)
    return {"correlation": given}


def _drivers(inputs: Inputs, shift: Shift) -> Iterator[str]:
    driver = cells.one_of("driver", inputs.settings.drivers)
    return (driver(name.strip()) for name in shift.name.split(":"))


def _parameters(inputs: Inputs, shift: Shift) -> dict[str, Any]:
    settings, key = inputs.settings, shift.type
    moved = {
        name: {one: shift.of(table[one]) for one in _PARAMETERS[key] if one in table}
        for name, table in settings.model.items()
        if shift.names(name)
    }
    if not any(moved.values()):
        raise Problem(
            f"{SETTINGS} gives no {key} for {shift.name or 'any driver'}",
            "Shift the quotes that it is fitted to",
        )
    changed = {name: settings.model[name] | values for name, values in moved.items()}
    for name, table in changed.items():
        try:
            settings.drivers[name].model_validate(table)
        except ValueError:
            values = " and ".join(f"{value:g}" for value in moved[name].values())
            raise Problem(
                f"it takes the {key} of {name} to {values}, which is out of range",
                "Use a smaller shift",
            ) from None
    return {"model": settings.model | changed}
