"""What xvaql raises and warns with."""

import difflib
import math
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from itertools import islice
from numbers import Integral
from typing import Literal, TypeVar, cast, get_args, get_origin

T = TypeVar("T")

_MOST_ALIKE, _EXAMPLES, _MOST_NAMED = 5, 3, 20
_SUBJECT = re.compile(r"((?:[^:]{1,100}, rows? [^:]{1,80}: (?=\S+: ))?[^:]{1,120}): (.+)", re.DOTALL)
_PARTICULARS = re.compile(r"-?\d[\d,.-]*%?|(?:about|over) \S+ too (?:high|low)|(?: and)? (?:CVA|DVA|MVA) ")


class InputError(ValueError):
    """Input that cannot be valued. `problems` holds one message for each thing that is wrong."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class XvaqlWarning(UserWarning):
    """A result that was produced but needs a second look, such as a poor fit."""


def warn(messages: Iterable[str], *, stacklevel: int = 3) -> None:
    """Issue the `by_kind` messages as `XvaqlWarning`s, blamed by default on our caller's caller."""
    for message in by_kind(messages):
        warnings.warn(message, XvaqlWarning, stacklevel=_past_checks(stacklevel))


def _past_checks(stacklevel: int) -> int:
    """Our caller's `stacklevel`, raised by the frames on the way that only check arguments."""
    frames = enumerate(traceback.walk_stack(sys._getframe(1)), 1)
    levels = (
        level for level, (frame, _) in frames if frame.f_globals.get("__package__") != "xvaql.arguments"
    )
    return next(islice(levels, stacklevel - 1, None), stacklevel)


def by_kind(messages: Iterable[str]) -> list[str]:
    """The distinct messages. Of many that differ only in their subject and numbers, a few stand for the rest."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for message in dict.fromkeys(messages):
        subject, text = found.groups() if (found := _SUBJECT.fullmatch(message)) else ("", message)
        kinds.setdefault(_PARTICULARS.sub("", text) if subject else text, []).append((subject, message))
    shown = []
    for alike in kinds.values():
        count = len(alike) if len(alike) <= _MOST_ALIKE else _EXAMPLES
        shown += [message for _, message in alike[:count]]
        if rest := [subject for subject, _ in alike[count:]]:
            more = f"; and {len(rest) - _MOST_NAMED:,} more" * (len(rest) > _MOST_NAMED)
            shown[-1] = f"{shown[-1].rstrip('.')}. The like holds for {'; '.join(rest[:_MOST_NAMED])}{more}."
    return shown


def collect(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """Each task's result, or one `InputError` with the problems of all that fail."""
    results, problems = [], list[str]()
    for task in tasks:
        try:
            results.append(task())
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return results


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else a few of them."""
    choices = {choice.casefold(): choice for choice in known}
    if nearest := difflib.get_close_matches(name.casefold(), choices, n=1):
        return f"Did you mean {choices[nearest[0]]}?"
    listed = sorted(choices.values())
    return f"Use one of {', '.join(listed[:12])}{', ...' if len(listed) > 12 else '.'}" if listed else ""


def require_finite(**values: float | None) -> None:
    """Refuse NaN and infinity, by argument name. None passes."""
    for name, value in values.items():
        if value is not None and not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, got {value}")


def require_non_negative(**values: float | None) -> None:
    """Refuse negative numbers, NaN and infinity, by argument name. None passes."""
    for name, value in values.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name} must be finite and at least 0, got {value}")


def require_whole(name: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}")


def require_choices(terms: object) -> None:
    """Refuse any field of a dataclass that is typed as a `Literal` and holds something else."""
    for name, kind in type(terms).__annotations__.items():
        if get_origin(kind) == cast(object, Literal) and (value := getattr(terms, name)) not in get_args(
            kind
        ):
            raise InputError(f"{name} cannot be {value!r}. {did_you_mean(str(value), get_args(kind))}")
