"""Initial margin from the regulatory schedule."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np

from xvaql.arguments import checked
from xvaql.collateral.close_out import Margins, NettedValues
from xvaql.collateral.initial_margin import MarginRule
from xvaql.collateral.margin_calls import MarginedTrades
from xvaql.errors import collect
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats
from xvaql.valuation.regulatory_terms import RegulatoryTerms, unit_price
from xvaql.valuation.trade_values import TradeValues

_RATES = (0.01, 0.02, 0.04)
# Shares of the notional with up to 2 years, up to 5 years and longer to run (MGN20.16).
_SCHEDULE = {"credit": (0.02, 0.05, 0.1), "equity": (0.15,) * 3, "fx": (0.06,) * 3}
_TRADES_AT_ONCE = 32


@checked
@dataclass(frozen=True, slots=True)
class ScheduleMargin:
    """The standardised schedule of BCBS and IOSCO, Margin requirements for non-centrally cleared derivatives.

        margin = (0.4 + 0.6 NGR) sum of rate x notional,    NGR = (sum of values)+ / sum of values+

    Notionals are converted, and the net-to-gross ratio is taken from the receiver's side, on each path. It is 1
    where the receiver is owed nothing on any trade. Cross-currency swaps count as interest rate trades, and a
    geared swap for the notional of the plain one with the same flows.
    """

    def prepare(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> MarginRule:
        return _Schedule(margined, market, generator)


class _Schedule:
    def __init__(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> None:
        self._times, self._rows = np.unique(margined.called, return_inverse=True)
        alive = [payoff for payoff in margined.trades if payoff.maturity]
        contracts = collect(partial(one.contract_in, market, margined.name) for one in alive)
        self._gross: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self._times)))
        for payoff, contract in zip(alive, contracts, strict=True):
            self._gross[contract.asset] += _charged(contract, self._times) * (self._times < payoff.maturity)
        self._gross = dict(self._gross)
        self._trades = [
            TradeValues(alive[first : first + _TRADES_AT_ONCE], market, self._times, generator)
            for first in range(0, len(alive), _TRADES_AT_ONCE)
        ]

    def __call__(self, netted: NettedValues) -> Margins:
        paths = netted.paths
        gross, assets, debts = np.zeros((3, len(self._times), paths.block.size))
        for asset, units in self._gross.items():
            gross += units[:, None] * unit_price(asset, netted.market, paths, self._times)
        for values in (trades.values(paths) for trades in self._trades):
            assets += np.maximum(values, 0).sum(axis=0)
            debts += np.maximum(-values, 0).sum(axis=0)
        received = gross * _netting_factor(assets, debts)
        posted = gross * _netting_factor(debts, assets)
        return Margins(received[self._rows], posted[self._rows])


def _charged(contract: RegulatoryTerms, times: Floats) -> Floats:
    rates = np.array(_SCHEDULE.get(contract.asset_class, _RATES))
    bucket = np.searchsorted([2, 5], contract.ends[-1] - times)
    return np.asarray(np.abs(contract.outstanding(times)) * rates[bucket])


def _netting_factor(assets: Floats, debts: Floats) -> Floats:
    """MGN20.17."""
    ratio = np.divide(np.maximum(assets - debts, 0), assets, out=np.ones_like(assets), where=assets > 0)
    return np.asarray(0.4 + 0.6 * ratio)
