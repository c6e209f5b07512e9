"""What each kind of annotation accepts, and how a message says so."""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from numbers import Integral, Number, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Annotated, Any, Generic, Literal, Protocol, TypeAlias, TypeVar, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from xvaql.arguments.words import PUBLIC, an_instance, class_name, described, either


class Mismatch(Exception):
    """A value of the wrong type. `found` says which part is wrong, if the whole has the right shape."""

    def __init__(self, found: str = "") -> None:
        self.found = found


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    """`take` returns the value to pass on, or raises `Mismatch`. Values of the `plain` types can skip it."""

    words: Callable[[], str]
    take: Callable[[Any], Any]
    plain: frozenset[type] = frozenset()
    takes_all: bool = False


class Also:
    """In `Annotated`, further types to let through, which the function itself converts or explains."""

    def __init__(self, *kinds: object) -> None:
        self.kinds = kinds


def rule_for(kind: Any) -> Rule:
    """The rule for an annotation."""
    if isinstance(kind, Rule):
        return kind
    if kind == ArrayLike:
        return _NUMBERS
    kind = getattr(kind, "__value__", kind)  # of a `type` statement
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if isinstance(kind, TypeVar):
        return rule_for(kind.__bound__ or Any)
    if origin in _SIMPLE:
        return _SIMPLE[origin]
    if origin in _COMPOUND:
        return _COMPOUND[origin](*parts)
    if getattr(origin, "_is_protocol", False):
        return _protocol(origin)
    return _when(lambda: an_instance(origin), lambda value: isinstance(value, origin), origin)


def _when(words: Callable[[], str], holds: Callable[[Any], bool], *plain: type) -> Rule:
    def take(value: object) -> object:
        if not holds(value):
            raise Mismatch
        return value

    return Rule(words, take, frozenset(plain))


def _number(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise Mismatch
    return value if isinstance(value, float | Integral | np.floating) else float(value)


def _whole_number(value: Any) -> int:
    if not (isinstance(value := _number(value), Integral) or float(value).is_integer()):
        raise Mismatch
    return int(value)


def _number_in_text(value: object) -> float:
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    raise Mismatch


def _numbers(value: Any) -> Any:
    with suppress(TypeError, ValueError):
        array = np.asarray(list(value) if isinstance(value, Iterator) else value)
        if array.dtype.kind in "fiu":
            return array if isinstance(value, list | tuple | Iterator) else value
        if array.ndim and array.dtype == object:
            return np.reshape([_number(one) for one in array.flat], array.shape)
    raise Mismatch


def _is_flag(value: object) -> bool:
    return value is None or (isinstance(value, Real | np.bool_) and value in (0, 1))


def _is_instrument(value: object) -> bool:
    if isinstance(value, list | tuple):  # a leg
        return all(map(_is_instrument, value))
    return not (value is None or isinstance(value, str | bytes | Number | Mapping | type))


def _annotated(kind: object, *notes: object) -> Rule:
    rule = next((note for note in notes if isinstance(note, Rule)), None) or rule_for(kind)
    further = [rule_for(one) for note in notes if isinstance(note, Also) for one in note.kinds]
    return replace(_first_of([rule, *further]), words=rule.words) if further else rule


def _union(*kinds: object) -> Rule:
    return _first_of([rule_for(kind) for kind in kinds])


def _first_of(rules: Sequence[Rule]) -> Rule:
    def take(value: object) -> object:
        found = ""
        for rule in rules:
            try:
                return rule.take(value)
            except Mismatch as mismatch:
                found = found or mismatch.found
                if found and isinstance(value, Iterator):  # it is spent, and would now pass as empty
                    break
        raise Mismatch(found)

    plain = frozenset[type]().union(*(rule.plain for rule in rules))
    return Rule(lambda: either(rule.words() for rule in rules), take, plain)


def _choice(*choices: object) -> Rule:
    """Only the type is checked: each function has its own advice for a choice that is misspelt."""
    kinds = tuple({type(choice) for choice in choices})
    return _when(lambda: either(map(repr, choices)), lambda value: isinstance(value, kinds), *kinds)


def _function(parameters: object = ..., _: object = None) -> Rule:
    makes = parameters is ...  # a class will do
    return _when(
        lambda: "a class or a function" if makes else "a function",
        lambda value: callable(value) and (makes or not isinstance(value, type)),
    )


def _part(rule: Rule, value: object, where: str, key: object) -> Any:
    if type(value) in rule.plain:
        return value
    try:
        return rule.take(value)
    except Mismatch as mismatch:
        place = where.format(key)
        inner = mismatch.found.removeprefix("but ")
        raise Mismatch(
            f"but in {place}, {inner}" if inner else f"but {place} is {described(value)}"
        ) from None


def _items(value: Any) -> list[Any]:
    if isinstance(value, str | bytes | type):
        raise Mismatch
    try:
        items = iter(value)
    except TypeError:
        raise Mismatch from None
    return list(items)


def _same(taken: Iterable[object], given: Iterable[object]) -> bool:
    return all(new is old for new, old in zip(taken, given, strict=True))


def _list(kind: object = Any) -> Rule:
    rule = rule_for(kind)

    def take(value: object) -> object:
        given = _items(value)
        taken = [_part(rule, item, "item {}", number) for number, item in enumerate(given, 1)]
        return value if not isinstance(value, Iterator) and _same(taken, given) else tuple(taken)

    return Rule(lambda: "a list" if rule.takes_all else f"a list (each {rule.words()})", take)


def _tuple(*kinds: object) -> Rule:
    if not kinds or kinds[-1] is ...:
        return _list(*kinds[:1])
    rules = [rule_for(kind) for kind in kinds]

    def take(value: object) -> object:
        if len(given := _items(value)) != len(rules):
            raise Mismatch
        return tuple(_part(rules[at], item, "item {}", at + 1) for at, item in enumerate(given))

    return Rule(lambda: f"a tuple ({'; '.join(rule.words() for rule in rules)})", take)


def _mapping(key_kind: object = Any, value_kind: object = Any) -> Rule:
    keys, values = rule_for(key_kind), rule_for(value_kind)

    def take(value: Any) -> object:
        if isinstance(value, type) or not (hasattr(value, "keys") and hasattr(value, "items")):
            raise Mismatch
        given = dict(value.items())
        taken = {
            _part(keys, key, "a key", key): _part(values, item, "the value for {!r}", key)
            for key, item in given.items()
        }
        return value if isinstance(value, Mapping) and _same(taken.values(), given.values()) else taken

    return Rule(lambda: f"a dict (each key {keys.words()}; each value {values.words()})", take)


@cache
def _protocol(protocol: type) -> Rule:
    bases = [base for base in protocol.__mro__ if base not in (Protocol, Generic, object)]
    members = sorted({name for base in bases for name in vars(base) if not name.startswith("_")})

    @cache
    def is_meant(kind: type) -> bool:
        """Our own classes share names of methods for different jobs, which their parameters tell apart."""
        return kind not in PUBLIC or all(
            _parameters(kind, name) == _parameters(protocol, name) for name in members
        )

    def holds(value: object) -> bool:
        found = not isinstance(value, type) and all(hasattr(value, name) for name in members)
        return found and is_meant(type(value))  # type: ignore[arg-type]

    def words() -> str:
        ours = sorted(class_name(kind) for kind in PUBLIC if is_meant(kind))
        examples = f"such as {either(ours)}" if ours else f"with {' and '.join(members)}"
        return f"{an_instance(protocol)} ({examples})"

    return _when(words, holds)


def _parameters(kind: type, name: str) -> list[str] | None:
    method = getattr(kind, name, None)
    return list(inspect.signature(method).parameters) if inspect.isfunction(method) else None


_ANYTHING = Rule(lambda: "anything", lambda value: value, takes_all=True)
_NUMBERS = Rule(lambda: "an array of numbers", _numbers)
NUMBER_IN_TEXT = Rule(lambda: "a number", _number_in_text)
_SIMPLE: dict[object, Rule] = {
    Any: _ANYTHING,
    object: _ANYTHING,
    None: (_none := _when(lambda: "None", lambda value: value is None, NoneType)),
    NoneType: _none,
    bool: _when(lambda: "True or False", _is_flag, bool),
    int: Rule(lambda: "a whole number", _whole_number, frozenset({int})),
    float: Rule(lambda: "a number", _number, frozenset({float, int, np.float64})),
    str: _when(lambda: "text", lambda value: isinstance(value, str), str),
    PathLike: _when(lambda: "a path", lambda value: isinstance(value, PathLike)),
    np.ndarray: _NUMBERS,
}
_COMPOUND: dict[object, Callable[..., Rule]] = {
    Annotated: _annotated,
    Union: _union,
    UnionType: _union,
    Literal: _choice,
    Callable: _function,
    tuple: _tuple,
    **dict.fromkeys([Iterable, Collection, Sequence, list], _list),
    **dict.fromkeys([Mapping, dict], _mapping),
}

# Which instruments can be valued depends on the engine, so only what is plainly none is refused at once.
Instrument: TypeAlias = Annotated[Any, _when(lambda: "an instrument or a leg", _is_instrument)]
Name: TypeAlias = Annotated[str, Also(int)]
