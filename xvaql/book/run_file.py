"""run.toml read into `Settings`, with a message for each key that is wrong."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any, get_args

from pydantic import (
    TypeAdapter,
    ValidationError,
)

from xvaql.book.correlations import REPAIR, repaired
from xvaql.book.files import cells
from xvaql.book.files.notation import Habits, Notation, plain
from xvaql.book.files.tables import Folder
from xvaql.book.indexes import IndexName, OwnIndex
from xvaql.book.problems import MARKET, SETTINGS, Place, Problem, Problems
from xvaql.book.settings import FORMAT_VERSION, VOLATILITY_KEYS, Files, RateModel, Settings, SpotModel, Table
from xvaql.errors import InputError, did_you_mean
from xvaql.market.conventions import INDEXES, IndexConvention
from xvaql.models.correlation import Correlation

_VERSION = re.compile(r"""(?m)^[ \t]*["']?format_version["']?[ \t]*=[ \t]*["']?([0-9]+(?:\.[0-9]+)?)""")
_count = cells.Number("a whole number", "Use digits", -1e15, 1e15, scaled=True)


def check_format_version(folder: Folder) -> None:
    """Refuse a later format at once, as any other complaint about it might be mistaken."""
    try:
        text = folder.text(SETTINGS, quietly=True)
    except InputError:
        return
    # Not through the parser, which a later format might not get past.
    found = _VERSION.search(re.split(r"(?m)^[ \t]*\[", text.replace("\r", "\n"), maxsplit=1)[0])
    if found and float(found[1]) > FORMAT_VERSION:
        trouble = (
            f"the book is in format version {found[1]}, and this xvaql reads up to version {FORMAT_VERSION}"
        )
        raise InputError(str(Problem(trouble, "Upgrade xvaql", _place("format_version"))))


def read_habits(folder: Folder) -> Habits:
    """[files], which the tables need before the rest can be checked. `read_settings` reports what is wrong."""
    with suppress(InputError, ValidationError):
        return Files.model_validate(_toml(folder.text(SETTINGS, quietly=True)).get("files", {})).habits
    return Habits()


def read_indexes(folder: Folder) -> dict[str, IndexConvention]:
    """[indexes], which the tables also need first. An index that is refused still lends its name to their rows."""
    found = {}
    with suppress(InputError, AttributeError):
        for given, table in _toml(folder.text(SETTINGS, quietly=True)).get("indexes", {}).items():
            with suppress(InputError, ValidationError):
                name = TypeAdapter(IndexName).validate_python(given)
                found[name] = OwnIndex(day_count="ACT/360", calendar="WEEKENDS").convention(name)
                _unquote(OwnIndex, table)
                (own := OwnIndex.model_validate(table)).check(name)
                found[name] = own.convention(name)
    return found


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line: text needs straight quotes, and so does a number with a unit or a decimal comma"
        raise Problem(f"it is not valid TOML: {error}", remedy) from None


def read_settings(folder: Folder, equities: Iterable[str] = ()) -> Settings | None:
    """The settings, less any that were refused; None if the book cannot be looked into without those."""
    problems = folder.problems
    with problems.at(Place(SETTINGS)):
        given = _toml(folder.text(SETTINGS))
        refused = _check(Settings, given, (), problems)
        if not any(key in refused for key, field in Settings.model_fields.items() if field.is_required()):
            settings = Settings.model_validate({key: given[key] for key in given.keys() - refused})
            settings.admit_equities(equities, problems)
            for problem in _conflicts(settings):
                problems.record(Place(SETTINGS), problem)
            for name, index in settings.indexes.items():
                try:
                    index.check(name)
                except Problem as problem:
                    problems.record(_place("indexes", name), problem)
                    return None
            if "indexes" in refused:
                return None
            _check_models(settings, problems)
            return _with_valid_correlation(settings, problems)
    return None


def _check(kind: type[Table], given: object, path: tuple[str, ...], problems: Problems) -> set[str]:
    """Record what is wrong with a table, and return the keys under which it lies."""
    _unquote(kind, given)
    try:
        kind.model_validate(given)
    except ValidationError as failure:
        problems.mark_unread(SETTINGS)
        for error in failure.errors():
            keys = [str(key) for key in error["loc"] if key != "[key]"]
            problems.record(_place(*path, *keys), _explained(error, kind, keys))
        return {str(key) for error in failure.errors() for key in error["loc"][:1]}
    return set()


def _unquote(kind: type[Table], given: Any) -> None:
    """Replace each number or truth value that came as text, where the table takes no text."""
    try:
        kind.model_validate(given)
    except ValidationError as failure:
        for error in failure.errors():
            with suppress(ValueError, LookupError, TypeError):
                *tables, key = error["loc"]
                if (value := _meant(error["type"], error["input"])) is not None:
                    reduce(getitem, tables, given)[key] = value


def _meant(complaint: str, given: object) -> float | None:
    if type(given) not in (str, float, int) or not (text := plain(str(given)).strip()):
        return None
    if complaint == "bool_type" and isinstance(given, str):
        return cells.boolean(text)
    if complaint == "float_type":
        return Notation(Habits(), usual=".").number(text)
    if complaint in ("int_type", "literal_error"):
        # In a whole number, a comma can only part thousands.
        value = _count(Notation(Habits(decimal=".")).cell(text))
        return int(value) if value.is_integer() else None
    return None


def _explained(error: Mapping[str, Any], kind: Any, keys: Sequence[str]) -> InputError:
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        return cause
    if error["type"] == "missing":
        return Problem("it is missing", "Add it")
    if error["type"] == "extra_forbidden":
        if keys[-1] in Settings.model_fields:
            return Problem("it is not a key of this table", "Move it above the first [table]")
        if home := _table_with(keys[-1]):
            return Problem("it is not a key of this table", f"Move it under [{home}]")
        for key in keys[:-1]:
            kind = kind.model_fields[key].annotation if hasattr(kind, "model_fields") else get_args(kind)[1]
        return Problem("it is not a known key", did_you_mean(keys[-1], kind.model_fields))
    wanted = "a table" if error["type"] in ("model_type", "dict_type") else _wanted(error["msg"])
    return Problem(f"{error['input']!r} cannot be used", f"It should be {wanted}")


def _table_with(key: str) -> str | None:
    tables = ((name, field.default) for name, field in Settings.model_fields.items())
    return next((name for name, table in tables if isinstance(table, Table) and key in dict(table)), None)


def _wanted(message: str) -> str:
    message = message.replace("String should have", "text of").replace("List should have", "a list of")
    return message.removeprefix("Input should be ").replace("a valid boolean", "true or false")


def _conflicts(settings: Settings) -> Iterator[Problem]:
    for currency, curve in settings.discounting.items():
        if curve in INDEXES and INDEXES[curve].currency != currency:
            place = _place("discounting", currency)
            yield Problem(f"{curve} cannot discount {currency}", f"Name a curve in {currency}", place)
    grid = settings.simulation.grid
    if isinstance(grid, tuple) and (past := [day for day in grid if day < settings.asof]):
        yield Problem(f"{past[0]} is before asof", "Remove the past dates", _place("simulation", "grid"))


def _check_models(settings: Settings, problems: Problems) -> None:
    drivers = settings.drivers
    for name, table in settings.model.items():
        if kind := drivers.get(name):
            _check(kind, table, ("model", name), problems)
            _doubt_volatility(name, kind, table, problems)
        else:
            problems.record(_place("model", name), _unknown_driver(name, settings))
            problems.mark_unread(SETTINGS)


def _doubt_volatility(name: str, kind: type[Table], table: Any, problems: Problems) -> None:
    parser = {RateModel: cells.normal_volatility, SpotModel: cells.equity_volatility}.get(kind)
    for key in VOLATILITY_KEYS if isinstance(table, dict) else ():
        if (
            parser
            and isinstance(value := table.get(key), float | int)
            and parser.usual < value <= parser.high
        ):
            trouble = f"{value:g} is unusually large for {parser.what}, and was taken as it stands"
            problems.warn(_place("model", name, key), trouble, parser.remedy)


def _with_valid_correlation(settings: Settings, problems: Problems) -> Settings:
    drivers, valid = settings.drivers.keys(), 0
    for key, value in settings.correlation.items():
        with problems.at(_place("correlation", f'"{key}"')):
            for name in sorted(name for name in Correlation.of({key: value}).names if name not in drivers):
                raise _unknown_driver(name, settings)
            valid += 1
    if valid == len(settings.correlation):
        with problems.at(_place("correlation")):
            if settings.simulation.repair_correlation:
                pairs = repaired(
                    settings.correlation, settings.shared_drivers, settings.factor_names, problems
                )
                settings = settings.model_copy(update={"correlation": pairs})
            Correlation.of(settings.correlation).check(list(settings.market_drivers), REPAIR)
            return settings
    problems.mark_unread(SETTINGS)
    return settings


def _unknown_driver(name: str, settings: Settings) -> Problem:
    if (inverse := name[3:] + name[:3]) in settings.drivers:
        remedy = f"Use {inverse}, with the base currency last; its correlations have the opposite sign"
    else:
        remedy = did_you_mean(name, settings.drivers)
    kinds = "a currency of [discounting], its pair with the base, an equity, or a name whose model table has a type"
    return Problem(f"{name} is not a driver: {kinds}", remedy, lacks=(MARKET, name))


def _place(*keys: str) -> Place:
    return Place(SETTINGS, (), ".".join(keys))
