"""What is promised to stay. To publish more, add its line to data/public_api.txt; never take one out."""

import dataclasses
import inspect
import typing
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
import typer

import xvaql as xq
from xvaql.cli.commands import app

RECORDED = (Path(__file__).parent / "data" / "public_api.txt").read_text().splitlines()


def arguments(function):
    """Those that may be given by position, in order, and then the others."""
    given = [
        one for one in inspect.signature(function).parameters.values() if one.name not in ("self", "cls")
    ]
    ordered = [one.name for one in given if one.kind is one.POSITIONAL_OR_KEYWORD]
    return ordered, [one.name for one in given if one.kind is one.KEYWORD_ONLY]


def members(kind):
    fields = [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {*fields, *dir(kind)}


def holds(line):
    """A line is `Name.member`, or `name(by, position, *, by, keyword)`."""
    path, call, listed = line.rstrip(")").partition("(")
    name, _, member = path.partition(".")
    target = getattr(xq, name)
    if not call:
        return not member or member in members(target)
    ordered, keywords = arguments(getattr(target, member) if member else target)
    positions, _, others = (part.replace(",", " ").split() for part in listed.partition("*"))
    return ordered[: len(positions)] == positions and set(others) <= {*ordered, *keywords}


def test_the_public_names_are_the_recorded_ones():
    names = {line.partition("(")[0].partition(".")[0] for line in RECORDED if not line.startswith("xvaql ")}
    assert names == set(xq.__all__)


def test_no_argument_field_or_method_is_lost():
    assert [line for line in RECORDED if not line.startswith("xvaql ") and not holds(line)] == []
    assert not any(map(holds, ["XvaResults.gone", "Party(default_curve, name)", "Csa(*, gone)"]))


def own_types(hint):
    """The classes of xvaql that an annotation names, at any depth."""
    kind = typing.get_origin(hint) or hint
    if inspect.isclass(kind) and kind.__module__.startswith("xvaql"):
        yield kind
    for argument in typing.get_args(hint):
        yield from own_types(argument)


def returned_by(function):
    function = inspect.unwrap(getattr(function, "fget", function))
    hint = getattr(function, "__annotations__", {}).get("return") if inspect.isfunction(function) else None
    return own_types(
        eval(hint, function.__globals__ | {"pd": pd, "go": go}) if isinstance(hint, str) else hint
    )


def public_members(kind):
    return {name for name in members(kind) if not name.startswith("_")} - set(dir(tuple))


def received_types():
    """What the recorded calls and the engines return, and all that those records hold."""
    paths = [line.partition("(")[0].split(".") for line in RECORDED if not line.startswith("xvaql ")]
    calls = [getattr(getattr(xq, path[0]), path[-1] if path[1:] else "calculate", None) for path in paths]
    calls += [getattr(xq, name) for name in xq.__all__]
    waiting, found = [kind for call in calls for kind in returned_by(call)], set()
    while waiting:
        if (kind := waiting.pop()) not in found:
            found.add(kind)
            if is_record(kind):
                hints = typing.get_type_hints(kind, localns={"pd": pd})
                waiting += [held for hint in hints.values() for held in own_types(hint)]
                waiting += [
                    held for name in public_members(kind) for held in returned_by(getattr(kind, name, None))
                ]
    return found


def is_record(kind):
    """A type that users only receive, unlike a model, which they also build and hand in."""
    return issubclass(kind, xq.Results | tuple) or kind.__name__.endswith(
        ("Results", "Report", "Table", "Fit")
    )


def test_every_type_that_users_receive_is_public_and_recorded():
    received, lines = received_types(), {line.partition("(")[0] for line in RECORDED}
    wanted = {
        f"{kind.__name__}.{name}" for kind in filter(is_record, received) for name in public_members(kind)
    }

    assert {xq.XvaResults, xq.ShiftReport, xq.Table, xq.DealResults, xq.HedgeTables} <= received
    assert [kind for kind in received if getattr(xq, kind.__name__, None) is not kind] == []
    assert sorted(wanted - lines) == []


def test_results_share_one_base():
    kinds = [getattr(xq, name) for name in xq.__all__ if name.endswith("Results")]

    assert [kind for kind in kinds if not issubclass(kind, xq.Results)] == []


def test_no_command_or_option_is_lost():
    commands = typer.main.get_command(app).commands
    recorded = [line.split()[1:] for line in RECORDED if line.startswith("xvaql ")]
    assert {name for name, *_ in recorded} == set(commands)
    for name, *options in recorded:
        assert set(options) <= {flag for one in commands[name].params for flag in one.opts}
