"""The base of every type of results: a value, named figures with their errors, warnings, and their display."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from xvaql.display import tables
from xvaql.display.charts import Figure, to_plotly

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Results(ABC):
    """What a valuation returns. Results cannot be changed, and in a notebook they show as tables.

    Attributes
    ----------
    value : float
        The main figure. For an instrument, it is what `NPV()` returns.
    figures : mapping of str to float
        Every figure that was calculated, by name.
    errors : mapping of str to float
        The numerical error of each figure that has one, under the same name. After a simulation, it is one
        standard error.
    warnings : sequence of str
        Reasons to doubt the figures.
    """

    __slots__ = ()

    def __post_init__(self) -> None:
        """Make the mappings among the fields, and the arrays in them, read-only."""
        record: Any = self
        for name in (one.name for one in fields(record)):
            if isinstance(mapping := getattr(self, name), Mapping):
                for array in (value for value in mapping.values() if isinstance(value, np.ndarray)):
                    array.setflags(write=False)
                object.__setattr__(self, name, MappingProxyType(dict(mapping)))

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def figures(self) -> Mapping[str, float]: ...

    @property
    def errors(self) -> Mapping[str, float]:
        return given({name: getattr(self, f"{name}_error", None) for name in self.figures})

    if TYPE_CHECKING:

        @property
        def warnings(self) -> Sequence[str]: ...
    else:
        warnings = ()  # a property here would become the default of each field of this name

    def plot(self) -> "go.Figure":
        """The main chart of the results, as a Plotly figure."""
        return to_plotly(self._chart())

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _chart(self) -> Figure: ...

    def _tables(self) -> Iterable[tables.Display]:
        return [tables.figures(self.figures, self.errors)]

    def _fields(self, *names: str) -> dict[str, float]:
        return given({name: getattr(self, name) for name in names})

    def _repr_html_(self) -> str:
        return tables.notebook_html(self._title, self._tables(), self.warnings)


def given(figures: Mapping[str, float | None]) -> dict[str, float]:
    """The figures that are not None."""
    return {name: value for name, value in figures.items() if value is not None}
