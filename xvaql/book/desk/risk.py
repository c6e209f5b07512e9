"""A book's sensitivities to every row of market.csv and to every correlation of run.toml."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from xvaql.book.curve_quotes import WITH_HELPERS
from xvaql.book.desk.bumps import Rebuilder
from xvaql.book.engines.credit_portfolio import CREDIT_PORTFOLIO
from xvaql.book.inputs import Inputs
from xvaql.book.market import FUNDING_SPREADS, BookMarket
from xvaql.book.problems import Problems
from xvaql.book.quotes import Quote
from xvaql.book.valuation import Options, Valuation, build
from xvaql.calibration.quotes import tenor_years
from xvaql.capital.rules import Capital
from xvaql.credit.party import Parties
from xvaql.engines.run import Run
from xvaql.models.correlation import Correlation
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults
from xvaql.risk.allocation import Allocator, allocate
from xvaql.risk.hedge import hedge_rows, hedgeable, spread_deltas
from xvaql.risk.revalued import WIDE_MOVE, Figures, revalued
from xvaql.risk.sensitivities import Bump, Scenario, Sensitivities
from xvaql.risk.tables import (
    Bumped,
    cross_gamma_rows,
    jump_to_default_rows,
    sensitivity_rows,
)

BASIS_POINT, PERCENT = 1e-4, 1e-2
_IN_PERCENT = ("recovery", "jump", "fx_vol", "equity_vol", "cds_option_vol", "swaption_black_vol", "future")
_RELATIVE = ("fx", "fx_spot", "equity")
_MARKET_LEVELS = ("discount", "zero", "deposit", "ois", "swap", *WITH_HELPERS, *_RELATIVE)
_OF_ONE_NAME = ("credit", "recovery", "jump", "cds_option_vol", *FUNDING_SPREADS)
_FEW_TRADES = 30  # in a book whose KVA and NVA are allocated unasked, with a run for each trade
_NO_KVA = "KVA is not allocated, as that takes a run for each trade. Set xva.allocation"


def risk_tables(
    valuation: Valuation, options: Options, full: bool
) -> tuple[list[XvaResults], Mapping[str, Table]]:
    if valuation.inputs.settings.simulation.engine == CREDIT_PORTFOLIO:
        return _credit_portfolio_tables(valuation, options)
    rules, method = valuation.inputs.capital, valuation.inputs.settings.xva.allocation
    if len(valuation.inputs.trades) <= _FEW_TRADES:
        method = method or "euler"
    capitalised, shares = None, None
    if rules and not valuation.inputs.settings.capital.sensitivities:
        # The reverse pass does not follow KVA, so that comes from a run of its own, on the same paths.
        whole = valuation.prepare(options._replace(progress=None))
        shares = allocate(whole, method) if method else None
        capitalised = (whole if method else whole.simulate()).results()
        valuation = replace(valuation, inputs=replace(valuation.inputs, capital=None))
    run, inputs = valuation.prepare(options), valuation.inputs
    allocator = Allocator(run, method or "euler", nva=bool(method))
    with valuation.borrowed():
        rebuilder = Rebuilder(valuation, run, full=full)
        bumps = dict([*_quote_bumps(inputs, rebuilder), *_correlation_bumps(inputs, rebuilder)])
        widened = _widened(inputs, Rebuilder(valuation, run, full=False) if full else rebuilder, run)
        risk = Sensitivities(run, widened, full=full, also=() if shares else allocator.sweeps)
        changes, results = (
            list(zip(bumps, risk.of(list(bumps.values())), strict=True)),
            capitalised or run.results(),
        )
        hedge = _hedge_tables(rules, results, run, risk, partial(_widen, inputs, rebuilder)) if rules else {}
    names = [one.netting_set for one in results]
    shares = shares or allocator.rows(risk.swept)
    if capitalised and not method:
        shares = replace(shares, warnings=[*shares.warnings, _NO_KVA])
    return results, {
        "sensitivities": sensitivity_rows(names, changes),
        "cross_gamma": cross_gamma_rows(names, [pair for pair in changes if pair[0].type in _MARKET_LEVELS]),
        "jump_to_default": jump_to_default_rows(run, results),
        **hedge,
        "allocation": shares,
    }


def _credit_portfolio_tables(
    valuation: Valuation, options: Options
) -> tuple[list[XvaResults], Mapping[str, Table]]:
    """The book is built and valued twice for each quote, each shock and the correlation."""
    results, inputs, credit = valuation.results(options), valuation.inputs, valuation.inputs.settings.credit

    def figures(change: Callable[[float], Inputs], size: float) -> Figures:
        return build(change(size), Problems()).credit_replicates(options)

    def quoted(quote: Quote, size: float) -> Inputs:
        return _with_quotes(inputs, {quote: size * _bumped(quote).bump})

    def joined(pool: str | None, size: float) -> Inputs:
        update: dict[str, object] = (
            {"shocks": credit.shocks | {pool: credit.shocks[pool] + size * BASIS_POINT}}
            if pool
            else {"correlation": (credit.correlation or 0) + size * PERCENT}
        )
        settings = inputs.settings.model_copy(update={"credit": credit.model_copy(update=update)})
        return replace(inputs, settings=settings)

    bumps = {_bumped(quote): partial(quoted, quote) for quote in inputs.quotes}
    bumps |= {Bumped("shock", pool, "", "", BASIS_POINT): partial(joined, pool) for pool in credit.shocks}
    if credit.correlation is not None:
        bumps[Bumped("correlation", "credit", "", "", PERCENT)] = partial(joined, None)
    changes = [
        (bumped, revalued(partial(figures, change), max(WIDE_MOVE / bumped.bump, 1)))
        for bumped, change in bumps.items()
    ]
    return results, {"sensitivities": sensitivity_rows([one.netting_set for one in results], changes)}


def _bumped(quote: Quote) -> Bumped:
    bump = PERCENT if quote.type in _IN_PERCENT else BASIS_POINT
    bump = PERCENT * quote.value if quote.type in _RELATIVE else bump
    return Bumped(quote.type, quote.name, str(quote.expiry), str(quote.tenor), bump)


def _quote_bumps(inputs: Inputs, rebuilder: Rebuilder) -> Iterator[tuple[Bumped, Bump]]:
    def scenario(quote: Quote, bump: float, size: float, numbers: Sequence[int]) -> Scenario:
        changed = _with_quotes(inputs, {quote: size * bump})
        if quote.family in _OF_ONE_NAME:
            return rebuilder.credit_moved(changed, quote.name, numbers)
        return rebuilder.market_moved(changed, numbers)

    for quote in inputs.quotes:
        yield _bumped(quote), partial(scenario, quote, _bumped(quote).bump)


def _correlation_bumps(inputs: Inputs, rebuilder: Rebuilder) -> Iterator[tuple[Bumped, Bump]]:
    settings = inputs.settings

    def scenario(key: str, size: float, numbers: Sequence[int]) -> Scenario:
        pairs = settings.correlation | {key: settings.correlation[key] + size * PERCENT}
        changed = replace(inputs, settings=settings.model_copy(update={"correlation": pairs}))
        names = Correlation.of({key: pairs[key]}).names - settings.market_drivers.keys()
        if not names:
            return rebuilder.market_moved(changed, numbers)
        theirs = sorted(names - {settings.own_name, *FUNDING_SPREADS})
        return rebuilder.credit_moved(changed, theirs[0] if theirs else str(settings.own_name), numbers)

    for key in settings.correlation:
        yield Bumped("correlation", key, "", "", PERCENT), partial(scenario, key)


def _widened(inputs: Inputs, rebuilder: Rebuilder, run: Run) -> list[Parties]:
    """Each netting set's parties with all of the counterparty's credit quotes a basis point higher."""
    widened = [one.parties for one in run.snapshot.sets]
    for name in {one.counterparty for one in inputs.agreements}:
        numbers = [number for number, one in enumerate(inputs.agreements) if one.counterparty == name]
        for number, one in _widen(inputs, rebuilder, name, 1.0, numbers).sets.items():
            widened[number] = one.parties
    return widened


def _widen(inputs: Inputs, rebuilder: Rebuilder, name: str, size: float, numbers: Sequence[int]) -> Scenario:
    """A proxy's quotes become its own, so that its sources stay. An upfront moves by the bump times its tenor."""
    market = BookMarket(inputs.settings, inputs.quotes)
    wider = [
        replace(
            one,
            value=one.value
            + size * BASIS_POINT * (tenor_years(str(one.tenor)) if one.type == "cds_upfront" else 1),
        )
        for one in market.quotes("credit", name)
    ]
    others = [one for one in inputs.quotes if one.name != name or one.family not in ("credit", "recovery")]
    quotes = [*others, *wider, *market.quotes("recovery", name)]
    return rebuilder.credit_moved(replace(inputs, quotes=quotes), name, numbers)


def _hedge_tables(
    rules: Capital,
    results: Sequence[XvaResults],
    run: Run,
    risk: Sensitivities,
    widen: Callable[..., Scenario],
) -> dict[str, Table]:
    bumps = {name: partial(widen, name) for name in hedgeable([one.counterparty for one in results], rules)}
    return hedge_rows(results, rules, spread_deltas(run, risk, bumps, rules.hedge_maturity)) if bumps else {}


def _with_quotes(inputs: Inputs, shifts: Mapping[Quote, float]) -> Inputs:
    places = {quote.place: shift for quote, shift in shifts.items()}
    quotes = [
        replace(one, value=one.value + places[one.place]) if one.place in places else one
        for one in inputs.quotes
    ]
    return replace(inputs, quotes=quotes)
