"""The public names, which `xvaql` loads on first use."""

from xvaql.adjustments.rating_triggers import RatingTriggers
from xvaql.adjustments.results import XvaResults
from xvaql.book import Book, BookResults, read_book
from xvaql.calibration.common_shocks import calibrate_common_shocks
from xvaql.calibration.fit import Fit
from xvaql.calibration.public import (
    calibrate_curve,
    calibrate_default_curve,
    calibrate_equity,
    calibrate_fx,
    calibrate_hull_white,
    calibrate_intensity,
)
from xvaql.capital.cva_charges import CreditHedge
from xvaql.capital.obligor import Obligor
from xvaql.capital.rules import Capital
from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.rating_terms import RatingTerms
from xvaql.engines.credit import CreditExpansionEngine, CreditMonteCarloEngine
from xvaql.engines.credit_portfolio import CreditPortfolioEngine
from xvaql.engines.cube.engine import CubeEngine
from xvaql.engines.forward_equation import ForwardEquationEngine
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.engines.nonlinear import NonlinearEngine
from xvaql.engines.normal import NormalEngine
from xvaql.engines.quadrature import QuadratureEngine
from xvaql.engines.tree import TreeEngine
from xvaql.engines.vulnerable_option import (
    VulnerableCorrelationEngine,
    VulnerableDriftEngine,
    VulnerableMonteCarloEngine,
    VulnerableTransformEngine,
    VulnerableVolatilityEngine,
)
from xvaql.errors import InputError, XvaqlWarning
from xvaql.exposure.claims.scripted.methods import GridBundling, LongstaffSchwartz
from xvaql.exposure.margin.initial import DynamicMargin, InitialMargin
from xvaql.exposure.margin.schedule import ScheduleMargin
from xvaql.instruments.breaks import Break
from xvaql.instruments.credit import ContingentCds, CreditDefaultSwap, DefaultableBond
from xvaql.instruments.funded_deal import FundedDeal
from xvaql.instruments.netting_set import Engine, NettingSet, Portfolio
from xvaql.instruments.regression import RegressionTrade
from xvaql.instruments.repricing.trade import RepricedTrade
from xvaql.instruments.spot_options import EquityForward
from xvaql.instruments.trade import Trade
from xvaql.instruments.tranche import Tranche
from xvaql.instruments.vulnerable_option import VulnerableOption
from xvaql.market.implied_curve import implied_default_curve
from xvaql.market.joint_defaults import CommonShock, DynamicCopula
from xvaql.market.models import CrossAssetModel, Equity, FxRate, HullWhite
from xvaql.market.party import Party
from xvaql.models.copula import GaussianCopula, GumbelCopula
from xvaql.models.correlation import nearest_correlation
from xvaql.models.intensities.factors import Cev, Cir, Intensity, Lognormal, Vasicek
from xvaql.models.ratings.chain import RatingChain
from xvaql.models.ratings.fit import calibrate_ratings
from xvaql.models.ratings.matrix import RatingMatrix
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.nonlinear.branching import MarkedBranching
from xvaql.nonlinear.deal_terms import DealTerms
from xvaql.nonlinear.enumeration import StateEnumeration
from xvaql.nonlinear.finite_differences import FiniteDifferences
from xvaql.nonlinear.least_squares import LeastSquaresMonteCarlo
from xvaql.nonlinear.netting_sets import Nonlinear
from xvaql.nonlinear.series import FujiiTakahashi, LinearApproximation
from xvaql.risk.public import allocation, cva_hedge, regulatory_capital, sensitivities, what_if
from xvaql.wrongway.comparison import Comparison
from xvaql.wrongway.expansion import Expansion
from xvaql.wrongway.exposure_copula import ExposureCopula
from xvaql.wrongway.joint_simulation import JointSimulation
from xvaql.wrongway.sweep import CorrelationSweep
from xvaql.wrongway.value_hazard import ValueHazard

__all__ = [
    "Book",
    "BookResults",
    "Break",
    "Capital",
    "Cev",
    "Cir",
    "Collateral",
    "CommonShock",
    "Comparison",
    "ContingentCds",
    "CorrelationSweep",
    "CreditDefaultSwap",
    "CreditExpansionEngine",
    "CreditHedge",
    "CreditMonteCarloEngine",
    "CreditPortfolioEngine",
    "CrossAssetModel",
    "Csa",
    "CubeEngine",
    "DealTerms",
    "DefaultableBond",
    "DynamicCopula",
    "DynamicMargin",
    "Engine",
    "Equity",
    "EquityForward",
    "Expansion",
    "ExposureCopula",
    "FiniteDifferences",
    "Fit",
    "ForwardEquationEngine",
    "FujiiTakahashi",
    "FundedDeal",
    "FxRate",
    "GaussianCopula",
    "GridBundling",
    "Guarantee",
    "GumbelCopula",
    "HullWhite",
    "InitialMargin",
    "InputError",
    "Intensity",
    "JointSimulation",
    "LeastSquaresMonteCarlo",
    "LinearApproximation",
    "Lognormal",
    "LongstaffSchwartz",
    "MarkedBranching",
    "MonteCarloEngine",
    "NettingSet",
    "Nonlinear",
    "NonlinearEngine",
    "NormalEngine",
    "Obligor",
    "Party",
    "PiecewiseVolatility",
    "Portfolio",
    "QuadratureEngine",
    "RatingChain",
    "RatingMatrix",
    "RatingTerms",
    "RatingTriggers",
    "RegressionTrade",
    "RepricedTrade",
    "ScheduleMargin",
    "StateEnumeration",
    "Trade",
    "Tranche",
    "TreeEngine",
    "ValueHazard",
    "Vasicek",
    "VulnerableCorrelationEngine",
    "VulnerableDriftEngine",
    "VulnerableMonteCarloEngine",
    "VulnerableOption",
    "VulnerableTransformEngine",
    "VulnerableVolatilityEngine",
    "XvaResults",
    "XvaqlWarning",
    "allocation",
    "calibrate_common_shocks",
    "calibrate_curve",
    "calibrate_default_curve",
    "calibrate_equity",
    "calibrate_fx",
    "calibrate_hull_white",
    "calibrate_intensity",
    "calibrate_ratings",
    "cva_hedge",
    "implied_default_curve",
    "nearest_correlation",
    "read_book",
    "regulatory_capital",
    "sensitivities",
    "what_if",
]
