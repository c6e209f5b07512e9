"""Results that are kept until a QuantLib quote, handle, fixing or the evaluation date changes."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, Protocol, TypeVar

import QuantLib as ql

from xvaql.errors import InputError, warn
from xvaql.market.dates import QUANTLIB_LOCK, today
from xvaql.market.handles import rearm


class _Watchable(Protocol):
    def observables(self) -> Iterable[Any]: ...


EngineT = TypeVar("EngineT", bound=_Watchable)
ResultsT = TypeVar("ResultsT")


class _Watch:
    """Tells whether anything has changed since it was made."""

    def __init__(self, observables: Sequence[Any]) -> None:
        rearm(observables)
        self._date = today()
        # The callback must not refer to us: QuantLib holds it where the garbage collector cannot see a cycle.
        self._notified = threading.Event()
        self._observer = ql.Observer(self._notified.set)
        for observable in observables:
            self._observer.registerWith(observable)

    @property
    def stale(self) -> bool:
        return self._notified.is_set() or today() != self._date


class LazyInstrument(ABC, Generic[EngineT, ResultsT]):
    """An instrument that, like QuantLib's, holds an engine and calculates when asked."""

    _engine: EngineT | None = None
    _cached: tuple[ResultsT, _Watch] | None = None

    def setPricingEngine(self, engine: EngineT) -> None:
        vars(self).update(_engine=engine, _cached=None)  # the terms are frozen, but these are not terms

    @property
    def engine(self) -> EngineT:
        if self._engine is None:
            raise InputError(f"this {type(self).__name__} has no engine. Call setPricingEngine first")
        return self._engine

    @abstractmethod
    def observables(self) -> Iterable[Any]:
        """The QuantLib objects that the instrument itself depends on."""

    @abstractmethod
    def _calculate(self, engine: EngineT) -> tuple[ResultsT, Sequence[str]]:
        """The results and their warnings."""

    def _current(self) -> ResultsT:
        with QUANTLIB_LOCK:
            if self._cached is None or self._cached[1].stale:
                results, warnings = self._calculate(self.engine)
                warn(warnings, stacklevel=4)
                vars(self)["_cached"] = results, _Watch([*self.observables(), *self.engine.observables()])
                return results
            return self._cached[0]
