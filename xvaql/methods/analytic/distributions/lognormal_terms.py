"""Linear flows in several assets as a few lognormal terms on independent normal factors, date by date.

Under the base currency's forward measure of t, a currency's flows load on its rate x(t) and on what its running
coupons have fixed beyond that (see `one_factor`). Those of another asset also load on the log of its forward price.
Each of these variables is an integral against the drivers, which gives their covariances.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xvaql.methods.analytic.distributions.one_factor import flow_terms
from xvaql.methods.one_factor import hull_white
from xvaql.models.cross_asset import ModelParameters
from xvaql.models.hull_white import HullWhiteFactor
from xvaql.numerics.arrays import Floats
from xvaql.numerics.panels import Panels
from xvaql.valuation.legs.current_coupons import CurrentCoupons
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.linear import split_flows

_Variable = dict[str, Floats]  # by driver, its integrand over the volatility, shaped (dates, nodes)


class Terms(NamedTuple):
    """P(0, t) V(t) = sum values x exp(loadings . z - |loadings|^2 / 2), for a standard normal z.

    `values` is shaped (dates, terms) and `loadings` (dates, terms, factors). Under the risk-neutral measure each
    exponent gains its `drifts`.
    """

    values: Floats
    loadings: Floats
    drifts: Floats


def lognormal_terms(flows: Mapping[str, Flows], dynamics: ModelParameters, times: Floats) -> Terms:
    """`flows` are by asset, with their values today as amounts: currencies, and shares priced in the base one."""
    blocks = [_block(asset, part, dynamics, times) for asset, part in flows.items()]
    if list(flows) == [dynamics.base]:
        values, on_rate, on_rest, drifts = blocks[0]
        return Terms(values, np.stack([on_rate, on_rest], axis=-1), drifts)
    covariance = _covariance(flows, dynamics, times)
    deviations = np.sqrt(np.einsum("dvv->dv", covariance))
    scales = np.divide(1, deviations, out=np.zeros_like(deviations), where=deviations > 1e-9)
    correlation = covariance * scales[:, :, None] * scales[:, None]
    parts = [np.zeros((*block.shape[1:], deviations.shape[1])) for block in blocks]
    for k, (part, block) in enumerate(zip(parts, blocks, strict=True)):
        part[..., 3 * k] = block[1]
        part[..., 3 * k + 1] = block[2]
        part[..., 3 * k + 2] = deviations[:, 3 * k + 2, None]
    on_variables = np.concatenate(parts, axis=1)
    spreads, axes = np.linalg.eigh(correlation)
    return Terms(
        np.hstack([block[0] for block in blocks]),
        on_variables @ (axes * np.sqrt(np.maximum(spreads, 0))[:, None]),
        np.einsum("dtv,dv->dt", on_variables, correlation[:, -1] * deviations[:, -1:]),
    )


def term_values(flows: Mapping[str, Flows], dynamics: ModelParameters, times: Floats) -> Floats:
    """`Terms.values` alone. They are linear in the amounts."""
    return np.hstack([_block(asset, part, dynamics, times)[0] for asset, part in flows.items()])


def _block(asset: str, flows: Flows, dynamics: ModelParameters, times: Floats) -> Floats:
    if asset in dynamics.rates:
        return flow_terms(flows, hull_white(dynamics, asset), times)
    block = np.zeros((4, len(times), 1))
    block[0, :, 0] = (times[:, None] < flows.pay) @ flows.amount
    return block


def _covariance(flows: Mapping[str, Flows], dynamics: ModelParameters, times: Floats) -> Floats:
    """By date, of each asset's rate, running coupons and log forward price, and last of the base rate's integral."""
    rates = {name: hull_white(dynamics, name) for name in dynamics.rates if name in (*flows, dynamics.base)}
    volatilities = dynamics.volatilities
    running = {
        asset: split_flows([flows], asset, times, rates[asset])[2]
        for asset, part in flows.items()
        if asset in rates and len(part)
    }
    breaks = [times, *(np.array(one.times) for one in volatilities.values())]
    breaks += [part for one in running.values() for part in (one.fixing, one.until)]
    speed = max(1.0, *(abs(rate.mean_reversion) for rate in rates.values()))
    panels = Panels(max(times[-1], 1e-6), np.concatenate(breaks), 1 / speed)
    spans = np.maximum(times[:, None] - panels.nodes, 0)
    past, integral = (spans > 0).astype(float), {dynamics.base: rates[dynamics.base].loading(spans)}
    variables: list[_Variable] = []
    for asset in flows:
        if (rate := rates.get(asset)) is None:
            variables += [{}, {}, integral | {asset: past}]
            continue
        rest = {asset: _rest(running[asset], rate, times, panels.nodes)} if asset in running else {}
        price = integral | {asset: -rate.loading(spans), dynamics.pair(asset): past}
        variables += [{asset: past * rate.decay(spans)}, rest, {} if asset == dynamics.base else price]
    variables.append(integral)
    scales = {name: one(panels.nodes) * np.sqrt(panels.weights) for name, one in volatilities.items()}
    pieces = [(k, name, part * scales[name]) for k, one in enumerate(variables) for name, part in one.items()]
    covariance = np.zeros((len(times), len(variables), len(variables)))
    for i, first, left in pieces:
        for j, second, right in pieces:
            covariance[:, i, j] += dynamics.correlation(first, second) * np.einsum("dn,dn->d", left, right)
    return covariance


def _rest(coupons: CurrentCoupons, rate: HullWhiteFactor, times: Floats, nodes: Floats) -> Floats:
    """The integrand of the sum of value x e over each date's coupons, per unit of their gross value.

    Given the path up to an earlier node, x(s) and I(s) move like combinations of x(t) and I(t), and after s not at all.
    """
    now, overnight = times[coupons.date], coupons.overnight.astype(float)
    share = coupons.value / np.maximum(np.bincount(coupons.date, np.abs(coupons.value)), 1e-200)[coupons.date]
    ending = np.zeros((2, len(times), len(nodes) + 1))
    for time, on_x, on_i in (
        (coupons.fixing, coupons.beta[0], -overnight),
        (coupons.until, 0.0, overnight),
        (now, -coupons.slope[0], 0.0),
    ):
        place = coupons.date, np.searchsorted(nodes, time)
        np.add.at(ending[0], place, share * (on_x * rate.decay(time - now) + on_i * rate.loading(time - now)))
        np.add.at(ending[1], place, share * on_i)
    like_x, like_i = np.cumsum(ending[..., :0:-1], axis=-1)[..., ::-1]
    spans = np.maximum(times[:, None] - nodes, 0)
    return np.asarray(like_x * rate.decay(spans) + like_i * rate.loading(spans))
