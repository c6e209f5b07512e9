"""A netting set's agreement as the terms of a credit portfolio, and what of it cannot be taken."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.initial_margin import DynamicMargin, InitialMargin
from xvaql.credit.party import Credit
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import DAYS_A_YEAR
from xvaql.methods.credit_portfolios import pool_values
from xvaql.methods.credit_portfolios.credit_equation import CreditEquation
from xvaql.methods.credit_portfolios.credit_terms import CreditTerms, Margin
from xvaql.methods.credit_portfolios.states import DailyRates
from xvaql.models.curve import Curve
from xvaql.numerics.draws import SobolDraws
from xvaql.valuation.trade import ResolvedTrade

_SET_TERMS = ("trades", "counterparty", "own", "csa", "initial_margin", "name")
_CSA_TERMS = (
    "threshold_receive",
    "threshold_pay",
    "independent_amount",
    "independent_amount_rule",
    "mpor_days",
    "mpor_flows",
    "eligible",
)
_PILOT = 1  # the stream of the paths that set a margin


def obstacles(netting_set: NettingSet, payoffs: Sequence[ResolvedTrade]) -> Iterator[str]:
    """Each trade or term that the engine cannot value, with the remedy."""
    for payoff in payoffs:
        yield from (f"trade {payoff.id}, {why}. Take it out" for why in pool_values.obstacles(payoff))
    if len(currencies := sorted({currency for payoff in payoffs for currency in payoff.currencies})) > 1:
        yield f"trades in both {currencies[0]} and {currencies[1]}. Keep to the discount curve's currency"
    names = [one.name for one in fields(netting_set) if one.name not in _SET_TERMS]
    unused = [f"its {name}" for name in names if getattr(netting_set, name)]
    for party in filter(None, (netting_set.counterparty, netting_set.own)):
        names = ["correlation", "borrow_factor", "lend_factor", "jumps"]
        unused += [f"the {name} of {party.name}" for name in names if getattr(party, name)]
    csa = netting_set.csa or Csa()
    unused += [f"the CSA's {name}" for name in csa.terms_beyond(_CSA_TERMS)]
    cash = [Collateral(currency, spread=csa.eligible[0].spread) for currency in (None, *currencies)]
    unused += ["collateral other than cash with a spread"] * (
        len(csa.eligible) > 1 or csa.eligible[0] not in cash
    )
    unused += [
        f"a {type(one).__name__}"
        for one in _margins(netting_set)
        if hasattr(one, "prepare") and not isinstance(one, DynamicMargin)
    ]
    margin = netting_set.initial_margin or InitialMargin()
    unused += [
        f"the initial margin's {name}"
        for name in ("received_spread", "posted_spread")
        if getattr(margin, name)
    ]
    yield from (f"{term}. Remove it" for term in unused)
    if csa.mpor_days and csa.mpor_flows != "neither":
        yield f'mpor_flows = "{csa.mpor_flows}", as nothing is paid in its cure period. Set it to "neither"'
    if netting_set.own and netting_set.own.name == netting_set.counterparty.name:
        yield f"{netting_set.own.name} as both parties. Name the other one"


def look_ahead(netting_set: NettingSet) -> float:
    """The years after a default that its cure period or a margin needs."""
    days = [one.horizon_days for one in _margins(netting_set) if isinstance(one, DynamicMargin)]
    return max([*days, (netting_set.csa or Csa()).mpor_days]) / DAYS_A_YEAR


def read_terms(
    csa: Csa | None, parties: tuple[Credit, Credit], discount: Curve, horizon: float
) -> CreditTerms:
    """Without initial margin. `parties` are the counterparty and ourselves."""
    csa, (theirs, own) = csa or Csa(threshold_receive=None, threshold_pay=None), parties
    return CreditTerms(
        rates=DailyRates.of([discount, own.borrow_spread, own.lend_spread], horizon),
        counterparty_loss=1 - theirs.recovery,
        own_loss=1 - own.recovery,
        called=lambda clean: csa.due(clean) + csa.held_on_top,
        collateral_spread=csa.eligible[0].spread or 0.0,
        cure_period=csa.mpor_days / DAYS_A_YEAR,
    )


def with_initial_margin(
    equation: CreditEquation[Any], netting_set: NettingSet, paths: int, seed: int
) -> CreditEquation[Any]:
    given = _margins(netting_set)
    quantiles = {
        one: equation.gap_margins(one.level, one.horizon_days / DAYS_A_YEAR, SobolDraws(paths, seed, _PILOT))
        for one in set(given)
        if isinstance(one, DynamicMargin)
    }
    received, posted = (
        quantiles[one][side] if one in quantiles else Margin((one,), equation.maturity)
        for side, one in enumerate(given)
    )
    return replace(equation, terms=replace(equation.terms, received=received, posted=posted))


def _margins(netting_set: NettingSet) -> tuple[Any, Any]:
    margin = netting_set.initial_margin or InitialMargin()
    return margin.received, margin.posted
