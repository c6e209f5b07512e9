"""netting.csv, and the eligible collateral in collateral.csv."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from xvaql.book import ratings
from xvaql.book.files import cells
from xvaql.book.files.tables import Column, Folder, Row, Unique
from xvaql.book.problems import COLLATERAL, NETTING, Place, Problem, Problems, listed
from xvaql.book.settings import Settings
from xvaql.collateral.csa import Collateral, Csa, IndependentAmountRule, MporFlows
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.initial_margin import DynamicMargin, InitialMargin, MarginModel
from xvaql.collateral.schedule_margin import ScheduleMargin
from xvaql.errors import did_you_mean

_NAMES = ("netting_set", "counterparty")
_THRESHOLDS = ("threshold_receive", "threshold_pay")
MARGIN_MODELS: Mapping[str, MarginModel] = {"dynamic": DynamicMargin(), "schedule": ScheduleMargin()}


def _margin(text: str) -> float | MarginModel:
    with suppress(KeyError):
        return MARGIN_MODELS[text.lower()]
    if text[0].isalpha():
        raise Problem(f"{text!r} is not an initial margin", f"Use an amount, or {' or '.join(MARGIN_MODELS)}")
    return cells.size(text)


def _optional(prefix: str, **parsers: Callable[[str], Any]) -> dict[str, Column]:
    """Columns that are each the field of the same name, after the prefix."""
    return {prefix + name: Column(parse, required=False) for name, parse in parsers.items()}


_CSA = _optional(
    "",
    threshold_receive=cells.threshold,
    threshold_pay=cells.threshold,
    mta=cells.size,
    mta_pay=cells.size,
    rounding=cells.size,
    independent_amount=cells.amount,
    independent_amount_rule=cells.one_of("rule for the independent amount", get_args(IndependentAmountRule)),
    collateral_balance=cells.amount,
    call_frequency=cells.tenor,
    mpor_days=cells.days,
    mpor_flows=cells.one_of("choice of who pays", get_args(MporFlows)),
    reuse=cells.boolean,
)
_MARGIN = _optional(
    "im_", received=_margin, posted=_margin, received_spread=cells.spread, posted_spread=cells.spread
)
_GUARANTEE = _optional("guarantee_", share=cells.fraction, cap=cells.size, fee=cells.spread)
_ELIGIBLE = _optional(
    "",
    currency=cells.currency,
    haircut=cells.fraction,
    spread=cells.spread,
    floor=cells.rate,
    posted_spread=cells.spread,
)


@dataclass(frozen=True, slots=True)
class Agreement:
    """A row of netting.csv. `terms` are arguments of `NettingSet`, such as its `csa`."""

    place: Place
    netting_set: str
    counterparty: str
    terms: Mapping[str, Any] = field(default_factory=dict)

    @property
    def currencies(self) -> set[str]:
        """Those that collateral may be posted in."""
        csa = self.terms.get("csa")
        return {one.currency for one in csa.eligible if one.currency} if csa else set()


def read_agreements(folder: Folder, settings: Settings | None) -> Iterator[Agreement]:
    """A row with bad terms comes without them, so that its names are still checked."""
    names, eligible = Unique("netting_set", "Give each netting set one row"), _read_eligible(folder)
    seen, rated = set(), ratings.BookRatings(folder, settings)
    for row in folder.table(
        NETTING, [*_NAMES, *_CSA, *_MARGIN, *_GUARANTEE, *ratings.COLUMNS], required=_NAMES
    ):
        name, counterparty = (row.get(column, str) for column in _NAMES)
        terms = _terms(row, eligible.get(name or "", {}), folder.problems)
        if not (name and counterparty):
            folder.problems.mark_unread(NETTING, name)
        elif names.admits(row, name, name):
            seen.add(name)
            yield Agreement(row.place, name, counterparty, terms | rated.terms(row, name))
    named = [(name, next(iter(places))) for name, places in eligible.items()] + [*rated.netting_sets.items()]
    for name, place in (pair for pair in named if pair[0] not in seen):
        problem = Problem(
            f"{NETTING} has no netting set {name}", did_you_mean(name, seen), lacks=(NETTING, name)
        )
        folder.problems.record(place.at("netting_set"), problem)


def _read_eligible(folder: Folder) -> dict[str, dict[Place, Collateral]]:
    found: dict[str, dict[Place, Collateral]] = {}
    for row in (
        folder.table(COLLATERAL, ["netting_set", *_ELIGIBLE], ["netting_set"])
        if folder.has(COLLATERAL)
        else ()
    ):
        name, terms = row.get("netting_set", str), row.values(_ELIGIBLE)
        if name and row.ok:
            with folder.problems.at(row.place):
                found[name] = found.get(name, {}) | {row.place: Collateral(**terms)}
    return found


def _terms(row: Row, eligible: Mapping[Place, Collateral], problems: Problems) -> dict[str, Any]:
    csa, margin, guarantee = (row.values(columns) for columns in (_CSA, _MARGIN, _GUARANTEE))
    terms: dict[str, Any] = {}
    if row.ok:
        with problems.at(row.place):
            terms["csa"] = _csa(
                csa | ({"eligible": list(eligible.values())} if eligible else {}), row.place, problems
            )
            for name, kind, given in (
                ("initial_margin", InitialMargin, margin),
                ("guarantee", Guarantee, guarantee),
            ):
                if given:
                    terms[name] = kind(**{column.partition("_")[2]: value for column, value in given.items()})
    return terms


def _csa(terms: dict[str, Any], place: Place, problems: Problems) -> Csa | None:
    if any(side in terms for side in _THRESHOLDS):
        return replace(Csa(threshold_receive=None, threshold_pay=None), **terms)
    if ignored := [COLLATERAL if name == "eligible" else name for name, value in terms.items() if value]:
        trouble = f"both thresholds are blank, so there is no CSA and no use is made of {listed(ignored)}"
        problems.warn(place, trouble, "For a CSA without variation margin, write inf for a threshold")
    return None
