"""Quoted volatilities and correlations, checked and laid out as surfaces in years. Nothing is fitted."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from xvaql.calibration.quotes import When, black_pillars, tenor_years
from xvaql.calibration.swaption_matrix import Point, SwaptionMatrix
from xvaql.errors import InputError
from xvaql.market.dates import years
from xvaql.market.handles import Quoted, value_of
from xvaql.methods.analytic.distributions.normal import Surface
from xvaql.models.correlation import Correlation


def swaption_surface(currency: str, quotes: Mapping[Point, Quoted]) -> Surface:
    """Gaps in the matrix are filled as they are for a calibration."""
    matrix = SwaptionMatrix(currency, quotes)
    expiries, tenors = (
        dict(sorted({tenor_years(term): term for term in set(terms)}.items()))
        for terms in zip(*matrix.points, strict=True)
    )
    points = [(expiry, tenor) for expiry in expiries.values() for tenor in tenors.values()]
    values = [value_of(quotes[point]) if point in quotes else matrix(point) for point in points]
    return Surface(np.array([*expiries]), np.array([*tenors]), np.reshape(values, (len(expiries), -1)))


def fx_surface(pair: str, quotes: Mapping[When, Quoted]) -> Surface:
    pillars = black_pillars(pair, "fx_vol", quotes)
    expiries = np.array([years(pillar.date) for pillar in pillars])
    return Surface(expiries, np.zeros(1), np.array([[pillar.item] for pillar in pillars]))


def correlation_surface(currency: str, pairs: Mapping[Any, float]) -> Surface:
    """From pairs of tenors, as in {"2Y:10Y": 0.8}. Each two of the tenors that are named need one."""
    try:
        correlation = Correlation.of(pairs)
        tenors = sorted(correlation.names, key=tenor_years)
        if not tenors:
            raise InputError("there are none. Give some, as in {'2Y:10Y': 0.8}")
        for first, second in combinations(tenors, 2):
            if tenor_years(first) == tenor_years(second):
                raise InputError(f"{first} and {second} are one tenor. Use one spelling")
            if frozenset((first, second)) not in correlation.pairs:
                raise InputError(f"{first}:{second} is missing. Give one for each two tenors")
        correlation.check(tenors)
    except InputError as error:
        raise InputError(f"the swap rate correlations of {currency}: {error}") from None
    knots = np.array([tenor_years(tenor) for tenor in tenors])
    return Surface(knots, knots, correlation.matrix(tenors))
