"""Warnings of inputs that a run leaves out, or carries beyond their range."""

from collections import defaultdict
from collections.abc import Iterator

from xvaql.credit.party import Parties
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.cross_asset import Market

# A volatility may be carried to this multiple of its last expiry, plus these years. A swap's exposure depends mostly
# on the first half of its life, and a forward's on all of it.
_RATE_REACH, _SPOT_REACH = (2.0, 1.0), (1.5, 0.25)


def unused_dependence(name: str, parties: Parties, *, factors_used: bool) -> Iterator[str]:
    """A stochastic factor without a correlation changes no adjustment, so leaving it out is right."""
    linked = {driver for pair, value in parties.correlation.pairs.items() if value for driver in pair}
    if not factors_used and (unused := [driver for driver in parties.factors if driver in linked]):
        yield (
            f"{name}: the stochastic factor and correlations of {' and '.join(unused)} are not used, as no wrong-way "
            'method reads them. Use wrong_way=xq.Expansion(), or wwr = "expansion" in a book'
        )
    if parties.copula and not parties.first_to_default:
        yield (
            f"{name}: the default copula does not change CVA or DVA, as they leave the other party's default out. "
            "Switch first_to_default on"
        )


def extrapolated_volatilities(position: ResolvedNettingSet, market: Market) -> Iterator[str]:
    """Fitted volatilities that the netting set needs far beyond their last quote."""
    dynamics = market.dynamics
    quoted = {name: one.quoted_until for name, one in dynamics.volatilities.items() if one.quoted_until}
    if not any(position.maturity > _SPOT_REACH[0] * last for last in quoted.values()):
        return
    horizons = _horizons(position, market)
    for name, last in quoted.items():
        multiple, spare = _RATE_REACH if name in dynamics.rates else _SPOT_REACH
        if horizons[name] > multiple * last + spare:
            yield (
                f"{position.name}: the {name} volatility is fitted to expiries of up to {last:.2g} years, and is "
                f"carried flat to {horizons[name]:.2g}. Fit it to quotes with later expiries"
            )


def _horizons(position: ResolvedNettingSet, market: Market) -> dict[str, float]:
    """By driver, the maturity of the last trade that depends on it."""
    dynamics, horizons = market.dynamics, defaultdict[str, float](float)
    for payoff in position.payoffs:
        assets = {*payoff.flows, *payoff.currencies}
        for claim in payoff.claims():
            if underlying := getattr(getattr(claim, "option", claim), "underlying", None):
                assets |= set(dynamics.assets_of(underlying))
        maturity = payoff.maturity
        for asset in assets:
            for driver in (asset or dynamics.base, dynamics.pair(asset)):
                horizons[driver] = max(horizons[driver], maturity)
    return horizons
