"""A user's handles and quotes, moved to a future date and state of the model and handed back as they were."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from xvaql.market.dates import QUANTLIB_LOCK, to_years, today
from xvaql.market.handles import read_curve, rearm
from xvaql.models.cross_asset import Market
from xvaql.models.rates import moments
from xvaql.numerics.arrays import Floats, Ints

CURVE = ql.RelinkableYieldTermStructureHandle
SPOTS = ql.SimpleQuote, ql.RelinkableQuoteHandle

# Days from a future date at which the model's move of a curve is exact; a cubic spline joins them.
_PILLARS = np.rint(
    365 * np.array([0, 0.02, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 14, 20, 27, 35, 45, 60])
)


class FutureMarket:
    """Sets what `follows` lists by factor. Today's curves are copied first, exactly on `days` and monthly between."""

    def __init__(self, follows: Mapping[str, Sequence[Any]], market: Market, days: Ints) -> None:
        self._asof, self._rates = today(), market.dynamics.rates
        self._curves = [
            (name, item, _copy(item, days, name))
            for name, items in follows.items()
            for item in items
            if isinstance(item, CURVE)
        ]
        self._spots = []
        for name, item in ((name, item) for name, items in follows.items() for item in items):
            if isinstance(item, SPOTS):
                quote = item if isinstance(item, ql.SimpleQuote) else ql.SimpleQuote(item.value())
                self._spots.append((name, quote, quote.value()))
                if quote is not item:
                    item.linkTo(quote)
        self._moves: list[tuple[Any, ...]] = []

    @property
    def handles(self) -> list[Any]:
        """Those of the curves that move."""
        return [handle for _, handle, _ in self._curves]

    def go_to(self, day: int, before_payments: bool = False) -> None:
        """Make it `day` days from today, with every curve rolled along its forwards."""
        settings, date = ql.Settings.instance(), self._asof + day
        settings.evaluationDate = date
        settings.includeReferenceDateEvents = settings.includeTodaysCashFlows = before_payments
        dates = ql.DateVector([date + int(days) for days in _PILLARS])
        self._moves = []
        for name, handle, copy in self._curves:
            rolled = ql.ImpliedTermStructure(copy, date)
            rolled.enableExtrapolation()
            if factor := self._rates.get(name):
                loadings = factor.loadings(to_years(_PILLARS))
                shift = moments(factor, day / 365).bond_drift(loadings)
                base = ql.YieldTermStructureHandle(rolled)
                self._moves.append((name, handle, base, dates, loadings, shift))
            else:
                handle.linkTo(rolled)

    def set(self, state: Mapping[str, Floats]) -> None:
        """`state` holds x for a currency, and for a spot the logarithm of its growth since today.

        A curve becomes P(0, T) / P(0, t) exp(-B . (x + Cov(x, I)) - Var(B . x) / 2), with B = B(T - t).
        """
        for name, handle, rolled, dates, loadings, shift in self._moves:
            factors = np.exp(-state[name] @ loadings - shift).tolist()
            moved = ql.NaturalLogCubicSpreadDiscountCurve(rolled, dates, factors)
            moved.enableExtrapolation()
            handle.linkTo(moved)
        for name, quote, start in self._spots:
            quote.setValue(start * float(np.exp(state[name][0])))

    def disturbances(self) -> Iterator[tuple[str, str, Callable[[], None]]]:
        """For each curve and spot: its factor, what it is, and a call that changes it alone."""
        for name, handle, _ in self._curves:
            yield name, "curve", partial(handle.linkTo, ql.FlatForward(self._asof, 0.0, ql.Actual365Fixed()))
        for name, quote, start in self._spots:
            yield name, "quote", partial(quote.setValue, 2 * start)


@contextmanager
def future_market(
    instrument: Any, follows: Mapping[str, Sequence[Any]], market: Market, days: Ints
) -> Iterator[FutureMarket]:
    """Other threads wait. Afterwards the handles, quotes and settings are as before; no fixing is ever written."""
    with QUANTLIB_LOCK, ExitStack() as restore:
        items = [item for listed in follows.values() for item in listed]
        restore.callback(rearm, [instrument, *items])
        restore.enter_context(ql.SavedSettings())
        for item in items:
            if isinstance(item, ql.SimpleQuote):
                restore.callback(item.setValue, item.value())
            else:
                restore.callback(item.linkTo, item.currentLink())
        ql.Settings.instance().enforcesTodaysHistoricFixings = False
        yield FutureMarket(follows, market, days)


def _copy(handle: Any, days: Ints, name: str) -> Any:
    """Today's discount factors on a curve that stays put when the evaluation date moves."""
    last = int(days.max()) + 31
    pillars = np.concatenate([days, np.arange(0, last, 30), last + 365 * np.arange(50)])
    curve = read_curve(handle, to_years(pillars), f"a curve that follows {name}")
    first = today().serialNumber()
    dates = [ql.Date(first + day) for day in np.rint(curve.times * 365).astype(int).tolist()]
    # Rolling a curve needs a day count in which times add up.
    day_count = ql.Actual360() if handle.dayCounter() == ql.Actual360() else ql.Actual365Fixed()
    copy = ql.DiscountCurve(dates, np.exp(curve.logs).tolist(), day_count)
    copy.enableExtrapolation()
    return ql.YieldTermStructureHandle(copy)
