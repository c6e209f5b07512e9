"""A book's stochastic intensities and funding spreads."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from xvaql.book.correlations import REPAIR
from xvaql.book.market import FUNDING_SPREADS, BookMarket
from xvaql.book.problems import MARKET, SETTINGS, Place, Problem, Problems, listed
from xvaql.book.settings import FACTORS, FactorModel, Settings
from xvaql.calibration.intensity import calibrate_intensity
from xvaql.errors import did_you_mean
from xvaql.market.party import Party
from xvaql.models.correlation import Correlation
from xvaql.models.intensities.intensity import Intensity


@dataclass(frozen=True, eq=False)
class Factors:
    """The factors by driver, and the correlations that each party carries."""

    models: Mapping[str, Intensity]
    correlations: Mapping[str, Mapping[str, float]]

    def parameters(self) -> Iterator[tuple[str, object]]:
        """Under the dotted keys of run.toml."""
        yield from ((f"model.{name}", factor) for name, factor in self.models.items())
        for pairs in self.correlations.values():
            yield from ((f"correlation.{pair}", value) for pair, value in pairs.items())

    def party(self, market: BookMarket, name: str) -> Party:
        terms: dict[str, Any] = {
            "intensity": self.models.get(name),
            "correlation": self.correlations.get(name, {}),
        }
        if name == market.settings.own_name:
            terms["borrow_factor"], terms["lend_factor"] = map(self.models.get, FUNDING_SPREADS)
        return replace(market.party(name), **terms)


def read_factors(market: BookMarket, problems: Problems) -> Factors:
    settings, models = market.settings, {}
    correlation, shared = Correlation.of(settings.correlation), settings.shared_drivers
    for name in settings.factor_names:
        with problems.at(Place(SETTINGS, (), f"model.{name}")):
            if name not in FUNDING_SPREADS:
                market.party(name)
            elif not settings.own_name:
                raise Problem("a funding spread belongs to our own name", "Add own_name")
            models[name] = _factor(market, name)
        with problems.at(Place(SETTINGS, (), "correlation")):
            correlation.check(shared if name in shared else [*shared, name], REPAIR)
    _check_use(settings, problems)
    return Factors(models, _by_party(settings))


def _factor(market: BookMarket, name: str) -> Intensity:
    table = market.settings.model_of(name, FactorModel)
    kind, quotes = FACTORS[table.type], market.quotes("cds_option_vol", name)
    # Stand-ins for what is to be fitted, so that a bad value is blamed on this table and not on the quotes.
    factor = kind(**dict.fromkeys(table.left_out, 0.01), **table.given)
    if not table.left_out:
        return factor
    if name in FUNDING_SPREADS:
        raise Problem("the factor of a funding spread is not fitted", f"Add {listed(table.left_out)}")
    if table.volatility is None and not quotes:
        remedy = f"Give it, or add cds_option_vol rows to {MARKET}"
        raise Problem(f"{name} has no volatility, and no quotes to fit one to", remedy, lacks=(MARKET, name))
    party, discount = market.party(name), market.discount(market.settings.base_currency)
    return market.fit(
        {(quote.expiry, quote.tenor): quote for quote in quotes if table.volatility is None},
        lambda values: calibrate_intensity(party, kind, values, discount=discount, **table.given),
    )


def _ours(settings: Settings) -> list[str]:
    return [name for name in settings.factor_names if name in (settings.own_name, *FUNDING_SPREADS)]


def _by_party(settings: Settings) -> dict[str, dict[str, float]]:
    """A pair goes with its counterparties, or else with us, so that no netting set carries the others' pairs."""
    ours, market, carried = (
        set(_ours(settings)),
        settings.market_drivers,
        defaultdict[str, dict[str, float]](dict),
    )
    for pair, value in Correlation.of(settings.correlation).pairs.items():
        if names := {name for name in pair if name not in market}:
            for name in names - ours or [str(settings.own_name)]:
                carried[name][":".join(sorted(pair))] = value
    return carried


def _check_use(settings: Settings, problems: Problems) -> None:
    remedy = "Give a counterparty a model table with a type, such as cir"
    if settings.xva.wwr in ("expansion", "simulation") and not settings.factor_names:
        problems.warn(
            Place(SETTINGS, (), "xva.wwr"), "nothing is stochastic, so it changes no figure", remedy
        )
    if driver := settings.xva.sweep:
        place, shared = Place(SETTINGS, (), "xva.sweep"), settings.shared_drivers
        if driver not in shared:
            problems.add(
                place, f"{driver} is not a market driver or one of ours", did_you_mean(driver, shared)
            )
        elif set(settings.factor_names) <= set(shared):
            problems.add(place, "no counterparty has a stochastic intensity to correlate", remedy)
