"""The public names, which `xvaql` loads on first use."""

from xvaql.adjustments.results import XvaResults
from xvaql.collateral.csa import Csa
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
    "FxRate",
    "HullWhite",
    "InputError",
    "NettingSet",
    "Party",
    "PiecewiseVolatility",
    "Portfolio",
    "Trade",
    "XvaResults",
    "XvaqlWarning",
]
