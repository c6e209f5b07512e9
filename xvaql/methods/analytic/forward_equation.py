"""Exposure and its deltas by the forward equation, without simulation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import QuantLib as ql

from xvaql.arguments import checked
from xvaql.credit.party import Parties
from xvaql.errors import InputError, did_you_mean, warn
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.local_volatility import LocalVolatility, sampled_volatility
from xvaql.market.models import CrossAssetModel
from xvaql.methods.analytic.distributions.cev import CevLaw
from xvaql.methods.analytic.distributions.forward import ForwardLaw
from xvaql.methods.analytic.distributions.local_volatility import LocalVolatilityLaw
from xvaql.methods.analytic.engine import AnalyticEngine
from xvaql.methods.greeks.expansion import ValueGreeks
from xvaql.methods.greeks.rates import value_greeks
from xvaql.methods.instant_margin import positive_exposure
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import Market

if TYPE_CHECKING:
    import pandas as pd


@checked
@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardEquationEngine(AnalyticEngine):
    """Linear trades in the base currency and in one other currency or share, with the deltas of their exposure.

    Exposure is its intrinsic value plus half the expected local time of the forward value at the level:

        E[D (V - c)+] = P(0, t) ((m(0) - c)+ + E[L_c(t)] / 2),   m(s) = the forward expectation of V(t) at s.

    `elasticity`, as in {"STOCK": 0.75}, gives a share the CEV volatility sigma (S / spot)^(elasticity - 1), which needs
    a rate volatility of 0. So does `local_volatility`, which replaces a share's own by a QuantLib surface, or by a
    function of a time in years and an array of prices: dS / S = sigma(t, S) dW.

    `grid`, `first_to_default` and `wrong_way` are as in `MonteCarloEngine`.

    Iben Taarit (2018), Pricing of XVA adjustments, chapter 3.
    """

    elasticity: Mapping[str, float] = field(default_factory=dict)
    local_volatility: Mapping[
        str, LocalVolatility | ql.LocalVolTermStructure | ql.LocalVolTermStructureHandle
    ] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "elasticity", {**self.elasticity})
        shares = [one.name for one in self.model.equities] if isinstance(self.model, CrossAssetModel) else []
        object.__setattr__(self, "local_volatility", {**self.local_volatility})
        for term, names in (
            ("an elasticity", self.elasticity),
            ("a local volatility", self.local_volatility),
        ):
            for name in names.keys() - shares:
                remedy = did_you_mean(name, shares) or f"Add it, or remove the {term.partition(' ')[2]}"
                raise InputError(f"{name} has {term}, but the model has no such equity. {remedy}")
        for name, value in self.elasticity.items():
            if not 0 <= value <= 1:
                raise InputError(f"the elasticity of {name} must be from 0 to 1, got {value}")
            if name in self.local_volatility:
                raise InputError(f"{name} has both an elasticity and a local volatility. Keep one")

    def observables(self) -> list[Any]:
        return [*super().observables(), *(one for one in self.local_volatility.values() if not callable(one))]

    def obstacles(self, market: Market, position: ResolvedNettingSet) -> Iterator[str]:
        yield from super().obstacles(market, position)
        dynamics, others = market.dynamics, _other_assets(market, position)
        for payoff in position.payoffs:
            if extra := sorted(payoff.flows.keys() & others[1:]):
                yield f"trade {payoff.id}, which adds {' and '.join(extra)} to {dynamics.base} and {others[0]}"
        if others and self.wrong_way:
            yield f"wrong-way risk together with {others[0]}"

    def law(self, market: Market, position: ResolvedNettingSet) -> "_GaussianLaw | _CevLaw | _LocalLaw":
        flows, dynamics, times = position.present_flows(market), market.dynamics, position.grid
        for share in flows:
            local, elasticity = self.local_volatility.get(share), self.elasticity.get(share, 1)
            if local is None and elasticity == 1:
                continue
            if any(dynamics.rates[dynamics.base].volatility.values):
                term = "elasticity" if local is None else "local volatility"
                raise InputError(
                    f"{position.name}: the {term} of {share} needs deterministic rates. "
                    f"Give {dynamics.base} a volatility of 0, or remove the {term}"
                )
            if local is None:
                return _CevLaw(flows, market, times, share, elasticity)
            if not callable(local):
                local = _sampled(local, market.spot(share), float(times[-1]))
            return _LocalLaw(flows, market, times, share, local)
        return _GaussianLaw(flows, market, times)

    def deltas(self, netting_set: NettingSet) -> "pd.DataFrame":
        """The derivatives of discounted EPE, by date and driver, with the contracts and the CSA held.

        A pair's or a share's is in its spot price. A currency's is in today's short rate: a move u turns each
        P(0, T) into P(0, T) exp(-B(T) u). Under an elasticity or a local volatility only the share has one.
        """
        return self._derivatives(netting_set, "delta")

    def gammas(self, netting_set: NettingSet) -> "pd.DataFrame":
        """The second derivatives of discounted EPE, by date and driver, in the same drivers as `deltas`."""
        return self._derivatives(netting_set, "gamma")

    def _derivatives(self, netting_set: NettingSet, greek: str) -> "pd.DataFrame":
        import pandas as pd

        snapshot = self._snapshot([netting_set])
        market, position = snapshot.market, snapshot.sets[0].position
        results, law = self._results(snapshot, snapshot.sets[0]), self.law(market, position)
        dynamics, drivers = market.dynamics, _other_assets(market, position)
        if isinstance(law, ForwardLaw):
            drivers = [dynamics.base, *drivers, *(dynamics.pair(c) for c in drivers if c in dynamics.fx)]
        moves = {driver: getattr(law, greek)(driver) for driver in drivers}
        warn(results.warnings, stacklevel=4)
        return pd.DataFrame(
            {name: positive_exposure(move.call, position.csa, move.discount) for name, move in moves.items()},
            index=results.exposure.index,
        )


def _other_assets(market: Market, position: ResolvedNettingSet) -> list[str]:
    """Those besides the base currency, in the order of the trades. A share's currency comes before the share."""
    named = (
        asset
        for payoff in position.payoffs
        for asset in sorted(payoff.flows, key=lambda name: name in market.dynamics.equities)
    )
    return [asset for asset in dict.fromkeys(named) if asset and asset != market.dynamics.base]


class _GaussianLaw(ForwardLaw):
    warnings = ()

    def greeks(self, parties: Parties) -> ValueGreeks:
        base, rate = self.market.dynamics.base, hull_white(self.market.dynamics)
        return value_greeks(
            self.flows[base], rate, self.times, partial(parties.correlation, base), self.market.discount
        )


def _sampled(surface: Any, spot: float, horizon: float) -> LocalVolatility:
    horizon = max(horizon, 1 / 365)
    try:
        deviation = surface.localVol(horizon / 2, spot, True) * horizon**0.5
    except RuntimeError as error:
        raise InputError(f"QuantLib cannot read the local volatility: {error}") from None
    return sampled_volatility(surface, spot, horizon, deviation)


class _WithoutGreeks:
    warnings = ()

    def greeks(self, parties: Parties) -> ValueGreeks:
        raise InputError(
            "a share with an elasticity or a local volatility has no Greeks for the wrong-way expansion"
        )


class _CevLaw(_WithoutGreeks, CevLaw):
    pass


class _LocalLaw(_WithoutGreeks, LocalVolatilityLaw):
    pass
