"""Types and values, as messages name them."""

import reprlib
from collections.abc import Iterable
from numbers import Number

PUBLIC: list[type] = []  # the classes that users know as xq.Name


def class_name(kind: type) -> str:
    package = kind.__module__.partition(".")[0]
    prefix = "xq." if kind in PUBLIC else {"QuantLib": "ql.", "datetime": "datetime."}.get(package, "")
    return prefix + kind.__name__


def an_instance(kind: type) -> str:
    name = class_name(kind)
    return f"{'an' if name[0] in 'aeioxAEIO' else 'a'} {name}"


def either(choices: Iterable[str]) -> str:
    *others, last = dict.fromkeys(choices)
    return f"{', '.join(others)} or {last}" if others else last


def described(value: object) -> str:
    if isinstance(value, type):
        return f"the class {class_name(value)} itself. Call it to make one"
    if isinstance(value, str):
        return f"the text {reprlib.repr(value)}"
    if value is None or isinstance(value, Number):
        return str(value)
    return "an array" if type(value).__name__ == "ndarray" else an_instance(type(value))
