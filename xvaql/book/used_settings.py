"""What a run used, given or fitted, under the dotted keys of run.toml."""

from collections.abc import Iterable, Iterator

from xvaql.book.engines.credit_portfolio import CREDIT_PORTFOLIO
from xvaql.book.model import parameters
from xvaql.book.valuation import Valuation


def used_settings(valuation: Valuation, paths: int | None, seed: int | None) -> dict[str, object]:
    inputs, settings = valuation.inputs, valuation.inputs.settings
    used: dict[str, object] = {"own_name": settings.own_name} if settings.own_name else {}
    for table, keys in _tables(valuation, paths, seed):
        used |= {f"{table}.{key}": value for key, value in keys if value is not None and value != {}}
    if not inputs.cube:
        used |= parameters(valuation.dynamics)
    return used | dict(valuation.factors.parameters())


def _tables(
    valuation: Valuation, paths: int | None, seed: int | None
) -> Iterator[tuple[str, Iterable[tuple[str, object]]]]:
    inputs, settings = valuation.inputs, valuation.inputs.settings
    simulation = settings.simulation
    grid = ", ".join(map(str, simulation.grid)) if isinstance(simulation.grid, tuple) else simulation.grid
    taken = {"paths": paths, "seed": simulation.seed if seed is None else seed, "grid": grid}
    yield "discounting", [(currency, settings.discounting[currency]) for currency in valuation.dynamics.rates]
    yield "simulation", (dict(simulation) | taken).items()
    yield "files", settings.files
    yield "xva", settings.xva
    if any("ratings" in one.terms for one in inputs.agreements):
        yield "ratings", settings.ratings
    if simulation.engine == CREDIT_PORTFOLIO:
        yield "credit", settings.credit
    if inputs.capital:
        yield "capital", [(key, getattr(inputs.capital, key, value)) for key, value in settings.capital]
