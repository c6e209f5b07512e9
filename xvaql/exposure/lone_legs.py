"""Swaps that seem to be booked as one trade for each leg, which rules that count notionals would count twice."""

from xvaql.collateral.initial_margin import InitialMargin
from xvaql.collateral.schedule_margin import ScheduleMargin
from xvaql.exposure.netting_set import ResolvedNettingSet


def lone_leg_warnings(position: ResolvedNettingSet) -> list[str]:
    """A linear trade may not be split (CRE52.1, FAQ3), but only the user knows which legs make one."""
    margin = position.initial_margin or InitialMargin()
    scheduled = any(isinstance(side, ScheduleMargin) for side in (margin.received, margin.posted))
    if not (position.capital or scheduled):
        return []
    seen: dict[tuple[bool, int], dict[tuple[str, str], str]] = {}
    for payoff in position.payoffs:
        if (contract := payoff.contract) is None or contract.lone_leg is None:
            continue
        received = bool(contract.notionals.sum() > 0) == bool(contract.lone_leg)
        month, kind = round(12 * contract.ends[-1]), (contract.asset, contract.lone_leg)
        opposite = (seen.get((not received, month + k), {}) for k in (-1, 0, 1))
        if ids := [name for one in opposite for other, name in one.items() if other != kind]:
            return [
                f"{position.name}: trades {ids[0]} and {payoff.id} look like the legs of one swap, but capital and "
                "the margin schedule count each as an interest rate trade of its own. If they are one, book them "
                "as a ql.Swap, a ql.ConstNotionalCrossCurrencySwap or a ql.FxForward"
            ]
        seen.setdefault((received, month), {})[kind] = payoff.id
    return []
