"""The public names, which `xvaql` loads on first use."""

from xvaql.book import Book, BookResults, read_book
from xvaql.calibration.cds_options import CdsOption
from xvaql.calibration.fit import Fit, FitRow
from xvaql.calibration.public import (
    calibrate_curve,
    calibrate_default_curve,
    calibrate_equity,
    calibrate_fx,
    calibrate_g2,
    calibrate_hull_white,
    calibrate_intensity,
)
from xvaql.capital.cva_charges import CreditHedge, CvaCharge, cva_charge
from xvaql.capital.obligor import Obligor
from xvaql.capital.optimal_hedge import HedgeProblem
from xvaql.capital.results import CapitalResults
from xvaql.capital.rules import Capital
from xvaql.collateral.csa import Collateral, Csa
from xvaql.collateral.guarantee import Guarantee
from xvaql.collateral.initial_margin import DynamicMargin, InitialMargin
from xvaql.collateral.rating_terms import RatingTerms
from xvaql.collateral.schedule_margin import ScheduleMargin
from xvaql.credit.bounds import cva_bounds
from xvaql.credit.comparison import Comparison
from xvaql.credit.expansion import Expansion
from xvaql.credit.exposure_copula import ExposureCopula
from xvaql.credit.joint_simulation import JointSimulation
from xvaql.credit.rating_triggers import RatingTriggers
from xvaql.credit.results import ComparisonRow, WrongWayResults
from xvaql.credit.sweep import CorrelationSweep
from xvaql.credit.value_hazard import ValueHazard
from xvaql.display.results import Results
from xvaql.engines.cube.engine import CubeEngine
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.errors import InputError, XvaqlWarning
from xvaql.instruments.breaks import Break
from xvaql.instruments.credit import ContingentCds, CreditDefaultSwap, CreditResults, DefaultableBond
from xvaql.instruments.forward_rate_agreement import ForwardRateAgreement
from xvaql.instruments.netting_set import Engine, NettingSet, Portfolio
from xvaql.instruments.regression import RegressionTrade
from xvaql.instruments.repricing.trade import RepricedTrade
from xvaql.instruments.spot_options import EquityForward
from xvaql.instruments.trade import Trade
from xvaql.instruments.tranche import Tranche
from xvaql.market.implied_curve import implied_default_curve
from xvaql.market.models import CrossAssetModel
from xvaql.market.party import Party
from xvaql.market.rates import G2, HullWhite
from xvaql.market.spots import Equity, FxRate
from xvaql.measures.nonlinear import Nonlinear
from xvaql.methods.analytic.forward_equation import ForwardEquationEngine
from xvaql.methods.analytic.normal import NormalEngine
from xvaql.methods.analytic.quadrature import QuadratureEngine
from xvaql.methods.credit_portfolios.calibration import calibrate_common_shocks
from xvaql.methods.credit_portfolios.engine import CreditPortfolioEngine, CreditPortfolioResults
from xvaql.methods.credit_portfolios.enumeration import StateEnumeration
from xvaql.methods.credit_portfolios.joint_defaults import CommonShock, DynamicCopula
from xvaql.methods.credit_portfolios.scenario import CreditScenario
from xvaql.methods.greeks.engines import CreditExpansionEngine, CreditMonteCarloEngine
from xvaql.methods.nonlinear.branching import MarkedBranching
from xvaql.methods.nonlinear.deal_terms import DealTerms
from xvaql.methods.nonlinear.engine import NonlinearEngine
from xvaql.methods.nonlinear.finite_differences import FiniteDifferences
from xvaql.methods.nonlinear.funded_deal import FundedDeal
from xvaql.methods.nonlinear.least_squares import LeastSquaresMonteCarlo
from xvaql.methods.nonlinear.series import FujiiTakahashi, LinearApproximation
from xvaql.methods.nonlinear.stock_deal import DealResults
from xvaql.methods.trees.engine import TreeEngine
from xvaql.methods.vulnerable.engines import (
    VulnerableCorrelationEngine,
    VulnerableDriftEngine,
    VulnerableMonteCarloEngine,
    VulnerableTransformEngine,
    VulnerableVolatilityEngine,
)
from xvaql.methods.vulnerable.model import VulnerableResults
from xvaql.methods.vulnerable.option import VulnerableOption
from xvaql.methods.vulnerable.survival_option import SurvivalOption, SurvivalOptionEngine
from xvaql.models.copula import GaussianCopula, GumbelCopula
from xvaql.models.correlation import nearest_correlation
from xvaql.models.intensities.factors import Cev, Cir, Lognormal, Vasicek
from xvaql.models.intensities.intensity import Intensity
from xvaql.models.intensities.shift import ShiftReport
from xvaql.models.ratings.chain import RatingChain
from xvaql.models.ratings.fit import calibrate_ratings
from xvaql.models.ratings.matrix import RatingMatrix
from xvaql.models.volatility import PiecewiseVolatility
from xvaql.results.plan import Plan
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults
from xvaql.risk.public import HedgeTables, allocation, cva_hedge, regulatory_capital, sensitivities, what_if
from xvaql.valuation.claims.scripted.methods import GridBundling, LongstaffSchwartz

__all__ = [
    "G2",
    "Book",
    "BookResults",
    "Break",
    "Capital",
    "CapitalResults",
    "CdsOption",
    "Cev",
    "Cir",
    "Collateral",
    "CommonShock",
    "Comparison",
    "ComparisonRow",
    "ContingentCds",
    "CorrelationSweep",
    "CreditDefaultSwap",
    "CreditExpansionEngine",
    "CreditHedge",
    "CreditMonteCarloEngine",
    "CreditPortfolioEngine",
    "CreditPortfolioResults",
    "CreditResults",
    "CreditScenario",
    "CrossAssetModel",
    "Csa",
    "CubeEngine",
    "CvaCharge",
    "DealResults",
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
    "FitRow",
    "ForwardEquationEngine",
    "ForwardRateAgreement",
    "FujiiTakahashi",
    "FundedDeal",
    "FxRate",
    "GaussianCopula",
    "GridBundling",
    "Guarantee",
    "GumbelCopula",
    "HedgeProblem",
    "HedgeTables",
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
    "Plan",
    "Portfolio",
    "QuadratureEngine",
    "RatingChain",
    "RatingMatrix",
    "RatingTerms",
    "RatingTriggers",
    "RegressionTrade",
    "RepricedTrade",
    "Results",
    "ScheduleMargin",
    "ShiftReport",
    "StateEnumeration",
    "SurvivalOption",
    "SurvivalOptionEngine",
    "Table",
    "Trade",
    "Tranche",
    "TreeEngine",
    "ValueHazard",
    "Vasicek",
    "VulnerableCorrelationEngine",
    "VulnerableDriftEngine",
    "VulnerableMonteCarloEngine",
    "VulnerableOption",
    "VulnerableResults",
    "VulnerableTransformEngine",
    "VulnerableVolatilityEngine",
    "WrongWayResults",
    "XvaResults",
    "XvaqlWarning",
    "allocation",
    "calibrate_common_shocks",
    "calibrate_curve",
    "calibrate_default_curve",
    "calibrate_equity",
    "calibrate_fx",
    "calibrate_g2",
    "calibrate_hull_white",
    "calibrate_intensity",
    "calibrate_ratings",
    "cva_bounds",
    "cva_charge",
    "cva_hedge",
    "implied_default_curve",
    "nearest_correlation",
    "read_book",
    "regulatory_capital",
    "sensitivities",
    "what_if",
]
