"""The engine for credit portfolios, as the [credit] table of run.toml describes it."""

from collections.abc import Iterator, Mapping
from typing import Any

from xvaql.book.inputs import Inputs
from xvaql.book.market import BookMarket
from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.settings import CreditPortfolio
from xvaql.errors import did_you_mean
from xvaql.market.models import CrossAssetModel
from xvaql.market.rates import HullWhite
from xvaql.methods.credit_portfolios.engine import CreditPortfolioResults
from xvaql.methods.credit_portfolios.enumeration import StateEnumeration
from xvaql.methods.credit_portfolios.joint_defaults import CommonShock, DynamicCopula
from xvaql.methods.nonlinear.branching import MarkedBranching
from xvaql.methods.nonlinear.series import FujiiTakahashi, LinearApproximation
from xvaql.models.cross_asset import ModelParameters
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults

CREDIT_PORTFOLIO = "credit_portfolio"
_SAMPLED: Mapping[str, Any] = {
    "series": FujiiTakahashi,
    "linear": LinearApproximation,
    "branching": MarkedBranching,
}


def credit_arguments(market: BookMarket, shared: Mapping[str, Any]) -> dict[str, Any]:
    credit, sampling = market.settings.credit, {name: shared[name] for name in ("paths", "seed")}
    shocks = [CommonShock(credit.pools[pool], intensity) for pool, intensity in credit.shocks.items()]
    return {
        "dependence": shocks
        if credit.correlation is None
        else DynamicCopula(credit.correlation, credit.horizon),
        "solver": _SAMPLED[credit.solver](**sampling) if credit.solver in _SAMPLED else StateEnumeration(),
        **credit.model_dump(include={"gap_risk", "funder_loss", "margin_share", "segregated"}),
    }


def still_rates(market: BookMarket) -> ModelParameters:
    """This engine's rates follow their curve, so there is nothing to fit."""
    base = market.settings.base_currency
    return CrossAssetModel([HullWhite(market.discount(base), 0.0, 0.0, currency=base)]).dynamics()


def check_credit(inputs: Inputs, market: BookMarket, problems: Problems) -> None:
    settings = inputs.settings
    for key, trouble, remedy in _conflicts(settings.credit):
        problems.add(Place(SETTINGS, (), key), trouble, remedy)
    for pool, names in settings.credit.pools.items():
        for name in names:
            with problems.at(Place(SETTINGS, (), f"credit.pools.{pool}")):
                market.party(name)
    for trade in inputs.trades if settings.simulation.engine == CREDIT_PORTFOLIO else ():
        if trade.currency != settings.base_currency:
            trouble = f"the {CREDIT_PORTFOLIO} engine values only {settings.base_currency}"
            problems.add(trade.place.at("currency"), trouble, "Move the trade to another book")


def tva_rows(sets: list[XvaResults]) -> Table:
    """Each netting set's total, after the terms of its series."""
    rows: list[tuple[object, ...]] = []
    for one in (one for one in sets if isinstance(one, CreditPortfolioResults)):
        terms = enumerate(zip(one.terms, one.term_errors, strict=True), start=1)
        rows += [(one.netting_set, str(order), *figures) for order, figures in terms]
        rows.append((one.netting_set, "total", one.tva, one.tva_error))
    return Table(("netting_set", "term", "tva", "tva_error"), rows)


def _conflicts(credit: CreditPortfolio) -> Iterator[tuple[str, str, str]]:
    if credit.correlation is not None and credit.shocks:
        yield "credit.correlation", "it asks for the copula, and credit.shocks for common shocks", "Keep one"
    if credit.correlation is None and credit.horizon is not None:
        yield "credit.horizon", "it belongs to the copula", "Add credit.correlation, or remove it"
    for pool in sorted(credit.shocks.keys() - credit.pools.keys()):
        yield (
            f"credit.shocks.{pool}",
            "it is not one of credit.pools",
            did_you_mean(pool, credit.pools) or "Add it there",
        )
