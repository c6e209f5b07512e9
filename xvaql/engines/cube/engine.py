"""The engine for values that another system, or an earlier run, simulated."""

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from xvaql.arguments import Also, checked
from xvaql.collateral.initial_margin import MarginModel
from xvaql.credit.comparison import Comparison
from xvaql.credit.weights import Method, PathSurvival
from xvaql.engines.cube.format import FileName
from xvaql.engines.cube.reader import CubeReader, StoredSet, stored_set
from xvaql.engines.cube.stored_paths import StoredSimulation, stand_in
from xvaql.engines.portfolio import ResolvedPortfolio, at_risk, resolve_portfolio
from xvaql.engines.run import Run, Sampling
from xvaql.errors import InputError, collect, require_whole
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Integration
from xvaql.instruments.netting_set import NettingSet
from xvaql.market.dates import DAYS_A_YEAR, QUANTLIB_LOCK, to_days, to_years, today
from xvaql.market.grid import Grid, GridLike
from xvaql.market.handles import YieldCurve, yield_handle
from xvaql.market.rates import CurrencyCode, HullWhite, currency_code
from xvaql.measures.wrong_way import Request
from xvaql.numerics.arrays import Ints
from xvaql.results.xva import XvaResults

if TYPE_CHECKING:
    import pyarrow as pa

_FAR_FROM_CURVE = 0.05


@checked
@dataclass(frozen=True, eq=False)
class CubeEngine:
    """Collateral, exposure and adjustments on the values in a Parquet `file`, in place of a netting set's trades.

    The file has a row for each `netting_set`, `date` and `path`, with the undiscounted `value` before collateral, and
    perhaps the path's `discount_factor`. Without that column `discount`, today's discount curve, discounts. It is also
    the curve under the funding spreads. `currency` is that of the values.

    `grid` picks the exposure dates; by default they are all that the file does not mark as `margin_only`. A cube
    that xvaql wrote on its default dates then gives the same integral over time.
    Standard errors come from 16 batches of consecutive paths, and so assume that those are independent and alike.
    `wrong_way` and `comparison` take the methods that need only values: `ExposureCopula` and `ValueHazard`.
    `seed` draws the ratings behind the exposure profile, if there are triggers.
    """

    file: FileName
    discount: YieldCurve
    _: KW_ONLY
    currency: CurrencyCode | None = None
    grid: GridLike | None = None
    first_to_default: bool = True
    wrong_way: Annotated[PathSurvival | None, Also(Method)] = None
    comparison: Comparison | None = None
    seed: int = 42

    def __post_init__(self) -> None:
        object.__setattr__(self, "discount", yield_handle(self.discount, "discount"))
        object.__setattr__(self, "currency", self.currency and currency_code(self.currency))
        require_whole("seed", self.seed, 0, 2**64 - 1)
        for method in self._request.methods.values():
            if not isinstance(method, PathSurvival):
                raise InputError(
                    f"{type(method).__name__} needs the paths of the market's drivers, which a cube lacks. "
                    "Use ExposureCopula or ValueHazard"
                )

    @property
    def _request(self) -> Request:
        return Request(self.wrong_way, None, self.comparison)

    def observables(self) -> list[Any]:
        return [self.discount]

    def calculate(self, netting_sets: Sequence[NettingSet]) -> list[XvaResults]:
        """Each netting set's results, from the rows under its name."""
        reader = CubeReader(self.file)
        currency = self.currency or reader.currency
        problems = [f"{one.name}: {text}" for one in netting_sets for text in _beyond_a_cube(one, currency)]
        if reader.currency not in (None, currency):
            problems.append(f"{reader.name} is in {reader.currency}, and cannot be valued in {currency}")
        if problems:
            raise InputError(*problems)
        model = HullWhite(self.discount, 0.0, 0.0, currency=currency)
        results: dict[int, XvaResults] = {}

        def value(name: str, rows: "pa.Table") -> None:
            with QUANTLIB_LOCK:
                stored = stored_set(rows, today().to_date(), f"{reader.name}, {name}")
            for number in (k for k, one in enumerate(netting_sets) if one.name == name):
                results[number] = self._value(netting_sets[number], stored, model, reader)

        names = list(dict.fromkeys(one.name for one in netting_sets))
        collect(partial(value, *pair) for pair in reader.tables(names))
        return [results[number] for number in sorted(results)]

    def _value(
        self, netting_set: NettingSet, stored: StoredSet, model: HullWhite, reader: CubeReader
    ) -> XvaResults:
        integration = reader.integrations.get(netting_set.name) if self.grid is None else None
        if integration and len(integration.days) != len(stored.exposure_days):
            raise InputError(
                f"{reader.name}, {netting_set.name}: it has {len(stored.exposure_days):,} exposure dates, and was "
                f"written with {len(integration.days):,}. Give a grid, or write the cube again"
            )
        snapshot = self._snapshot(netting_set, stored, model, integration)
        _require_dates(snapshot, stored)
        simulation = StoredSimulation(snapshot.market, snapshot.sets[0].position, self.seed, stored)
        sampling = Sampling(simulation.paths, self.seed, workers=1, simulation=simulation)
        (results,) = Run(snapshot, sampling, self._request).simulate().results()
        doubts = reader.warnings + [
            f"{netting_set.name}: {text}" for text in _doubts(netting_set, snapshot, stored)
        ]
        return replace(results, paths=stored.values.shape[1], warnings=(*results.warnings, *doubts))

    def _snapshot(
        self, netting_set: NettingSet, stored: StoredSet, model: HullWhite, integration: Integration | None
    ) -> ResolvedPortfolio:
        """The netting set matures on the first date from which it is worth 0 on every path."""
        alive = np.flatnonzero(stored.values.any(axis=1)).max(initial=-1)
        maturity = float(np.append(to_years(stored.days), math.inf)[alive + 1])
        with QUANTLIB_LOCK:
            days = stored.exposure_days if self.grid is None else Grid(self.grid).days(stored.days[-1])
            days = days[days <= stored.days[-1]]
            trades = [stand_in(stored, min(maturity, days[-1] / DAYS_A_YEAR))]
            grid = Grid([today() + day for day in days.tolist()])
            if not integration:
                days = at_risk(days, ResolvedNettingSet("", trades, np.zeros(1), netting_set.csa))
            dates = [ResolvedNettingSet(netting_set.name, (), to_years(days), integration=integration)]
            snapshot = resolve_portfolio(
                [replace(netting_set, trades=trades)], model, grid, self.first_to_default, dates
            )
        # Initial margin is held until maturity, also where that lies beyond the grid.
        (one,) = snapshot.sets
        position = replace(one.position, payoffs=[stand_in(stored, maturity)])
        return replace(snapshot, sets=[replace(one, position=position)])


def _beyond_a_cube(netting_set: NettingSet, currency: str | None) -> Iterator[str]:
    def refusal(term: str, need: str, remedy: str) -> str:
        return f"{term} needs {need}, which a cube lacks. {remedy}"

    csa, margin = netting_set.csa, netting_set.initial_margin
    for one in csa.eligible if csa else ():
        if one.currency not in (None, currency):
            remedy = (
                f"Use collateral in {currency}" if currency else "If the cube is in it, give the currency"
            )
            yield refusal(f"collateral in {one.currency}", "an exchange rate on each path", remedy)
        if one.floor is not None:
            yield refusal("a floor on the collateral rate", "the short rate on each path", "Remove it")
    if csa and csa.mpor_flows != "both":
        yield refusal(f'mpor_flows = "{csa.mpor_flows}"', "the trades' payments", 'Use "both"')
    if netting_set.counterparty.jumps:
        yield refusal("a jump at default", "the trades and their model", "Remove it")
    models = (margin.received, margin.posted) if margin else ()
    for name in dict.fromkeys(type(one).__name__ for one in models if isinstance(one, MarginModel)):
        yield refusal(f"initial margin by {name}", "the trades and their model", "Give fixed amounts")
    for party in filter(None, (netting_set.counterparty, netting_set.own)):
        for role in (role for role in ("intensity", "borrow_factor", "lend_factor") if getattr(party, role)):
            remedy = "Remove it, and use ExposureCopula or ValueHazard for wrong-way risk"
            yield refusal(
                f"the stochastic {role} of {party.name}", "the paths of the market's drivers", remedy
            )


def _require_dates(snapshot: ResolvedPortfolio, stored: StoredSet) -> None:
    position = snapshot.sets[0].position
    if (missing := np.setdiff1d(to_days(position.grid), stored.days)).size:
        raise InputError(
            f"{position.name}: the cube has no values on {_dates(snapshot, missing)}, which the grid asks for. "
            "Leave the grid out, or list dates of the cube"
        )
    if position.csa and (missing := np.setdiff1d(to_days(position.calls.times), stored.days)).size:
        terms = f"mpor_days = {position.csa.mpor_days}"
        terms += f' and call_frequency = "{step}"' if (step := position.csa.call_frequency) else ""
        raise InputError(
            f"{position.name}: with {terms}, margin is called on {_dates(snapshot, missing)}, where the cube has no "
            "values. Add those dates as margin_only, or give a grid of the dates whose calls it has"
        )


def _dates(snapshot: ResolvedPortfolio, days: Ints) -> str:
    first = snapshot.asof + datetime.timedelta(int(days[0]))
    return f"{first} and {len(days) - 1:,} more dates" if len(days) > 1 else str(first)


def _doubts(netting_set: NettingSet, snapshot: ResolvedPortfolio, stored: StoredSet) -> Iterator[str]:
    if netting_set.trades:
        yield "its trades are not valued, as the cube gives its values. Leave them out"
    last = to_days(snapshot.sets[0].position.grid[-1:])
    if stored.values[stored.days >= last].any():
        yield (
            f"it still has a value on {_dates(snapshot, last)}, the last exposure date, "
            "and the adjustments leave the time after that out. Add later dates"
        )
    if stored.deflators is not None:
        ratios = stored.deflators / snapshot.market.discount(to_years(stored.days))[:, None]
        noise = 4 * ratios.std(axis=1) / math.sqrt(ratios.shape[1])
        far = (np.abs(ratios.mean(axis=1) - 1) > _FAR_FROM_CURVE + noise) & (stored.days <= last)
        if far.any():
            yield (
                f"the mean discount_factor is more than {_FAR_FROM_CURVE:.0%} from today's curve on "
                f"{_dates(snapshot, stored.days[far])}. Check the curve, and that it is not the numeraire"
            )
