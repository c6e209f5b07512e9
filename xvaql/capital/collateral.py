"""A CSA's terms as the capital rules read them."""

import numpy as np

from xvaql.capital.sa_ccr import BUSINESS_DAYS, Margin
from xvaql.collateral.csa import Csa
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.numerics.arrays import Floats

_DAYS = {"D": 1, "W": 5, "M": BUSINESS_DAYS / 12, "Y": BUSINESS_DAYS}
_MANY_TRADES = 5000
_HAIRCUT_DAYS = 10  # the business days that a CSA's haircut is taken to cover


def terms_today(position: ResolvedNettingSet) -> Csa | None:
    return position.ratings.regimes[0].csa if position.ratings else position.csa


def margin_days(csa: Csa, position: ResolvedNettingSet) -> float:
    """In business days: the CSA's own period, but at least 10 or for very many trades 20, and the wait for a call.

    See CRE52.50 and CRE52.51(1), and for an internal model CRE53.24 and CRE53.26.
    """
    frequency = (csa.call_frequency or "1D").upper()
    least = 20 if position.trades_alive > _MANY_TRADES else 10
    return max(least, csa.mpor_days * 5 / 7) + int(frequency[:-1]) * _DAYS[frequency[-1]] - 1


def uncovered(
    position: ResolvedNettingSet,
    csa: Csa | None,
    value: Floats,
    received: float | Floats,
    haircut: float | Floats,
) -> tuple[Floats, Margin | None]:
    """V - C on the first dates of the grid, before any guarantee, and the margin terms if the counterparty posts.

    `received` is the initial margin that we hold, and `haircut` the CSA's on the variation margin.
    """
    if csa is None:
        return value - received, None
    held = csa.due(value)
    held[:1] = csa.opening_balance(value[:1])
    # What we post to a segregated account is safe (CRE52.17).
    independent = received + (csa.held_on_top if csa.reuse else max(csa.held_on_top, 0))
    if csa.threshold_receive is None:  # it is unmargined if only we post (CRE52.2)
        left = (position.maturity - position.grid[: len(value), None]) * BUSINESS_DAYS
        margin, horizon = None, np.clip(left, _HAIRCUT_DAYS, BUSINESS_DAYS)  # CRE52.10, FAQ1
    else:
        margin = Margin(margin_days(csa, position), csa.uncalled_range[1] + csa.mta - independent)
        horizon = np.asarray(margin.days)
    if np.any(haircut):
        worth = held / (1 - haircut)
        counted = worth - at_risk_in_securities(csa, worth, haircut, horizon)
        held = counted if csa.reuse else np.where(held < 0, held, counted)
    return value - held - independent, margin


def at_risk_in_securities(csa: Csa, worth: Floats, haircut: float | Floats, days: float | Floats) -> Floats:
    """What securities that we hold may lose in `days`, or those that we posted gain (CRE52.5 and CRE52.11)."""
    share = np.minimum(haircut * np.sqrt(np.divide(days, _HAIRCUT_DAYS)), 1)
    return np.asarray(share * (np.abs(worth) if csa.reuse else np.maximum(worth, 0)))
