"""The decorator that checks each call. Annotations are read at the first call, to keep imports quick."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, wraps
from types import SimpleNamespace
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from xvaql.arguments.rules import Mismatch, Rule, rule_for
from xvaql.arguments.words import PUBLIC, described
from xvaql.errors import InputError

Target = TypeVar("Target", bound=Callable[..., Any])
_UNCHECKED: set[object] = set()


def checked(target: Target) -> Target:
    """Make a function, or a class's constructor and public methods, refuse arguments of the wrong type.

    The `InputError` has one problem for each such argument, which names it and says what it takes.
    """
    if not isinstance(target, type):
        return cast(Target, _checking(target, None))
    PUBLIC.append(target)
    for name in dir(target):
        if name == "__init__" or not name.startswith("_"):
            _check_method(target, name)
    return cast(Target, target)


def unchecked(method: Target) -> Target:
    """Leave a method of a `checked` class alone, because it has better advice of its own."""
    _UNCHECKED.add(method)
    return method


def _check_method(owner: type, name: str) -> None:
    member = inspect.getattr_static(owner, name)
    function = getattr(member, "__func__", member)
    if (
        inspect.isfunction(function)
        and function not in _UNCHECKED
        and function.__annotations__.keys() - {"return"}
    ):
        wrapper = _checking(function, owner)
        setattr(owner, name, wrapper if member is function else type(member)(wrapper))


def _checking(function: Callable[..., Any], owner: type | None) -> Callable[..., Any]:
    signature = cache(lambda: _Signature(function, owner))

    @wraps(function)
    def call(*ordered: Any, **named: Any) -> Any:
        ordered = signature().accept(ordered, named)
        return function(*ordered, **named)

    return call


@dataclass(frozen=True, slots=True)
class _Parameter:
    name: str
    rule: Rule
    default: object


class _Signature:
    def __init__(self, function: Callable[..., Any], owner: type | None) -> None:
        self.title = function.__name__
        if owner:
            self.title = owner.__name__ + ("" if self.title == "__init__" else f".{self.title}")
        kinds = _annotations(function, owner)
        self.ordered: list[_Parameter] = []
        self.named: dict[str, _Parameter] = {}
        self.other_names: _Parameter | None = None
        for name, one in inspect.signature(function).parameters.items():
            parameter = _Parameter(name, rule_for(kinds.get(name, Any)), one.default)
            if one.kind is one.VAR_KEYWORD:
                self.other_names = parameter
            elif one.kind is not one.VAR_POSITIONAL:
                self.named[name] = parameter
                if one.kind is not one.KEYWORD_ONLY:
                    self.ordered.append(parameter)

    def accept(self, ordered: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        """The positional arguments to pass on. `named` is updated in place. Python refuses any that are surplus."""
        problems: list[str] = []
        for place, (one, value) in enumerate(zip(self.ordered, ordered, strict=False)):
            if not (one.rule.takes_all or type(value) in one.rule.plain):
                taken = self._take(one.name, one, value, problems)
                ordered = (*ordered[:place], taken, *ordered[place + 1 :])
        for name, value in named.items():
            known = self.named.get(name, self.other_names)
            if known and type(value) not in known.rule.plain and value is not known.default:
                named[name] = self._take(name, known, value, problems)
        if problems:
            raise InputError(*problems)
        return ordered

    def _take(self, name: str, parameter: _Parameter, value: object, problems: list[str]) -> object:
        if value is None and parameter.default in ("", ()):
            return parameter.default
        try:
            return parameter.rule.take(value)
        except Mismatch as mismatch:
            got = mismatch.found or f"got {described(value)}"
            problems.append(f"{self.title}: {name} must be {parameter.rule.words()}, {got}")
            return value


def _annotations(function: Callable[..., Any], owner: type | None) -> Mapping[str, Any]:
    # The return type is left out: it may name what is imported for type checkers only.
    given = {name: kind for name, kind in function.__annotations__.items() if name != "return"}
    scope = inspect.unwrap(function).__globals__
    kinds = get_type_hints(SimpleNamespace(__annotations__=given), scope, include_extras=True)
    bound = dict(_type_arguments(owner)) if owner else {}
    return {
        name: bound.get(kind, kind) if isinstance(kind, TypeVar) else kind for name, kind in kinds.items()
    }


def _type_arguments(owner: type) -> Iterator[tuple[Any, Any]]:
    """What the type variables of generic base classes stand for."""
    for ancestor in reversed(owner.__mro__):
        for base in vars(ancestor).get("__orig_bases__", ()):
            yield from zip(getattr(get_origin(base), "__parameters__", ()), get_args(base), strict=False)
