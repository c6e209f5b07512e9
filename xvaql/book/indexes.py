"""The indexes that run.toml defines."""

import re
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import QuantLib as ql
from pydantic import AfterValidator, Field, model_validator

from xvaql.book.files import cells
from xvaql.book.problems import Problem
from xvaql.book.settings_table import Table
from xvaql.market.calendars import CALENDARS, DAY_COUNTS, ROLLS, calendar_named
from xvaql.market.conventions import BUILT_IN, IndexConvention

_Tenor = Annotated[str, AfterValidator(cells.tenor)]
_DayCount = Annotated[str, AfterValidator(cells.day_count)]
_Days = Annotated[int, Field(ge=0, le=30)]
_OF_THE_RATE = ("tenor", "day_count", "calendar", "fixing_lag", "roll", "end_of_month")


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Z]{3}-[A-Z0-9-]+", name := cells.curve(text).upper()):
        raise Problem(f"{text!r} cannot name an index", "Start with its currency, as in SEK-STIBOR-3M")
    return name


IndexName = Annotated[str, AfterValidator(_name)]


class OwnIndex(Table):
    """[indexes.NAME]. Without a `tenor` it is an overnight rate. For a built-in index, it sets its swap's terms."""

    tenor: _Tenor | None = None
    day_count: _DayCount | None = None
    calendar: Annotated[str, AfterValidator(cells.calendar)] | None = None
    fixing_lag: _Days | None = None
    roll: Annotated[str, AfterValidator(cells.roll)] | None = None
    end_of_month: bool | None = None
    spot_days: _Days | None = None
    fixed_frequency: _Tenor | None = None
    fixed_daycount: _DayCount | None = None
    payment_lag: _Days | None = None

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.tenor is None and (self.roll or self.end_of_month or self.fixing_lag):
            raise Problem("only a term rate has a roll, an end of month or a fixing lag", "Give its tenor")
        return self

    def check(self, name: str) -> None:
        if name in BUILT_IN and (given := [key for key in _OF_THE_RATE if getattr(self, key) is not None]):
            raise Problem(f"{name} is built in, so its {given[0]} is set", "Give your index another name")
        if name not in BUILT_IN and not (self.day_count and (self.calendar or name[:3] in CALENDARS)):
            raise Problem(
                f"{name} needs a day_count and a calendar", 'Add them, such as "ACT/360" and "TARGET"'
            )
        if name not in BUILT_IN and bool(self.fixed_frequency) != bool(self.fixed_daycount):
            raise Problem("fixed_frequency and fixed_daycount go together", "Give both")

    def convention(self, name: str) -> IndexConvention:
        known = BUILT_IN.get(name) or IndexConvention(name, partial(self._index, name), self.tenor or "")
        swap: dict[str, Any] = {
            "spot_days": self.spot_days,
            "fixed_tenor": self.fixed_frequency,
            "fixed_day_count": DAY_COUNTS.get(self.fixed_daycount or ""),
            "payment_lag": self.payment_lag,
        }
        return replace(known, **{key: one for key, one in swap.items() if one is not None})

    def _index(self, name: str, curve: ql.YieldTermStructureHandle) -> Any:
        currency = ql.Currency(name[:3], name[:3], 0, "", "", 100, ql.Rounding())
        calendar, day_count = calendar_named(self.calendar or name[:3]), DAY_COUNTS[str(self.day_count)]
        if self.tenor is None:
            return ql.OvernightIndex(name, 0, currency, calendar, day_count, curve)
        lag, roll = (
            2 if self.fixing_lag is None else self.fixing_lag,
            ROLLS[self.roll or "modified_following"],
        )
        terms = ql.Period(self.tenor), lag, currency, calendar, roll, bool(self.end_of_month), day_count
        return ql.IborIndex(name, *terms, curve)
