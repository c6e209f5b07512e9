"""A trade whose cash flows and exercise rights are a Python function of the paths."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated, Any

import QuantLib as ql

from xvaql.arguments import Also, checked
from xvaql.errors import InputError, require_finite, require_whole
from xvaql.market.dates import DateLike, to_quantlib, today
from xvaql.market.rates import CurrencyCode, currency_code
from xvaql.valuation.claims.scripted.claim import RegressionClaim
from xvaql.valuation.claims.scripted.methods import GridBundling, RegressionMethod
from xvaql.valuation.claims.scripted.script import PathDate, Script
from xvaql.valuation.trade import BASE, ResolvedTrade


@checked
@dataclass(frozen=True, eq=False)
class RegressionTrade:
    """Any payoff on the model's factors, valued as V(t) = E[later flows, discounted | factors and state at t].

    `function(now)` is called on each of `dates` that has not passed, with a `PathDate` from which it reads the
    market and on which it sets payments and rights. It runs many times and on several threads, so it must keep
    what it remembers in `now.state`, and leave QuantLib alone. `state` is where that starts: what past dates left.
    `currency` is that of the amounts, by default the base. `method` is a `GridBundling` or a `LongstaffSchwartz`,
    fitted on two sets of `paths` paths of its own. Holders exercise as if nobody could default.
    """

    function: Callable[[PathDate], object]
    dates: Iterable[DateLike]
    _: KW_ONLY
    currency: CurrencyCode | None = None
    state: Annotated[Mapping[str, float], Also(Iterable[tuple[str, float]])] = field(default_factory=dict)
    method: RegressionMethod = field(default_factory=GridBundling)
    paths: int = 16384

    def __post_init__(self) -> None:
        dates = list(self.dates) if isinstance(self.dates, Iterable) else []
        if not dates or not all(isinstance(day, ql.Date | datetime.date) for day in dates):
            raise InputError("dates must be a list of one or more dates")
        if isinstance(self.method, type) or not hasattr(self.method, "fit"):
            raise InputError(
                f"method must be xq.GridBundling() or xq.LongstaffSchwartz(), got {self.method!r}"
            )
        require_whole("paths", self.paths, 256, 2**22)
        require_finite(**self.state)
        object.__setattr__(self, "dates", tuple(sorted({to_quantlib(day).to_date() for day in dates})))
        object.__setattr__(self, "state", dict(self.state))

    def resolve(self) -> ResolvedTrade:
        asof, dates = today().to_date(), list(self.dates)
        currency = currency_code(self.currency) if self.currency else BASE
        script = Script(self.function, asof, tuple(day for day in dates if day >= asof), currency, self.state)
        rehearsal = script.run()
        terms = rehearsal.outline.terms
        warnings = []
        if not terms:
            return ResolvedTrade(warnings=["it sets no payment or right from today on, so it is worth 0"])
        if dates[0] < asof:
            if any(rehearsal.states) and not self.state:
                raise InputError("some of its dates have passed. Give what they left in now.state as state=")
            if any(term.after_exercise or term.paid > script.times[term.step] for term in terms):
                warnings.append(
                    "payments and exercises of its past dates are left out. "
                    "Book what is still owed as a trade of its own, and drop those dates"
                )
        claim = RegressionClaim(script, rehearsal.outline, self.method, self.paths)
        return ResolvedTrade.join([ResolvedTrade.of(claim), ResolvedTrade(warnings=warnings)])

    def observables(self) -> list[Any]:
        return []
