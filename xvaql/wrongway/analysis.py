"""All that is asked about one netting set's wrong-way risk, gathered over the blocks of a simulation."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xvaql.adjustments.costs import BORROW, LEND, SIDES, Parties, Product
from xvaql.adjustments.results import WrongWayResults
from xvaql.exposure.position import Position
from xvaql.exposure.profile import Profile
from xvaql.exposure.simulation import ExposureSimulation
from xvaql.models.intensity_shift import report_shift
from xvaql.models.paths import Paths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate
from xvaql.wrongway.expansion import LARGE_TRUNCATION, Expansion
from xvaql.wrongway.sweep import CorrelationSweep
from xvaql.wrongway.weights import Shift, WeightedExposure, WrongWay

# Keyed by the variant of the correlations (0 is the one given), the side of the exposure and the product.
Sums = dict[tuple[int, str, Product], Floats]


class Request(NamedTuple):
    method: WrongWay | None
    sweep: CorrelationSweep | None


class Findings(NamedTuple):
    adjustments: dict[str, Estimate]
    results: WrongWayResults
    columns: dict[str, Floats]
    warnings: list[str]


class WrongWayAnalysis:
    def __init__(
        self, request: Request, parties: Parties, position: Position, simulation: ExposureSimulation
    ) -> None:
        self._parties, self._grid, (self._method, sweep) = parties, position.grid, request
        market, generator = simulation.market, simulation.generator
        terms = parties.terms(position.grid, market.curves[market.dynamics.base])
        self._costs = parties.costs(position.grid, market.curves[market.dynamics.base])
        self._variants: dict[int, WeightedExposure] = {}
        self._sweep = sweep if parties.counterparty.intensity and len(position.grid) > 1 else None
        if self._method and parties.factors and len(position.grid) > 1:
            self._variants[0] = WeightedExposure(self._method.prepare(parties, position, generator), terms)
        if self._sweep:
            self._span = self._sweep.span(parties, market.dynamics.drivers)
            expansion = self._method if isinstance(self._method, Expansion) else Expansion()
            for k, variant in enumerate(self._sweep.variants(parties, self._span), start=1):
                self._variants[k] = WeightedExposure(
                    expansion.prepare(variant, position, generator), {"cva": terms["cva"]}
                )

    def tally(self, paths: Paths, sides: Mapping[str, Floats]) -> Sums:
        tallies = {k: variant.tally(paths, sides) for k, variant in self._variants.items()}
        return {(k, *key): sums for k, tally in tallies.items() for key, sums in tally.items()}

    def findings(self, means: Sums, profile: Profile) -> Findings:
        """From the tallies' means over each scramble's paths."""
        independent = {
            name: getattr(profile, SIDES[name]).weighted_sum(cost) for name, cost in self._costs.items()
        }
        none = Shift(Estimate(np.zeros_like(profile.epe.replicates)), None)
        shifts = {
            k: variant.shifts({key: means[k, *key] for key in variant.wanted}, profile)
            for k, variant in self._variants.items()
        }
        main = shifts.pop(0, dict.fromkeys(independent, none))
        add_ons = {name: shift.add_on.total() for name, shift in main.items()}
        adjusted = {name: independent[name] + add_ons[name] for name in independent}
        results = WrongWayResults(
            independent={name: float(estimate.value) for name, estimate in independent.items()},
            add_on={name: float(estimate.value) for name, estimate in add_ons.items() if self._method},
            add_on_error={name: float(estimate.error) for name, estimate in add_ons.items() if self._method},
            truncation_error={
                name: abs(_neglected(shift)) for name, shift in main.items() if shift.neglected
            },
            shifts={
                name: report_shift(*factor, self._grid) for name, factor in self._parties.factors.items()
            },
            sweep_driver=self._sweep.driver if self._sweep else None,
            sweep_columns=self._swept(independent["cva"], [variant["cva"] for variant in shifts.values()]),
        )
        columns = dict(self._exposures_at_default(main, profile)) if self._method else {}
        return Findings(adjusted, results, columns, list(_warnings(results)))

    def _swept(self, independent: Estimate, variants: list[Shift]) -> dict[str, Floats]:
        if self._sweep is None:
            return {}
        cva = [independent + variant.add_on.total() for variant in variants]
        return self._sweep.table(self._span, cva, np.array([_neglected(variant) for variant in variants]))

    def _exposures_at_default(
        self, shifts: Mapping[str, Shift], profile: Profile
    ) -> Iterator[tuple[str, Floats]]:
        """The profiles that give the adjusted CVA and DVA when put into the independent sums."""
        for name in (name for name in ("cva", "dva") if name in shifts):
            cost, add_on = self._costs[name], shifts[name].add_on.value
            gain = np.divide(add_on, cost, out=np.zeros_like(cost), where=cost > 1e-14)
            yield f"{SIDES[name]}_wrong_way", getattr(profile, SIDES[name]).value + gain


def _neglected(shift: Shift) -> float:
    return float(shift.neglected.total().value) if shift.neglected else 0.0


def _warnings(results: WrongWayResults) -> Iterator[str]:
    for name, report in results.shifts.items():
        if name not in (BORROW, LEND):  # a funding spread may well be negative
            yield from report.warnings(name)
    for name, error in results.truncation_error.items():
        if error > LARGE_TRUNCATION * abs(value := results.independent[name] + results.add_on[name]):
            yield (
                f"the expansion's {name.upper()} of {value:,.6g} may be off by {error:,.3g} or more, since its terms "
                'shrink too slowly. Use JointSimulation (wwr = "simulation"), or a less volatile factor'
            )
