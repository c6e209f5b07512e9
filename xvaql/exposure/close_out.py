"""From a netting set's values to what is at risk, funded and posted on each path.

With V the value plus any flows left unpaid in the margin period, C the collateral at its market value, and M and M'
the initial margin received and posted:

    reused:      positive = (V - C - M)+       negative = (C - V - M')+        funded = V - C
    segregated:  positive = (V+ - C+ - M)+     negative = (V- - C- - M')+      funded = V + C-

where x- = (-x)+. Funding looks at the value alone: it runs while both parties still pay.
"""

from typing import NamedTuple

import numpy as np

from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.daily_calls import DaysBetween
from xvaql.collateral.variation_margin import balances, before
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.numerics.arrays import Floats, Ints


class Margins(NamedTuple):
    """The initial margin on each grid date and path."""

    received: Floats
    posted: Floats


def close_out(netted: NettedPaths, csa: Csa | None, margins: Margins | None) -> dict[str, Floats]:
    """Undiscounted amounts shaped (grid, paths), by the name of their discounted mean.

    "epe" and "ene" are always there. Where funding differs from them, so are "borrowed" and "lent", and
    "uncovered" and "owed", which are the two before their floor at 0.
    """
    amounts, guarantee = _between_the_parties(netted, csa, margins), netted.position.guarantee
    return guarantee.applied(amounts) if guarantee else amounts


def _between_the_parties(netted: NettedPaths, csa: Csa | None, margins: Margins | None) -> dict[str, Floats]:
    value = netted.value(netted.position.grid)
    if csa is None and margins is None:
        return _split(value, "epe", "ene")
    amounts = _split(value, "epe_gross", "ene_gross")
    csa = csa or Csa(threshold_receive=None, threshold_pay=None)
    amounts |= _collateral(netted, csa)
    held = amounts["collateral"]
    funded = value - (held if csa.reuse else np.minimum(held, 0))
    if csa.reuse and csa.mpor_flows == "both" and margins is None:
        return amounts | _split(funded, "epe", "ene")
    theirs, ours = _claims_at_default(netted, csa, value)
    positive, negative = theirs - held, held - ours
    if not csa.reuse:
        positive, negative = theirs - np.maximum(held, 0), np.minimum(held, 0) - ours
    if margins is not None:
        positive, negative = positive - margins.received, negative - margins.posted
        amounts |= {"im_received": margins.received, "im_posted": margins.posted}
    amounts |= {"uncovered": positive, "owed": negative}
    amounts |= {"epe": np.maximum(positive, 0), "ene": np.maximum(negative, 0)}
    return amounts | _split(funded, "borrowed", "lent")


def _split(amount: Floats, positive: str, negative: str) -> dict[str, Floats]:
    above = np.maximum(amount, 0)
    return {positive: above, negative: above - amount}


def _claims_at_default(netted: NettedPaths, csa: Csa, value: Floats) -> tuple[Floats, Floats]:
    """Our value with the unpaid flows, when they default and when we do."""
    if csa.mpor_flows == "both":
        return value, value
    grid, times = netted.position.grid, netted.position.withheld_payments
    first, last = (np.searchsorted(times, edge, side="right") for edge in (before(grid, csa.mpor_days), grid))
    payments = np.vstack([np.zeros(value.shape[1]), netted.payments(times)])
    received = np.cumsum(np.maximum(payments, 0), axis=0)
    paid = np.cumsum(np.minimum(payments, 0), axis=0)
    incoming, outgoing = received[last] - received[first], paid[last] - paid[first]
    if csa.mpor_flows == "survivor":
        return value + incoming, value + outgoing
    return value + incoming + outgoing, value + incoming + outgoing


def _collateral(netted: NettedPaths, csa: Csa) -> dict[str, Floats]:
    """Its market value, and the interest a year that it earns over the discount rate: in all, and from a floor."""
    grid, calls, eligible = netted.position.grid, netted.position.calls, csa.eligible
    if eligible == (Collateral(),):
        held = _balances(netted, csa)[calls.held]
        held += csa.held_on_top
        return {"collateral": held}
    choice = _choice(netted, csa, calls.times)
    rates = np.array([_exchange_rate(netted, one, calls.times) for one in eligible])
    growth = _chosen(rates[:, 1:] / rates[:, :-1], choice[:-1])
    units = _balances(netted, csa, growth) / _chosen(rates, choice)
    units /= np.array([1 - one.haircut for one in eligible])[choice]
    units, choice = units[calls.held], choice[calls.held]
    held = units * _chosen(np.array([_exchange_rate(netted, one, grid) for one in eligible]), choice)
    amounts = {"collateral": held + csa.held_on_top}
    if any(one.spread is not None or one.floor is not None for one in eligible):
        earned = np.array([_earned(netted, one, grid) for one in eligible])
        amounts["collateral_interest"] = held * _chosen(earned, choice)
    if any(one.floor is not None for one in eligible):
        spreads = np.array([one.spread or 0.0 for one in eligible])[choice]
        amounts["floor_interest"] = amounts["collateral_interest"] - held * spreads
    return amounts


def haircuts(netted: NettedPaths, csa: Csa, times: Floats) -> Floats:
    """Those of what is posted at each time, shaped (times, paths)."""
    return np.array([one.haircut for one in csa.eligible])[_choice(netted, csa, times)]


def _choice(netted: NettedPaths, csa: Csa, times: Floats) -> Ints:
    return np.asarray(np.argmax([_earned(netted, one, times) for one in csa.eligible], axis=0))


def _balances(netted: NettedPaths, csa: Csa, growth: Floats | None = None) -> Floats:
    position, between = netted.position, None
    values = netted.value(times := position.calls.times)
    if position.integration and position.bridges_calls:
        between = DaysBetween(times, values, position.integration.payments, netted.paths.block)
    return balances(csa, values, growth, between)


def _chosen(by_kind: Floats, choice: Ints) -> Floats:
    return np.asarray(np.take_along_axis(by_kind, choice[None], axis=0)[0])


def _earned(netted: NettedPaths, collateral: Collateral, times: Floats) -> Floats:
    """max(spread, floor - r), with r the short rate of the collateral's currency."""
    spread = np.full((len(times), netted.paths.block.size), collateral.spread or 0.0)
    if collateral.floor is None:
        return spread
    rate = netted.paths.short_rate(netted.market, collateral.currency or netted.market.dynamics.base, times)
    return np.asarray(np.maximum(spread, collateral.floor - rate))


def _exchange_rate(netted: NettedPaths, collateral: Collateral, times: Floats) -> Floats:
    if collateral.currency in (None, netted.market.dynamics.base):
        return np.ones((len(times), netted.paths.block.size))
    return netted.paths.deflated_unit(netted.market, str(collateral.currency), times) / netted.deflator(times)
