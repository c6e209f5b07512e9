"""Arguments of public classes and functions, checked against their type annotations."""

from xvaql.arguments.calls import checked, unchecked
from xvaql.arguments.rules import NUMBER_IN_TEXT, Also, Instrument, Name

__all__ = ["NUMBER_IN_TEXT", "Also", "Instrument", "Name", "checked", "unchecked"]
