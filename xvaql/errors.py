"""What xvaql raises and warns with."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Literal, TypeVar, cast, get_args, get_origin

T = TypeVar("T")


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
    """Issue each distinct message as an `XvaqlWarning`, blamed by default on our caller's caller."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, XvaqlWarning, stacklevel=stacklevel)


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
