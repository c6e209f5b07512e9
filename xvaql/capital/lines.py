"""Resolved trades as SA-CCR sees them: what each is on, and its size and dates as time passes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xvaql.capital.rules import Capital
from xvaql.capital.sa_ccr import Risk, maturity_factor
from xvaql.exposure.claims.breaks import Restruck
from xvaql.exposure.claims.caplets import Caplets
from xvaql.exposure.claims.swaptions import Swaption
from xvaql.exposure.contract import Contract, Right
from xvaql.exposure.payoff import Holding, Payoff
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats

_NONE = np.zeros(0)


@dataclass(frozen=True, slots=True, eq=False)
class Line:
    """A trade, or one caplet of it. It is settled at each of `resets` and, for good, at `maturity`.

    The contract's notionals are signed for the `risk`. An option on a rate has its `exercises`, and today's `forward`.
    """

    risk: Risk
    contract: Contract
    maturity: float
    resets: Floats
    exercises: Floats
    forward: float = 0.0

    def start(self, times: Floats) -> Floats:
        """When the underlying period begins, seen from each time: a Bermudan's moves on with its exercises."""
        start = np.maximum(times, self.contract.start)
        if len(self.exercises) > 1:
            start = np.maximum(start, _next(self.exercises, times))
        return start

    def notional(self, times: Floats) -> Floats:
        """The average over the rest of its life, and 0 once it is gone."""
        contract, alive = self.contract, times < self.maturity
        if (contract.notionals == contract.notionals[0]).all():
            return np.asarray(contract.notionals[0] * alive)
        spans = np.diff(np.maximum(np.append(0.0, contract.ends), self.start(times)[:, None]))
        return np.asarray(spans @ contract.notionals / np.maximum(spans.sum(axis=1), 1e-100) * alive)

    def effective_notionals(self, times: Floats) -> Iterator[tuple[Risk, Floats]]:
        """Before delta, in units of its asset, with its maturity factor and with none: shaped (2, times, 1)."""
        end, settled = self.contract.ends[-1] - times, _next(np.append(self.resets, self.maturity), times)
        size = self.notional(times) * self.risk.duration(self.start(times) - times, end)
        both = np.array([size * maturity_factor(settled - times), size])
        return ((risk, (both * inside)[..., None]) for risk, inside in self.risk.buckets(end))


def lines_of(payoff: Payoff, contract: Contract, market: Market, rules: Capital) -> list[Line]:
    held = list(_held(payoff, 1.0))
    resets = next((claim.events for _, claim in held if isinstance(claim, Restruck)), _NONE)
    if contract.asset_class in ("fx", "cross_currency"):
        contract = _on_the_foreign_leg(contract, market)
    line = Line(_risk(contract, rules), contract, payoff.maturity, resets[resets < payoff.maturity], _NONE)
    if contract.right is None or line.risk.asset_class != "rates":
        return [line]
    swaptions = [_swaption(line, size, claim, market) for size, claim in held if isinstance(claim, Swaption)]
    caplets = (_caplets(line, size, claim) for size, claim in held if isinstance(claim, Caplets))
    return swaptions + [one for strip in caplets for one in strip]


def _risk(contract: Contract, rules: Capital) -> Risk:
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


def _on_the_foreign_leg(contract: Contract, market: Market) -> Contract:
    """With its pair quoted one way round, and its size in the foreign leg, or the larger today if both are."""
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


def _swaption(line: Line, quantity: float, claim: Swaption, market: Market) -> Line:
    """The swap is worth its annuity times the distance of its rate from the strike."""
    contract, line = line.contract, replace(line, exercises=claim.exercises)
    assert contract.right is not None
    spans = np.diff(np.maximum(np.append(0.0, contract.ends), max(contract.start, claim.exercises[0])))
    spans *= contract.right.accrual
    annuity = float(contract.notionals * spans @ market.delivery_value(contract.asset, contract.ends))
    value = quantity * float(claim.flows.present(market, contract.asset).amount.sum())
    return replace(line, forward=contract.strike + (contract.right.sign * value / annuity if annuity else 0))


def _caplets(line: Line, quantity: float, claim: Caplets) -> Iterator[Line]:
    cap, flows = line.contract, claim.floating
    assert cap.right is not None
    expiries = np.where(flows.overnight, flows.end, flows.fixing)
    notionals = cap.outstanding(flows.pay - 1e-9)
    for k in np.flatnonzero(notionals).tolist():
        right, span = Right(float(np.sign(flows.amount[k])), expiries[k]), flows.end[k] - flows.start[k]
        accrued = notionals[k] * span * cap.right.accrual
        in_the_money = quantity * (flows.amount[k] + claim.known[k]) / accrued
        one = slice(k, k + 1)
        caplet = replace(
            cap, notionals=notionals[one], ends=flows.end[one], start=flows.start[k], right=right
        )
        maturity, forward = min(line.maturity, flows.pay[k]), cap.strike + right.sign * in_the_money
        yield Line(line.risk, caplet, maturity, line.resets, expiries[one], forward)


def _held(payoff: Payoff, quantity: float) -> Iterator[Holding]:
    """Its claims and those inside them, each with the quantity that the trade has of it."""
    for size, claim in payoff.holdings:
        yield Holding(quantity * size, claim)
        if isinstance(inner := getattr(claim, "trade", None), Payoff):
            yield from _held(inner, quantity * size)


def _next(events: Floats, times: Floats) -> Floats:
    """The first event after each time, or else the last."""
    return events[np.minimum(np.searchsorted(events, times, side="right"), len(events) - 1)]
