"""Zero bonds on paths as a series in the rate, for models with one state.

An exponential costs as much as twenty products. With f as in `key_bonds`, z the standardised state and u = b sd(x),

    f(b) = f(0) sum (-u)^n He_n(z) / n!.

Every term but the first has a mean of zero, so the mean is exact at any length.
"""

import math
from functools import cache

import numpy as np

from xvaql.models.rates import Moments
from xvaql.numerics.arrays import Floats, Ints

TOLERANCE = 1e-9
DEVIATIONS = 8.0  # of x, within which the tolerance holds; a path leaves them with probability 1e-15
_MOST_TERMS = 32  # enough up to u = 1; a longer series is no faster than exponentials, and cancels


class BondSeries:
    """Bonds with loadings up to `reach[date]` in size, as sums over `factors` times `terms[date]` `powers`.

    The two factors carry the even and the odd powers of z. `terms` is 0 where bonds spread too widely for a series,
    and on every date if the model has several states.
    """

    def __init__(self, moments: Moments, reach: Floats) -> None:
        self._moments, deviations = moments, np.sqrt(moments.xx[0, 0])
        self._deviations = np.where(deviations > 0, deviations, 1e-100)  # today, x is 0
        self.terms = (_terms(reach * deviations) + 1) // 2 * (len(moments.xi) == 1)

    def coefficients(self, dates: Ints, loadings: Floats, terms: int) -> Floats:
        """Those of each bond, along two new last axes: (factors, `terms`)."""
        u = loadings[0] * self._deviations[dates]
        on_powers = np.vander(-u.ravel(), 2 * terms, increasing=True) @ _hermite_terms(2 * terms)
        on_powers = on_powers.reshape(*u.shape, terms, 2).swapaxes(-1, -2).copy()
        on_powers[..., 1, :] /= -self._deviations[dates][..., None]
        return np.asarray(on_powers)

    def factors(self, date: int, x: Floats, log_discount: Floats) -> Floats:
        """f(0) and its gradient in the loadings, shaped (1 + states, paths)."""
        factors = np.empty((1 + len(x), len(log_discount)))
        cash = np.exp(log_discount - self._moments.ii[date] / 2, out=factors[0])
        np.multiply(cash, -self._moments.xi[:, date, None] - x, out=factors[1:])
        return factors

    def powers(self, date: int, x: Floats, out: Floats) -> None:
        """Write 1, z^2, z^4 and so on to the rows of `out`."""
        z = (x[0] + self._moments.xi[0, date]) * (1 / self._deviations[date])
        square, power = z * z, out[0]
        power[:] = 1
        for row in out[1:]:
            power = np.multiply(power, square, out=row)


def products(factors: Floats, states: Floats) -> Floats:
    """Each factor times each state, shaped (factors x states, paths)."""
    out = np.empty((len(factors), *states.shape))
    for factor, target in zip(factors, out, strict=True):
        np.multiply(states, factor, out=target)
    return out.reshape(-1, states.shape[1])


def sum_products(weights: Floats, factors: Floats, states: Floats) -> Floats:
    """`weights`, shaped (rows, factors, states), times `products`, in whichever order is less work."""
    if len(weights) > 0.7 * len(states):
        return weights.reshape(len(weights), -1) @ products(factors, states)
    sums: Floats = weights.swapaxes(0, 1).reshape(-1, len(states)) @ states
    total = sums[: len(weights)]
    total *= factors[0]
    for k in range(1, len(factors)):
        part = sums[k * len(weights) : (k + 1) * len(weights)]
        part *= factors[k]
        total += part
    return total


def _terms(spreads: Floats) -> Ints:
    """The fewest terms that leave out a tenth of the tolerance, relative to f(0), or 0 if there are too many.

    By Cramer's inequality, |He_n(z)| <= 1.09 sqrt(n!) exp(z^2 / 4). For u <= 1, later terms add under a quarter.
    """
    n = np.arange(1, _MOST_TERMS + 1)
    allowed = TOLERANCE / 10 / (1.25 * 1.09 * math.exp(DEVIATIONS**2 / 4))
    terms = 1 + np.searchsorted((allowed * np.cumprod(np.sqrt(n))) ** (1 / n), spreads)
    return np.where(terms <= _MOST_TERMS, terms, 0)


@cache
def _hermite_terms(terms: int) -> Floats:
    """Row n holds the coefficients of He_n(z) / n! on the powers of z."""
    table = np.zeros((terms, terms))
    for n in range(terms):
        for j in range(n // 2 + 1):
            table[n, n - 2 * j] = (-0.5) ** j / (math.factorial(j) * math.factorial(n - 2 * j))
    return table
