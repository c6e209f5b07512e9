"""A book's records and fitted parameters, and the netting sets and engine that they describe."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple

from xvaql.book.cube import CUBE, require_same_cube
from xvaql.book.engines.analytic import check_named_drivers
from xvaql.book.engines.credit_portfolio import CREDIT_PORTFOLIO, check_credit, still_rates
from xvaql.book.engines.methods import check_methods, default_copula, engine_arguments
from xvaql.book.engines.table import MONTE_CARLO, build_engine, check_engine, engine_error
from xvaql.book.factors import Factors, read_factors
from xvaql.book.global_state import borrow_quantlib
from xvaql.book.inputs import Inputs
from xvaql.book.market import FUNDING_SPREADS, BookMarket
from xvaql.book.model import fit_dynamics, model_on
from xvaql.book.netting import Agreement
from xvaql.book.problems import SETTINGS, Place, Problems
from xvaql.book.quoted_prices import price_gaps
from xvaql.book.trades.payoffs import resolve_trades
from xvaql.calibration.fit import FitRow
from xvaql.engines.monte_carlo import MonteCarloEngine
from xvaql.engines.portfolio import ResolvedPortfolio
from xvaql.engines.run import Run
from xvaql.errors import InputError
from xvaql.instruments.netting_set import Engine, NettingSet
from xvaql.methods.credit_portfolios.engine import CreditPortfolioEngine
from xvaql.models.cross_asset import ModelParameters
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Workers
from xvaql.results.plan import Plan
from xvaql.results.xva import XvaResults
from xvaql.valuation.trade import ResolvedTrade


class Options(NamedTuple):
    """What a caller may set in place of run.toml."""

    paths: int | None = None
    seed: int | None = None
    workers: Workers = None
    progress: Callable[[int, int], None] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """It holds no QuantLib object. Whatever takes or gives a `BookMarket` must run inside `borrowed`."""

    inputs: Inputs
    payoffs: Mapping[str, Sequence[ResolvedTrade]]
    dynamics: ModelParameters
    factors: Factors
    calibration: Sequence[FitRow]
    warnings: Sequence[str]
    price_gaps: Mapping[str, float]  # by option, its price at the quoted volatilities less the model's

    def borrowed(self) -> AbstractContextManager[None]:
        return borrow_quantlib(
            self.inputs.settings.asof, self.inputs.fixings, self.inputs.settings.conventions
        )

    def market(self) -> BookMarket:
        return BookMarket(self.inputs.settings, self.inputs.quotes)

    def engine(self, market: BookMarket, options: Options) -> MonteCarloEngine:
        """The book's engine, for work that needs a simulation of its trades."""
        self.require_trades()
        if not isinstance(engine := self._any_engine(market, options), MonteCarloEngine):
            name = self.inputs.settings.simulation.engine
            raise engine_error(
                f'"{name}" gives no sensitivities, what-if or cube, which need the paths of the market. '
                "Remove the key, or run the changed book instead."
            )
        return engine

    def _any_engine(self, market: BookMarket, options: Options) -> Engine:
        inputs, base = self.inputs, self.inputs.settings.base_currency
        if inputs.cube and options.paths is not None:
            raise InputError(
                f"every path of {inputs.cube.name} is used, so their number cannot be set. Leave it out"
            )
        arguments = engine_arguments(inputs.settings, inputs.default_times) | {
            "model": model_on(market, self.dynamics),
            "discount": market.discount(base),
            "currency": base,
            "file": inputs.cube,
            "capital": inputs.capital,
            "adjustments": inputs.adjustments,
        }
        given = {name: value for name, value in options._asdict().items() if value is not None}
        return build_engine(market, arguments | given)

    def netting_sets(
        self, market: BookMarket, agreements: Iterable[Agreement] | None = None
    ) -> list[NettingSet]:
        settings = self.inputs.settings
        own = self.factors.party(market, settings.own_name) if settings.own_name else None
        return [
            NettingSet(
                self.payoffs.get(one.netting_set, ()),
                self.factors.party(market, one.counterparty),
                own=own,
                default_copula=default_copula(settings),
                name=one.netting_set,
                **one.terms,
            )
            for one in (self.inputs.agreements if agreements is None else agreements)
        ]

    def require_trades(self) -> None:
        if self.inputs.cube:
            raise engine_error(
                "this needs the trades and their model, which a cube lacks. Run the book that has them."
            )

    def check(self) -> None:
        """Raise what a run would in setting out. A method that weighs all paths as it does so gets the fewest."""
        if (name := self.inputs.settings.simulation.engine) == MONTE_CARLO:
            engine, snapshot = self._read(Options(paths=16, workers=1))
            engine.prepare(snapshot)
        elif name != CREDIT_PORTFOLIO:
            self.results(Options())

    def plan(self) -> Plan:
        if (name := self.inputs.settings.simulation.engine) != MONTE_CARLO:
            raise engine_error(
                f'"{name}" values every trade in the same way, so it has no plan. Remove the key.'
            )
        with self.borrowed():
            return self.engine(market := self.market(), Options()).plan(self.netting_sets(market))

    def prepare(self, options: Options) -> Run:
        """On a fixed number of paths."""
        engine, snapshot = self._read(options)
        return engine.settled(snapshot)

    def results(self, options: Options) -> list[XvaResults]:
        """By the book's own engine."""
        if self.inputs.settings.simulation.engine == MONTE_CARLO:
            return self.simulate(options).results()
        with self.borrowed():
            market = self.market()
            results = list(self._any_engine(market, options).calculate(self.netting_sets(market)))
        if file := self.inputs.cube:
            require_same_cube(file, self.inputs.settings, self.inputs.hashes)
        return results

    def credit_replicates(self, options: Options) -> list[dict[str, Floats]]:
        """A credit portfolio's figures on each scramble."""
        with self.borrowed():
            engine = self._any_engine(market := self.market(), options)
            assert isinstance(engine, CreditPortfolioEngine)
            return engine._replicates(self.netting_sets(market))

    def simulate(self, options: Options) -> Run:
        engine, snapshot = self._read(options)
        return engine.simulate(snapshot)

    def _read(self, options: Options) -> tuple[MonteCarloEngine, ResolvedPortfolio]:
        with self.borrowed():
            engine = self.engine(market := self.market(), options)
            return engine, engine.snapshot(self.netting_sets(market))


def build(inputs: Inputs, problems: Problems) -> Valuation:
    """The valuation of these records, unless there are `problems` already or building it finds some."""
    with borrow_quantlib(inputs.settings.asof, inputs.fixings, inputs.settings.conventions):
        valuation = _build(inputs, problems)
    if valuation is None or problems.refuses:
        raise problems.error()
    return valuation


def _build(inputs: Inputs, problems: Problems) -> Valuation | None:
    market = BookMarket(inputs.settings, inputs.quotes)
    market.check(problems)
    _check_parties(inputs, market, problems)
    can_fit, plain = not problems.is_unread(SETTINGS), Factors({}, {})
    factors = read_factors(market, problems) if can_fit and not inputs.cube else plain
    payoffs = resolve_trades(inputs.trades, market, plain if problems else factors, problems)
    if not can_fit:
        return None
    check_methods(inputs.settings, problems)
    check_engine(inputs.settings, problems)
    check_named_drivers(market, problems)
    check_credit(inputs, market, problems)
    if inputs.settings.simulation.engine in (CREDIT_PORTFOLIO, CUBE):
        dynamics = None if problems else still_rates(market)
    else:
        dynamics = fit_dynamics(market, inputs, problems)
    if not dynamics:
        return None
    for one in inputs.agreements:
        if one.netting_set not in payoffs and not inputs.cube:
            problems.warn(one.place, f"{one.netting_set} has no trades", "Add some, or remove the row")
    resolved = {payoff.id: payoff for one in payoffs.values() for payoff in one}
    gaps = price_gaps(market, dynamics, [(row, resolved[row.id]) for row in inputs.trades], problems)
    warnings = problems.warnings + market.warnings
    return Valuation(inputs, payoffs, dynamics, factors, market.fit_rows, warnings, gaps)


def _check_parties(inputs: Inputs, market: BookMarket, problems: Problems) -> None:
    own, place = inputs.settings.own_name, Place(SETTINGS, (), "own_name")
    if own:
        with problems.at(place):
            market.party(own)
    elif any(quote.type in FUNDING_SPREADS for quote in inputs.quotes):
        problems.warn(place, "it is not given, so the funding spreads are not used", "Add it for DVA and FVA")
    for agreement in inputs.agreements:
        with problems.at(place := agreement.place.at("counterparty")):
            market.party(agreement.counterparty)
        if agreement.counterparty == own:
            problems.add(place, f"{own} is our own name", "Name the other party")
    counterparties = {one.netting_set: one.counterparty for one in inputs.agreements}
    for trade in inputs.trades if inputs.settings.simulation.engine != CREDIT_PORTFOLIO else ():
        if trade.reference and trade.reference in (own, counterparties.get(trade.netting_set)):
            trouble = f"{trade.reference} is a party to {trade.netting_set}, so both would default at once"
            problems.add(trade.place.at("underlying"), trouble, "Take the trade out of the netting set")
