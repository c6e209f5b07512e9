"""run.toml read into `Settings`, with a message for each key that is wrong."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import (
    ValidationError,
)

from xvaql.book.correlations import REPAIR, repaired
from xvaql.book.files.notation import Habits
from xvaql.book.files.tables import Folder
from xvaql.book.problems import MARKET, SETTINGS, Place, Problem, Problems
from xvaql.book.settings import Files, Settings, Table
from xvaql.errors import InputError, did_you_mean
from xvaql.market.conventions import INDEXES
from xvaql.models.correlation import Correlation


def read_habits(folder: Folder) -> Habits:
    """[files], which the tables need before the rest can be checked. `read_settings` reports what is wrong."""
    with suppress(InputError, ValidationError):
        return Files.model_validate(_toml(folder.text(SETTINGS, quietly=True)).get("files", {})).habits
    return Habits()


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line: text needs straight quotes, and a number a decimal point and no unit"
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
            _check_models(settings, problems)
            return _with_valid_correlation(settings, problems)
    return None


def _check(kind: type[Table], given: object, path: tuple[str, ...], problems: Problems) -> set[str]:
    """Record what is wrong with a table, and return the keys under which it lies."""
    try:
        kind.model_validate(given)
    except ValidationError as failure:
        problems.mark_unread(SETTINGS)
        for error in failure.errors():
            keys = [str(key) for key in error["loc"] if key != "[key]"]
            problems.record(_place(*path, *keys), _explained(error, kind, keys))
        return {str(key) for error in failure.errors() for key in error["loc"][:1]}
    return set()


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
            kind = kind.model_fields[key].annotation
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
        else:
            problems.record(_place("model", name), _unknown_driver(name, settings))
            problems.mark_unread(SETTINGS)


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
