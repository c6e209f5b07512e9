"""The vulnerable option without simulation: three approximations, and the exact solution.

Q is the survival probability, c Black's value, and Gn its nth derivative in the log of the forward.
"""

import math

import numpy as np

from xvaql.credit.expansion import LARGE_TRUNCATION
from xvaql.errors import InputError
from xvaql.methods.vulnerable.model import VulnerableModel, VulnerableResults
from xvaql.methods.vulnerable.transform import surviving_value
from xvaql.models.intensities.factors import Cir, affine_loading
from xvaql.models.intensities.intensity import expected_integral, expected_level
from xvaql.models.intensities.pde import tilted_survival
from xvaql.numerics.arrays import Floats
from xvaql.numerics.quadrature import gauss_legendre

_CHECKING_ORDER = 4
_DEFAULT_PERIODS, _POINTS = 512, 32


def correlation_expansion(model: VulnerableModel, order: int = 2) -> VulnerableResults:
    """u = Q sum_n (rho sigma)^n (phi_n / phi_0) Gn, where phi_n are the tilted survival's Taylor coefficients.

    Order 1 is the paper's, and is linear in the rate correlation too. Order 2 takes that correlation exactly.
    """
    require_order(order)
    terms = _series(model)
    value = terms[: order + 1].sum()
    if order == 1 and model.rate_correlation:
        base = model.claim.with_variance(model.variance(0.0))
        greeks = base.derivatives(2)
        by_rate = (greeks[2] - greeks[1]) / 2 * (model.claim.variance - base.variance)
        value = _weights(model)[:2] @ greeks[:2] + model.survival * by_rate
    return _checked(model, f"correlation expansion of order {order}", value, terms)


def require_order(order: int) -> None:
    if order not in (1, 2) or not isinstance(order, int | np.integer):
        raise InputError(f"the order of the correlation expansion must be 1 or 2, got {order!r}")


def volatility_expansion(model: VulnerableModel) -> VulnerableResults:
    """u = Q (c - rho G1 int sigma v(m(t)) (1 - exp(-kappa (T - t))) / kappa dt), with m = E[y].

    This is first order in the intensity's volatility, after Kim and Kunitomo. Without a curve, Q is exp(-int m).
    """
    times, weights = model.response()
    value, delta = model.claim.derivatives(1)
    survival = model.survival
    if model.curve is None:
        survival = math.exp(-expected_integral(model.factor, model.maturity))
    shift = model.correlation * weights @ model.volatility(times)
    return _checked(model, "volatility expansion", survival * (value - shift * delta), _series(model))


def drift_adjustment(model: VulnerableModel) -> VulnerableResults:
    """c - u = -int c(forward exp(Theta(t))) dQ(t), for a CIR factor, after Brigo and Vrins.

    Theta(t) = rho int_0^t sigma v(m(s)) [B' / (B' m(s) + kappa theta B + psi(t)) - B] ds is the asset's drift given
    a default at t, with the factor held at its mean m. B is the factor's loading over t - s.
    """
    if model.correlation == 0:
        return model.results(model.survival * float(model.claim.value()), truncation=0.0)
    if not isinstance(factor := model.factor, Cir):
        raise InputError(
            f"the drift adjustment needs a Cir intensity, not a {type(factor).__name__}. Use another engine"
        )
    edges = np.linspace(0, model.maturity, _DEFAULT_PERIODS + 1)
    unshifted = np.log(factor.survival(edges))
    logs = unshifted if model.curve is None else model.curve.log(edges)
    defaults = (edges[1:] + edges[:-1]) / 2
    times, weights = gauss_legendre(0.0, defaults, _POINTS)
    level, loading = expected_level(factor, times), affine_loading(factor, defaults[:, None] - times)
    slope = np.maximum(1 - factor.mean_reversion * loading - (factor.volatility * loading) ** 2 / 2, 0)
    hazard = slope * level + factor.mean_reversion * factor.mean * loading
    hazard += (np.diff(unshifted - logs) / np.diff(edges))[:, None]
    if hazard.min() <= 0:
        raise InputError("the drift adjustment needs a positive hazard rate up to expiry. Use another engine")
    drift = model.volatility(times) * factor.diffusion(level)[0] * (slope / hazard - loading)
    lost = -np.diff(np.exp(logs)) @ model.claim.value(model.correlation * (weights * drift).sum(axis=1))
    return _checked(model, "drift adjustment", float(model.claim.value() - lost), _series(model))


def transform_solution(model: VulnerableModel) -> VulnerableResults:
    """u by Fourier inversion of the tilted survival: exact for a constant volatility."""
    if model.covariance == 0:
        return model.results(model.survival * float(model.claim.value()))
    if model.covariance**2 * model.maturity > 1.000001 * model.claim.variance:
        raise InputError(
            "the transform cannot take so high a correlation with a volatility that varies in time. "
            "Use xq.VulnerableMonteCarloEngine"
        )
    unshifted = surviving_value(model.claim, model.factor, model.maturity, model.covariance)
    value = unshifted * model.survival / model.factor_survival
    if not model.volatility.times:
        return model.results(value)
    error = _averaging_error(model, _series(model))
    return _reported(model, "transform at an average volatility", value, error)


def _weights(model: VulnerableModel) -> Floats:
    """Those of G0, G1, ... in u."""
    orders = np.arange(_CHECKING_ORDER + 1)
    if model.covariance == 0:
        return np.where(orders == 0, model.survival, 0.0)
    # Cauchy's formula on eight tilts in conjugate pairs: at this order, several times faster than `tilt_coefficients`.
    radius, circle = 0.25 / math.sqrt(model.maturity), np.exp(1j * np.pi * np.arange(1, 8, 2) / 8)
    on_circle = tilted_survival(model.factor, model.maturity, radius * circle)
    scaled = (on_circle @ circle[:, None] ** -orders).real
    return np.asarray(model.survival * (model.covariance / radius) ** orders * scaled / scaled[0])


def _series(model: VulnerableModel) -> Floats:
    return _weights(model) * model.claim.derivatives(_CHECKING_ORDER)


def _averaging_error(model: VulnerableModel, terms: Floats) -> float:
    """What one average for sigma(t) may miss: the terms beyond the first, times half its relative spread."""
    if not model.volatility.times or model.covariance == 0:
        return 0.0
    sigmas = model.volatility(np.linspace(0, model.maturity, 256))
    return float(np.abs(terms[2:]).sum() * sigmas.std() / sigmas.mean() / 2)


def _checked(model: VulnerableModel, method: str, value: float, terms: Floats) -> VulnerableResults:
    """An approximation's error is taken as its gap to a longer series in the correlation, plus that one's last term."""
    error = float(abs(terms.sum() - value) + abs(terms[-1])) + _averaging_error(model, terms)
    return _reported(model, method, value, error)


def _reported(model: VulnerableModel, method: str, value: float, error: float) -> VulnerableResults:
    warnings = []
    if error > LARGE_TRUNCATION * abs(model.claim.value() - value) + 1e-12 * model.forward:
        better = "MonteCarlo" if model.volatility.times else "Transform"
        warnings.append(
            f"the {method} may miss the option's CVA by more than {LARGE_TRUNCATION:.1%}. "
            f"Use xq.Vulnerable{better}Engine"
        )
    return model.results(value, truncation=error, warnings=warnings)
