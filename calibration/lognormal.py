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
from xvaql.market.models import Correlations, with_currencies
from xvaql.market.quantlib_rates import AnyRatesModel, as_rates_model
from xvaql.market.spots import Equity, FxRate
from xvaql.models.correlation import Correlation
from xvaql.models.forward_variance import Kernel, bond_kernels, fit_spot_volatility
from xvaql.models.volatility import PiecewiseVolatility


@checked
def calibrate_fx(
    pair: str,
    spot: Quoted,
    quotes: Mapping[When, Quoted],
    rates: Mapping[str, AnyRatesModel] | Sequence[AnyRatesModel],
    *,
    correlation: Correlations | None = None,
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
        factors = {model.currency: model.factor() for model in with_currencies(rates, [rate.pair])}
        if missing := [currency for currency in (base, foreign) if currency not in factors]:
            raise InputError(f"{rate.pair} needs a model with currency={missing[0]!r} among its rates")
        correlations = Correlation.of(correlation or {})
        if base + foreign in correlations.names:
            raise InputError(f"the correlations name {base + foreign}, but the driver is {rate.pair}")
        correlations.check([base, foreign, rate.pair])

        def bonds(expiry: float) -> list[Kernel]:
            return bond_kernels(foreign, factors[foreign], expiry) + bond_kernels(
                base, factors[base], expiry, -1
            )

        fit = _fit_spot_volatility("fx_vol", rate.pair, quotes, bonds, correlations)
        return Fit(replace(rate, volatility=fit.model), fit.rows, fit.warnings)


@checked
def calibrate_equity(
    name: str,
    spot: Quoted,
    quotes: Mapping[When, Quoted],
    rates: AnyRatesModel,
    *,
    dividend_yield: Yield = 0.0,
    correlation: Correlations | None = None,
) -> Fit[Equity]:
    """An `Equity` whose piecewise volatility reprices at-the-money options, given as {"1Y": 0.22}.

    `rates` models the share's currency, and `correlation` is that of the `CrossAssetModel` that the result will
    join. A Black volatility q at expiry T is met when

        q^2 T = Var int_0^T (sigma dW + sigma_r B(T - u) dW_r).

    Where the rate and the earlier expiries already give more, sigma is floored, with a warning.
    The quotes are read once.
    """
    with QUANTLIB_LOCK:
        model, correlations = as_rates_model(rates), Correlation.of(correlation or {})
        if not (currency := model.currency) and name in correlations.names:
            raise InputError(
                f"the correlations of {name} cannot be used, as its rates have no currency. Give one"
            )
        equity = Equity(name, spot, 0.0, dividend_yield=dividend_yield, currency=currency)
        fit = _fit_spot_volatility(
            "equity_vol",
            name,
            quotes,
            lambda expiry: bond_kernels(currency or "", model.factor(), expiry, -1),
            correlations,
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
    pillars = black_pillars(driver, kind, quotes)
    by_time = {years(pillar.date): pillar.item for pillar in pillars}
    volatility, fitted = fit_spot_volatility(driver, by_time, bonds, correlation)
    rows = [
        FitRow(kind, driver, one.label, "", one.item, model)
        for one, model in zip(pillars, fitted, strict=True)
    ]
    warnings = [
        f"{driver}, {kind} {row.expiry}: the rates and the earlier expiries alone give more than the quoted "
        f"{row.quote:.4g}, so the spot volatility is floored and the model gives {row.model:.4g}. "
        "Check the quote, the rate volatilities and the correlations"
        for row in rows
        if not math.isclose(row.model, row.quote)
    ]
    return Fit(volatility, rows, warnings)
