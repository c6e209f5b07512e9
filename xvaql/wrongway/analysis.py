"""All that is asked about one netting set's wrong-way risk, gathered over the blocks of a simulation."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xvaql.adjustments.costs import BORROW, LEND, Charge, Parties, Product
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
from xvaql.wrongway.weights import BlockWeights, Shift, WrongWay, shift, tally_weights

# Keyed by the variant of the correlations (0 is the one given), the amount and the product.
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
        self._discount = market.curves[market.dynamics.base]
        self._variants: dict[int, Callable[[Paths], BlockWeights]] = {}
        self._sweep = sweep if parties.counterparty.intensity and len(position.grid) > 1 else None
        if self._method and parties.factors and len(position.grid) > 1:
            self._variants[0] = self._method.prepare(parties, position, generator)
        if self._sweep:
            self._span = self._sweep.span(parties, market.dynamics.drivers)
            expansion = self._method if isinstance(self._method, Expansion) else Expansion()
            for k, variant in enumerate(self._sweep.variants(parties, self._span), start=1):
                self._variants[k] = expansion.prepare(variant, position, generator)

    def tally(self, paths: Paths, amounts: Mapping[str, Floats]) -> Sums:
        """From one block's discounted amounts."""
        charges, sums = self._parties.charges(self._grid, self._discount, amounts), Sums()
        for k, weights in self._variants.items():
            tally = tally_weights(weights(paths), [charges["cva"]] if k else charges.values(), amounts)
            sums |= {(k, *key): value for key, value in tally.items()}
        return sums

    def findings(self, means: Sums, profile: Profile) -> Findings:
        """From the tallies' means over each scramble's paths."""
        charges = self._parties.charges(self._grid, self._discount, profile.means)

        def shifted(variant: int, charge: Charge) -> Shift:
            asked = charge if variant in self._variants else charge._replace(terms=())
            return shift(asked, lambda amount, product: means[variant, amount, product], profile)

        independent = {name: charge.independent(profile) for name, charge in charges.items()}
        main = {name: shifted(0, charge) for name, charge in charges.items()}
        add_ons = {name: one.add_on.total() for name, one in main.items()}
        adjusted = {name: independent[name] + add_ons[name] for name in independent}
        results = WrongWayResults(
            independent={name: float(estimate.value) for name, estimate in independent.items()},
            add_on={name: float(estimate.value) for name, estimate in add_ons.items() if self._method},
            add_on_error={name: float(estimate.error) for name, estimate in add_ons.items() if self._method},
            truncation_error={name: abs(_neglected(one)) for name, one in main.items() if one.neglected},
            shifts={
                name: report_shift(*factor, self._grid) for name, factor in self._parties.factors.items()
            },
            sweep_driver=self._sweep.driver if self._sweep else None,
            sweep_columns=self._swept(
                independent["cva"], [shifted(k, charges["cva"]) for k in self._variants if k]
            ),
        )
        columns = dict(_exposures_at_default(charges, main, profile)) if self._method else {}
        return Findings(adjusted, results, columns, list(_warnings(results)))

    def _swept(self, independent: Estimate, variants: list[Shift]) -> dict[str, Floats]:
        if self._sweep is None:
            return {}
        cva = [independent + variant.add_on.total() for variant in variants]
        return self._sweep.table(self._span, cva, np.array([_neglected(variant) for variant in variants]))


def _exposures_at_default(
    charges: Mapping[str, Charge], shifts: Mapping[str, Shift], profile: Profile
) -> Iterator[tuple[str, Floats]]:
    """The profiles that give the adjusted CVA and DVA when put into the independent sums."""
    for name in (name for name in ("cva", "dva") if name in shifts):
        amount, cost, add_on = charges[name].amount, charges[name].cost, shifts[name].add_on.value
        gain = np.divide(add_on, cost, out=np.zeros_like(cost), where=cost > 1e-14)
        yield f"{amount}_wrong_way", profile.means[amount].value + gain


def _neglected(one: Shift) -> float:
    return float(one.neglected.total().value) if one.neglected else 0.0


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
