"""From what dependence adds on each date to the figures, profiles and warnings that users see."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xvaql.credit.costs import AdjustmentWeights
from xvaql.credit.expansion import LARGE_TRUNCATION
from xvaql.credit.party import BORROW, LEND, Parties
from xvaql.credit.path_sums import Shift
from xvaql.credit.results import WrongWayResults
from xvaql.exposure.profile import Profile
from xvaql.models.intensities.shift import report_shift
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Estimate


class WrongWayAddOn(NamedTuple):
    adjustments: dict[str, Estimate]
    results: WrongWayResults
    columns: dict[str, Floats]
    warnings: list[str]
    factors_used: bool = True  # whether some method read the parties' stochastic factors


def summarise(
    parties: Parties, charges: Mapping[str, AdjustmentWeights], shifts: Mapping[str, Shift], profile: Profile
) -> WrongWayAddOn:
    """`shifts` is empty if no method was asked for."""
    independent = {name: charge.independent(profile) for name, charge in charges.items()}
    add_ons = {name: one.add_on.total() for name, one in shifts.items()}
    results = WrongWayResults(
        independent={name: float(estimate.value) for name, estimate in independent.items()},
        add_on={name: float(estimate.value) for name, estimate in add_ons.items()},
        add_on_error={name: float(estimate.error) for name, estimate in add_ons.items()},
        truncation_error={name: abs(one.total_neglected) for name, one in shifts.items() if one.neglected},
        shifts={
            name: report_shift(*factor, profile.periods.quarterly) for name, factor in parties.factors.items()
        },
    )
    adjusted = independent | {name: independent[name] + add_on for name, add_on in add_ons.items()}
    return WrongWayAddOn(
        adjusted, results, dict(_exposures_at_default(charges, shifts, profile)), list(_warnings(results))
    )


def _exposures_at_default(
    charges: Mapping[str, AdjustmentWeights], shifts: Mapping[str, Shift], profile: Profile
) -> Iterator[tuple[str, Floats]]:
    """The profiles that give the adjusted CVA and DVA when put into the independent sums."""
    for name in (name for name in ("cva", "dva") if name in shifts):
        amount = charges[name].amount
        cost = charges[name].cost
        add_on = shifts[name].add_on.value
        gain, mean = (
            np.divide(add_on, cost, out=np.zeros_like(cost), where=cost > 1e-14),
            profile.means[amount].value,
        )
        if (days := profile.periods.days) is not None and (known := (days > 0) & (mean > 0)).any():
            # A date that is only shown has no cost, so it gains the same share as its neighbours.
            shares = np.interp(profile.times, profile.times[known], gain[known] / mean[known])
            gain = np.where(days > 0, gain, shares * mean)
        yield f"{amount}_wrong_way", mean + gain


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
