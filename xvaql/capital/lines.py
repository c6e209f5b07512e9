"""Resolved trades as SA-CCR sees them: what each is on, and its size and dates as time passes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xvaql.capital.rules import Capital
from xvaql.capital.sa_ccr import Risk, maturity_factor
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.valuation.claims.breaks import Restruck
from xvaql.valuation.claims.caplets import Caplets
from xvaql.valuation.claims.swaptions import Swaption
from xvaql.valuation.regulatory_terms import RegulatoryTerms
from xvaql.valuation.trade import Holding, ResolvedTrade

_NONE = np.zeros(0)


@dataclass(frozen=True, slots=True, eq=False)
class Line:
    """A trade, or one caplet of it. It is settled at each of `resets` and, for good, at `maturity`.

    The contract's notionals are signed for the `risk`. An option on a rate has its `exercises`, and today's `forward`.
    """

    risk: Risk
    contract: RegulatoryTerms
    maturity: float
    resets: Floats
    exercises: Floats
    forward: float = 0.0

    def start(self, times: Floats) -> Floats:
        """When the underlying period begins, seen from each time: a Bermudan's next exercise (CRE52.42(2))."""
        if len(self.exercises) > 1:
            return np.maximum(times, _next(self.exercises, times))
        return np.maximum(times, float(self.exercises.max(initial=self.contract.start)))

    def notional(self, times: Floats) -> Floats:
        """The average over the rest of its life (CRE52.37(2)), and 0 once it is gone."""
        contract, alive = self.contract, times < self.maturity
        if contract.asset_class == "fx":  # the exchanges that are left, together (CRE52.37(4))
            return np.asarray(contract.outstanding(times) * alive)
        if (contract.notionals == contract.notionals[0]).all():
            return np.asarray(contract.notionals[0] * alive)
        spans = np.diff(np.maximum(np.append(0.0, contract.ends), self.start(times)[:, None]))
        return np.asarray(spans @ contract.notionals / np.maximum(spans.sum(axis=1), 1e-100) * alive)

    def effective_notionals(self, times: Floats) -> Iterator[tuple[Risk, Floats]]:
        """Before delta, in units of its asset, with its maturity factor and with none: shaped (2, times, 1)."""
        # A reset to par shortens the maturity, but not the underlying period (CRE52.37(5) and CRE52.32).
        end, settled = self.contract.ends[-1] - times, _next(np.append(self.resets, self.maturity), times)
        size = self.notional(times) * self.risk.duration(self.start(times) - times, end)
        both = np.array([size * maturity_factor(settled - times), size])
        return ((risk, (both * inside)[..., None]) for risk, inside in self.risk.buckets(end))


def lines_of(payoff: ResolvedTrade, contract: RegulatoryTerms, market: Market, rules: Capital) -> list[Line]:
    """Each caplet and floorlet is a trade, in a collar or a capped coupon too (CRE52.42(4) and CRE52.43)."""
    held = list(_held(payoff, 1.0))
    resets = next((claim.events for _, claim in held if isinstance(claim, Restruck)), _NONE)

    def line(part: RegulatoryTerms) -> Line:
        if part.asset_class in ("fx", "cross_currency"):
            part = _on_the_foreign_leg(part, market)
        return Line(_risk(part, rules), part, payoff.maturity, resets[resets < payoff.maturity], _NONE)

    whole = line(contract)
    caplets = [
        one
        for size, claim in held
        if isinstance(claim, Caplets)
        for one in _caplets(whole, size, claim, market)
    ]
    if contract.right and whole.risk.asset_class == "rates":
        return [_swaption(whole, claim, market) for _, claim in held if isinstance(claim, Swaption)] + caplets
    return [*([] if contract.only_caplets else [whole]), *map(line, contract.others), *caplets]


def _risk(contract: RegulatoryTerms, rules: Capital) -> Risk:
    name = contract.underlying
    match contract.asset_class:
        case "rates":
            return Risk("rates", name)
        case "basis":
            return Risk("rates", name, "basis")
        case "credit":
            return Risk("credit", name, rules.obligor(name).credit_subclass)
        case "equity":
            index = name in rules.obligors and rules.obligor(name).index
            return Risk("equity", name, "index" if index else "single")
    return Risk("fx", name)


def _on_the_foreign_leg(contract: RegulatoryTerms, market: Market) -> RegulatoryTerms:
    """With its pair one way round (CRE52.59), and its size in the foreign leg, or today's larger one (CRE52.35)."""
    base, first, strike = market.dynamics.base, contract.asset, contract.strike
    second = contract.underlying.removeprefix(first) or base
    larger = strike * market.spot(second) > market.spot(first)
    if strike and second != base and (first == base or larger):
        contract = replace(contract.scaled(strike), asset=second)
    if (first == base, first) < (second == base, second):
        return replace(contract, underlying=first + second)
    if (right := contract.right) is None:
        return replace(contract.scaled(-1.0), underlying=second + first)
    inverse = 1 / max(strike, 1e-100)
    return replace(
        contract, underlying=second + first, strike=inverse, right=right._replace(sign=-right.sign)
    )


def _swaption(line: Line, claim: Swaption, market: Market) -> Line:
    """The swap is worth its annuity times the distance of its rate from the strike."""
    contract, right = line.contract, line.contract.right
    assert right is not None
    fixed, annuity, value = (
        float(flows[flows.pay >= claim.flows.pay.min()].present(market, contract.asset).amount.sum())
        for flows in (right.fixed, right.annuity, claim.flows)
    )
    strike, gap = (amount / annuity if annuity else 0.0 for amount in (fixed, right.sign * value))
    return replace(
        line, contract=replace(contract, strike=strike), exercises=claim.exercises, forward=strike + gap
    )


def _caplets(line: Line, quantity: float, claim: Caplets, market: Market) -> Iterator[Line]:
    currency = claim.currency or market.dynamics.base
    for caplet, pay in zip(claim.contracts, claim.floating.pay.tolist(), strict=True):
        assert caplet.right is not None
        contract, maturity = replace(caplet.scaled(quantity), asset=currency), min(line.maturity, pay)
        resets, expiry = line.resets[line.resets < maturity], np.array([caplet.right.expiry])
        yield Line(Risk("rates", currency), contract, maturity, resets, expiry, caplet.right.forward)


def _held(payoff: ResolvedTrade, quantity: float) -> Iterator[Holding]:
    """Its claims and those inside them, each with the quantity that the trade has of it."""
    for size, claim in payoff.holdings:
        yield Holding(quantity * size, claim)
        if isinstance(inner := getattr(claim, "trade", None), ResolvedTrade):
            yield from _held(inner, quantity * size)


def _next(events: Floats, times: Floats) -> Floats:
    """The first event after each time, or else the last."""
    return events[np.minimum(np.searchsorted(events, times, side="right"), len(events) - 1)]
