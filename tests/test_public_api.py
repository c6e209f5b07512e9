"""What is promised to stay. To publish more, add its line to data/public_api.txt; never take one out."""

import dataclasses
import inspect
from pathlib import Path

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


def test_no_command_or_option_is_lost():
    commands = typer.main.get_command(app).commands
    recorded = [line.split()[1:] for line in RECORDED if line.startswith("xvaql ")]
    assert {name for name, *_ in recorded} == set(commands)
    for name, *options in recorded:
        assert set(options) <= {flag for one in commands[name].params for flag in one.opts}
