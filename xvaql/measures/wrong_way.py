"""All that is asked about one netting set's wrong-way risk, gathered over the paths of a simulation."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from xvaql.credit.comparison import Comparison
from xvaql.credit.costs import AdjustmentWeights, adjustment_weights
from xvaql.credit.expansion import Expansion
from xvaql.credit.party import Parties
from xvaql.credit.path_sums import Key, Shift, shift, weighted_sums
from xvaql.credit.results import ComparisonRow
from xvaql.credit.state import CreditState
from xvaql.credit.sweep import CorrelationSweep
from xvaql.credit.weights import BlockWeights, Method, PathSurvival, joined_weights, product_weights
from xvaql.exposure.cube import Cube
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Periods
from xvaql.exposure.profile import Profile
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.measures.add_ons import WrongWayAddOn, summarise
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Block, Estimate, split_blocks

Sums = dict[tuple[Hashable, Key], Floats]  # by variant

_MAIN = None  # the variant of the engine's own method; a sweep's are numbers, and a comparison's are labels


class Request(NamedTuple):
    method: Method | None = None
    sweep: CorrelationSweep | None = None
    comparison: Comparison | None = None

    @property
    def methods(self) -> dict[Hashable, Method]:
        compared = self.comparison.methods.items() if self.comparison else ()
        return {variant: method for variant, method in ((_MAIN, self.method), *compared) if method}

    @property
    def needs_all_paths(self) -> bool:
        if self.comparison and (self.comparison.bounds or self.comparison.default_times):
            return True
        return any(isinstance(method, PathSurvival) for method in self.methods.values())


class WrongWayAnalysis:
    """Call `tally` on every block, `weigh` on the cube if the request needs it, and then `findings`."""

    def __init__(
        self, request: Request, parties: Parties, position: ResolvedNettingSet, simulation: ExposureSimulation
    ) -> None:
        market, generator = simulation.market, simulation.generator
        self._request, self._parties, self._periods = request, parties, position.periods
        self._discount = market.curves[market.dynamics.base]
        self._by_block: dict[Hashable, Callable[[Paths], BlockWeights]] = {}
        self._means: Sums = {}
        self._further, self._kept = position.adjustments, dict[Block, dict[str, Floats]]()
        self._bounds: list[ComparisonRow] = []
        self._splits: dict[str, Floats] = {}
        self._matured = len(position.grid) < 2
        stochastic = parties.factors and not self._matured
        for variant, method in request.methods.items():
            if stochastic and not isinstance(method, PathSurvival):
                self._by_block[variant] = method.prepare(parties, position, generator)
        self._sweep = request.sweep if stochastic and parties.counterparty.intensity else None
        if self._sweep:
            self._span = self._sweep.span(parties, market.dynamics.drivers)
            expansion = request.method if isinstance(request.method, Expansion) else Expansion()
            for node, changed in enumerate(self._sweep.variants(parties, self._span)):
                self._by_block[node] = expansion.prepare(changed, position, generator)
        generator.motions_read |= bool(self._by_block)
        # Whose survival each variant makes random.
        self._drivers = {variant: list(parties.factors) for variant in self._by_block}

    def tally(self, paths: Paths, amounts: Mapping[str, Floats]) -> Sums:
        """From one block's discounted amounts."""
        sums = Sums()
        for variant, weights in self._by_block.items():
            sums |= self._tally(variant, weights(paths), amounts)
        return sums

    def weigh(self, cube: Cube) -> None:
        amounts, parties, periods = cube.discounted(), self._parties, self._periods
        for variant, method in self._request.methods.items():
            if isinstance(method, PathSurvival):
                relative = self._relative_survival(method, cube)
                self._drivers[variant] = list(relative)
                sums = self._tally(variant, product_weights(partial(_at, periods, relative)), amounts)
                self._means |= {key: total * SCRAMBLES / cube.value.shape[1] for key, total in sums.items()}
        if comparison := self._request.comparison:
            charges = adjustment_weights(CreditState(parties, periods), self._discount).items()
            costs = {name: periods.by_bound(charge.cost) for name, charge in charges}
            self._bounds, self._splits = comparison.bound_rows(
                cube.by_bound(periods), parties, costs, periods.error
            )

    def findings(self, means: Sums, profile: Profile) -> WrongWayAddOn:
        """From the tallies' means over each scramble's paths."""
        charges = self._charges(_MAIN, profile.means)

        def shifts(variant: Hashable) -> dict[str, Shift]:
            asked = self._charges(variant, profile.means).items()
            return {name: self._shift(variant, charge, means, profile) for name, charge in asked}

        found = summarise(self._parties, charges, shifts(_MAIN) if self._request.method else {}, profile)
        independent = {name: charge.independent(profile) for name, charge in charges.items()}
        results = replace(
            found.results,
            sweep_driver=self._sweep.driver if self._sweep else None,
            sweep_columns=self._swept(independent["cva"], shifts),
            bound_columns=self._splits,
            comparison_rows=tuple(self._compared(independent, shifts)),
        )
        return found._replace(results=results, factors_used=bool(self._by_block) or self._matured)

    @property
    def random_drivers(self) -> Sequence[str]:
        """Whose survival or spread the engine's own method makes depend on the path."""
        return self._drivers.get(_MAIN, ())

    def keep(self, cube: Cube, blocks: Sequence[Block]) -> None:
        """Remember by block what a method that needs all paths gives, so that `credit` has it."""
        assert isinstance(self._request.method, PathSurvival)
        for name, relative in self._relative_survival(self._request.method, cube).items():
            for block, part in zip(blocks, split_blocks(relative, blocks), strict=True):
                self._kept.setdefault(block, {})[name] = part

    def credit(self, paths: Paths) -> CreditState:
        """The credit state on one block under that method, if it works block by block or was kept."""
        if kept := self._kept.get(paths.block):
            return self._credit(_MAIN, product_weights(partial(_at, self._periods, kept)))
        return self._credit(_MAIN, self._by_block[_MAIN](paths) if _MAIN in self._by_block else None)

    def credit_on_all(self, cube: Cube, blocks: Iterable[Paths]) -> CreditState:
        """The same on all paths at once."""
        if isinstance(method := self._request.method, PathSurvival):
            relative = self._relative_survival(method, cube)
            return self._credit(_MAIN, product_weights(partial(_at, self._periods, relative)))
        if _MAIN not in self._by_block:
            return self._credit(_MAIN)
        return self._credit(_MAIN, joined_weights([self._by_block[_MAIN](paths) for paths in blocks]))

    def add_on(self, charge: AdjustmentWeights, means: Sums, profile: Profile) -> Estimate:
        """What that method adds to any charge on the tallied amounts and products."""
        return self._shift(_MAIN, charge, means, profile).add_on.total()

    def _shift(self, variant: Hashable, charge: AdjustmentWeights, means: Sums, profile: Profile) -> Shift:
        known = means | self._means
        return shift(charge, lambda key: known.get((variant, key)), profile)

    def _charges(self, variant: Hashable, amounts: Mapping[str, object]) -> dict[str, AdjustmentWeights]:
        charges = adjustment_weights(self._credit(variant), self._discount, amounts, self._further)
        if variant is _MAIN:
            return charges
        wanted = ("cva",) if isinstance(variant, int) else ("cva", "dva")
        return {name: charge for name, charge in charges.items() if name in wanted}

    def _tally(self, variant: Hashable, weights: BlockWeights, amounts: Mapping[str, Floats]) -> Sums:
        sums = weighted_sums(
            self._credit(variant, weights), self._charges(variant, amounts).values(), amounts
        )
        return {(variant, key): total for key, total in sums.items()}

    def _credit(self, variant: Hashable, hazards: BlockWeights | None = None) -> CreditState:
        return CreditState(self._parties, self._periods, self._drivers.get(variant, ()), hazards)

    def _relative_survival(self, method: PathSurvival, cube: Cube) -> dict[str, Floats]:
        curves = {party.name: party.survival(self._periods.bounds)[:, None] for party in self._parties.both}
        found = method.survival(cube.by_bound(self._periods), self._parties)
        return {name: alive / curves[name] for name, alive in found.items()}

    def _swept(
        self, independent: Estimate, shifts: Callable[[Hashable], dict[str, Shift]]
    ) -> dict[str, Floats]:
        if self._sweep is None:
            return {}
        nodes = [shifts(variant)["cva"] for variant in self._by_block if isinstance(variant, int)]
        cva = [independent + node.add_on.total() for node in nodes]
        return self._sweep.table(self._span, cva, np.array([node.total_neglected for node in nodes]))

    def _compared(
        self, independent: Mapping[str, Estimate], shifts: Callable[[Hashable], dict[str, Shift]]
    ) -> Iterator[ComparisonRow]:
        def row(label: str, figures: Mapping[str, Estimate]) -> ComparisonRow:
            cva = figures["cva"]
            bilateral = float(cva.value - figures["dva"].value) if "dva" in figures else None
            return ComparisonRow(label, float(cva.value), float(cva.error), bilateral)

        if self._request.comparison:
            yield from self._bounds[: len(self._bounds) // 2]
            yield row("independent", independent)
            for label in self._request.comparison.methods:
                adjusted = {
                    name: independent[name] + one.add_on.total() for name, one in shifts(label).items()
                }
                yield row(label, adjusted)
            yield from self._bounds[len(self._bounds) // 2 :]


def _at(periods: Periods, on_bounds: Mapping[str, Floats], driver: str, lag: float) -> Floats:
    return periods.at(on_bounds[driver], lag)
