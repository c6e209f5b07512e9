"""A netting set's SA-CCR add-ons on every date and path.

Linear trades are netted by risk and date before any path exists, so a path costs one price for each currency or
share. Only options are visited one by one.
"""

from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from xvaql.capital.deltas import Prices, RateDelta, SpotDelta
from xvaql.capital.lines import Line, lines_of
from xvaql.capital.rules import Capital
from xvaql.capital.sa_ccr import Risk, add_on
from xvaql.errors import InputError, collect
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.models.cross_asset import Market
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.valuation.regulatory_terms import RegulatoryTerms, unit_price
from xvaql.valuation.trade import ResolvedTrade

_Notionals = dict[tuple[Risk, str], Floats]  # by risk, and by the asset that they count


class _Option(NamedTuple):
    notionals: _Notionals
    delta: SpotDelta | RateDelta


class AddOns:
    """`maturities` holds the effective maturity at each of `times`: the trades' own, averaged by notional (CRE32.49).

    It is at least a year (CRE32.46), and has no cap (MAR50.15). `lowest_rates` holds, by currency, the lowest of the
    options' forwards and strikes.
    """

    def __init__(self, position: ResolvedNettingSet, market: Market, rules: Capital, times: Floats) -> None:
        self._market, self._times = market, times
        self._linear: dict[tuple[str, str], _Notionals] = defaultdict(dict)
        self._options: dict[tuple[str, str], list[_Option]] = defaultdict(list)
        self.lowest_rates: dict[str, float] = {}
        alive = [payoff for payoff in position.payoffs if payoff.maturity]
        weights, weighted = np.zeros((2, len(times)))
        trades = collect(partial(_read, one, market, rules, position.name) for one in alive)
        for payoff, (contract, lines) in zip(alive, trades, strict=True):
            size = np.abs(contract.outstanding(times)) * market.spot(contract.asset)
            size[times >= payoff.maturity] = 0
            weights, weighted = weights + size, weighted + size * (payoff.maturity - times)
            for line in lines:
                self._add(line, rules)
        self.maturities = np.maximum(weighted / np.maximum(weights, 1e-100), 1.0)

    def _add(self, line: Line, rules: Capital) -> None:
        netted, asset = self._linear[line.risk.hedging_set], line.contract.asset
        times = self._times if line.contract.right is None else self._times[self._times < line.maturity]
        notionals = {(risk, asset): size for risk, size in line.effective_notionals(times)}
        if line.contract.right is None:
            netted |= {key: netted.get(key, 0.0) + size for key, size in notionals.items()}
            return
        delta: SpotDelta | RateDelta
        if len(line.exercises):
            delta = RateDelta(line, self._market, times, rules.rate_shifts.get(asset, 0.0))
            self.lowest_rates[asset] = min(
                self.lowest_rates.get(asset, 1.0), line.forward, line.contract.strike
            )
        else:
            delta = SpotDelta(line, self._market, times)
        self._options[line.risk.hedging_set].append(_Option(notionals, delta))
        netted |= {key: np.zeros((2, len(self._times), 1)) for key in notionals if key not in netted}

    def __call__(self, paths: Paths) -> dict[str, Floats]:
        """By asset class, with each trade's maturity factor and with none: (2, times, paths or 1)."""
        prices = cache(partial(self._price, paths))
        by_class: dict[str, dict[str, Floats]] = {}
        for key, linear in self._linear.items():
            notionals = self._with_options(key, paths, prices) if key in self._options else linear
            asset, amount = _netted(notionals, prices)
            by_asset = by_class.setdefault(key[0], {})
            by_asset[asset] = by_asset.get(asset, 0.0) + amount
        return {
            name: np.asarray(sum(amount * prices(asset) for asset, amount in by_asset.items()))
            for name, by_asset in by_class.items()
        }

    def _price(self, paths: Paths, asset: str) -> Floats:
        if asset in ("", self._market.dynamics.base):
            return np.ones((len(self._times), 1))
        return unit_price(asset, self._market, paths, self._times)

    def _with_options(self, key: tuple[str, str], paths: Paths, prices: Prices) -> _Notionals:
        netted = {
            place: np.repeat(size, paths.block.size, axis=-1) for place, size in self._linear[key].items()
        }
        for notionals, delta in self._options[key]:
            deltas = delta(paths, prices)
            for place, size in notionals.items():
                netted[place][:, : len(deltas)] += size * deltas
        return netted


def _read(
    payoff: ResolvedTrade, market: Market, rules: Capital, name: str
) -> tuple[RegulatoryTerms, list[Line]]:
    contract = payoff.contract_in(market, name)
    try:
        return contract, lines_of(payoff, contract, market, rules)
    except InputError as error:
        raise InputError(f"{name}, trade {payoff.id}: {error}") from None


def _netted(notionals: _Notionals, prices: Prices) -> tuple[str, Floats]:
    """A hedging set's add-on and the asset that it is in: if all count the same one, its price can wait."""
    if len(assets := {asset for _, asset in notionals}) == 1:
        return assets.pop(), add_on({risk: size for (risk, _), size in notionals.items()})
    converted: dict[Risk, Floats] = {}
    for (risk, asset), size in notionals.items():
        converted[risk] = converted.get(risk, 0.0) + size * prices(asset)
    return "", add_on(converted)
