"""QuantLib's bootstrap, run at once so that a quote which cannot be met is refused by name."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import QuantLib as ql

from xvaql.calibration.fit import FitRow
from xvaql.calibration.quotes import Pillar, QuoteError
from xvaql.errors import InputError

# The pillar's number, and the quote less the implied one at each end of the solver's range.
_UNREACHABLE = re.compile(r"failed at (\d+)\w\w alive instrument.*not bracketed.*-> \[(\S+),(\S+)\]")


def helper_pillar(helper: Any, kind: str) -> Pillar:
    """The pillar of a user's own helper, which is known by its maturity."""
    return Pillar(helper.pillarDate(), kind, helper.maturityDate().ISO(), helper, helper)


def bootstrap(
    name: str,
    pillars: Sequence[Pillar],
    curve_type: type,
    solver: ql.IterativeBootstrap,
    explain: Callable[[float, float, float], str],
) -> tuple[Any, list[FitRow]]:
    """A curve that follows its helpers and the evaluation date, and its rows.

    `explain(quote, least, most)` describes a quote outside the range that the earlier pillars leave open.
    """
    for pillar in pillars:
        if not (pillar.item.quote().isValid() and math.isfinite(pillar.item.quote().value())):
            raise QuoteError(f"{name}, {pillar}: the quote must be a finite number", pillar.key)
    curve = curve_type(0, ql.NullCalendar(), [p.item for p in pillars], ql.Actual365Fixed(), solver)
    curve.enableExtrapolation()
    try:
        curve.nodes()
    except RuntimeError as error:
        if not (found := _UNREACHABLE.search(str(error))):
            raise InputError(f"QuantLib cannot bootstrap {name}: {error}") from None
        bad = pillars[int(found[1]) - 1]
        quote = bad.item.quote().value()
        reach = sorted(quote - float(miss) for miss in found.group(2, 3))
        raise QuoteError(f"{name}, {bad}: {explain(quote, *reach)}", bad.key) from None
    rows = [FitRow(p.type, name, "", p.label, p.item.quote().value(), p.item.impliedQuote()) for p in pillars]
    return curve, rows
