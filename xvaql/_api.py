"""The public names, which `xvaql` loads on first use."""

from xvaql.adjustments.results import XvaResults
from xvaql.book import read_book
from xvaql.calibration.fit import Fit
from xvaql.calibration.public import (
    calibrate_curve,
    calibrate_default_curve,
    calibrate_fx,
    calibrate_hull_white,
)
from xvaql.collateral.csa import Csa
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError, XvaqlWarning
from xvaql.instruments.netting_set import Engine, NettingSet, Portfolio
from xvaql.instruments.trade import Trade
from xvaql.market.models import CrossAssetModel, FxRate, HullWhite
from xvaql.market.party import Party
from xvaql.models.volatility import PiecewiseVolatility

__all__ = [
    "CrossAssetModel",
    "Csa",
    "Engine",
    "Fit",
    "FxRate",
    "HullWhite",
    "InputError",
    "MonteCarloEngine",
    "NettingSet",
    "Party",
    "PiecewiseVolatility",
    "Portfolio",
    "Trade",
    "XvaResults",
    "XvaqlWarning",
    "calibrate_curve",
    "calibrate_default_curve",
    "calibrate_fx",
    "calibrate_hull_white",
    "read_book",
]
