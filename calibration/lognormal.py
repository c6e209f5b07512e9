"""The volatility of a spot price, from Black volatilities of its forwards under stochastic rates."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from xvaql.arguments import checked
from xvaql.calibration.fit import Fit, FitRow
from xvaql.calibration.quotes import When, black_pillars
from xvaql.errors import InputError
from xvaql.market.dates import QUANTLIB_LOCK, years
from xvaql.market.handles import Quoted, Yield
from xvaql.market.models import Equity, FxRate, HullWhite
from xvaql.models.correlation import Correlation
from xvaql.models.forward_variance import Kernel, bond_kernel, covariance, variance
from xvaql.models.volatility import PiecewiseVolatility


@checked
def calibrate_fx(
    pair: str,
    spot: Quoted,
    quotes: Mapping[When, Quoted],
    rates: Sequence[HullWhite],
    *,
    correlation: Mapping[str, float] | Mapping[tuple[str, str], float] | None = None,
) -> Fit[FxRate]:
    """An `FxRate` whose piecewise volatility reprices at-the-money options, given as {"1Y": 0.08}.

    `rates` and `correlation` are those of the `CrossAssetModel` that the result will join. With d the base
    currency and f the foreign one, a Black volatility q at expiry T is met when

        q^2 T = Var int_0^T (sigma dW + sigma_d B_d(T - u) dW_d - sigma_f B_f(T - u) dW_f).

    Where the rates and the earlier expiries already give more, sigma is floored, with a warning.
    The quotes are read once.
    """
    with QUANTLIB_LOCK:
        rate = FxRate(pair, spot, 0.0)
        foreign, base = rate.pair[:3], rate.pair[3:]
        factors = {model.currency: model.factor() for model in rates}
        if missing := [currency for currency in (base, foreign) if currency not in factors]:
            raise InputError(f"{rate.pair} needs a HullWhite with currency={missing[0]!r} among its rates")
        correlations = Correlation.of(correlation or {})
        if base + foreign in correlations.names:
            raise InputError(f"the correlations name {base + foreign}, but the driver is {rate.pair}")
        correlations.check([base, foreign, rate.pair])

        def bonds(expiry: float) -> list[Kernel]:
            return [bond_kernel(foreign, factors[foreign], expiry), -bond_kernel(base, factors[base], expiry)]

        fit = _fit_spot_volatility("fx_vol", rate.pair, quotes, bonds, correlations)
        return Fit(replace(rate, volatility=fit.model), fit.rows, fit.warnings)


@checked
def calibrate_equity(
    name: str,
    spot: Quoted,
    quotes: Mapping[When, Quoted],
    rates: HullWhite,
    *,
    dividend_yield: Yield = 0.0,
    correlation: Mapping[str, float] | Mapping[tuple[str, str], float] | None = None,
) -> Fit[Equity]:
    """An `Equity` whose piecewise volatility reprices at-the-money options, given as {"1Y": 0.22}.

    `rates` models the share's currency, and `correlation` is that of the `CrossAssetModel` that the result will
    join. A Black volatility q at expiry T is met when

        q^2 T = Var int_0^T (sigma dW + sigma_r B(T - u) dW_r).

    Where the rate and the earlier expiries already give more, sigma is floored, with a warning.
    The quotes are read once.
    """
    with QUANTLIB_LOCK:
        if not isinstance(rates, HullWhite) or not (currency := rates.currency):
            raise InputError(f"the rates of {name} must be one HullWhite, with the share's currency")
        equity = Equity(name, spot, 0.0, dividend_yield=dividend_yield, currency=currency)
        factor, correlations = rates.factor(), Correlation.of(correlation or {})
        fit = _fit_spot_volatility(
            "equity_vol", name, quotes, lambda expiry: [-bond_kernel(currency, factor, expiry)], correlations
        )
        return Fit(replace(equity, volatility=fit.model), fit.rows, fit.warnings)


def _fit_spot_volatility(
    kind: str,
    driver: str,
    quotes: Mapping[When, Quoted],
    bonds: Callable[[float], Sequence[Kernel]],
    correlation: Correlation,
) -> Fit[PiecewiseVolatility]:
    """The volatility of `driver`, whose log forward to an expiry also holds the kernels `bonds(expiry)`."""
    times: list[float] = []
    sigmas: list[float] = []
    rows = []
    unit = [Kernel(driver, PiecewiseVolatility.constant(1.0))]
    for pillar in black_pillars(driver, kind, quotes):
        start = times[-1] if times else 0.0
        end = years(pillar.date)
        others = [Kernel(driver, PiecewiseVolatility(times, [*sigmas, 0.0])), *bonds(end)]
        # In the new piece's sigma, the variance is least + (end - start) (sigma - best)^2.
        best = -float(covariance(unit, others, correlation, start, end)) / (end - start)
        least = float(variance(others, correlation, 0.0, end)) - (end - start) * best**2
        room = (pillar.item**2 * end - least) / (end - start)
        sigma = max(best + math.sqrt(max(room, 0)), 0)
        model = math.sqrt((least + (end - start) * (sigma - best) ** 2) / end)
        rows.append(FitRow(kind, driver, pillar.label, "", pillar.item, model))
        times.append(end)
        sigmas.append(sigma)
    warnings = [
        f"{driver}, {kind} {row.expiry}: the rates and the earlier expiries alone give more than the quoted "
        f"{row.quote:.4g}, so the spot volatility is floored and the model gives {row.model:.4g}. "
        "Check the quote, the rate volatilities and the correlations"
        for row in rows
        if not math.isclose(row.model, row.quote)
    ]
    return Fit(PiecewiseVolatility(times[:-1], sigmas, quoted_until=times[-1]), rows, warnings)
