"""Euler's allocation: shares of a netting set's adjustments that add up to them.

A trade's share is the adjustment's derivative in the trade's size, on each path. Without thresholds the adjustment
is homogeneous in the sizes, so those add up. What thresholds and fixed amounts leave over on a date goes to the trades
by their value on the paths where it arises (type A in Pykhtin and Rosen (2010), Pricing Counterparty Risk at the Trade
Level and CVA Allocations). Under any other collateral term, the whole exposure is shared out that way.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from xvaql.adjustments.costs import Charge
from xvaql.engines.run import Run
from xvaql.engines.workers import map_blocks
from xvaql.errors import InputError
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import Block
from xvaql.risk.reverse import ExposureAdjoint, Reversed, by_flow, discounted_costs, has_plain_terms, reverse
from xvaql.wrongway.weights import PathSurvival

MEASURES = ("cva", "dva", "fca", "fba")


def euler_shares(run: Run) -> list[dict[str, dict[str, float]]]:
    """For each netting set of a finished run, by trade and measure."""
    if isinstance(run.request.method, PathSurvival):
        raise InputError(
            f"allocation cannot be combined with {type(run.request.method).__name__}. Use Expansion"
        )
    numbers = range(len(run.snapshot.sets))
    charges = [{name: one for name, one in run.charges(n).items() if name in MEASURES} for n in numbers]
    padded = [(list(one.values()) * len(MEASURES))[: len(MEASURES)] for one in charges]
    total = reduce(Reversed.add, map_blocks(_Pass(run, padded), run.blocks, run.sampling.workers))
    scales = {number: _scales(sums) for number, sums in total.others.items()}
    _fold_rests(run, total, scales)
    on_flows, shares = dict(by_flow(run.simulation, total)), []
    for number in numbers:
        found = _by_trade(run, number, on_flows[number], total.others[number], scales[number]) / run.paths
        targets = [float(run.value(number, charge).value) for charge in charges[number].values()]
        columns = {name: _adding_up(found[:, k], targets[k]) for k, name in enumerate(charges[number])}
        trades = run.snapshot.sets[number].position.payoffs
        shares.append(
            {
                one.id: {name: float(column[k]) for name, column in columns.items()}
                for k, one in enumerate(trades)
            }
        )
    return shares


@dataclass(frozen=True, slots=True, eq=False)
class _Pass:
    run: Run
    charges: list[list[Charge]]

    def __call__(self, block: Block) -> Reversed:
        simulation = self.run.simulation
        seeds = dict.fromkeys(range(len(self.charges)), self._seed)
        return reverse(simulation, simulation.generator.paths(block), seeds, 1)

    def _seed(self, number: int, netted: NettedPaths) -> tuple[Floats, dict[str, Floats]]:
        """The rows are each measure's derivatives, and then those that share out its rest, still to be scaled."""
        position, analysis, charges = netted.position, self.run.analyses[number], self.charges[number]
        weights, dates = (
            analysis.weights(netted.paths) if analysis else None,
            np.searchsorted(position.times, position.grid),
        )
        on_values = np.zeros((2, len(charges), *netted.values.shape))
        if has_plain_terms(position):
            adjoint = ExposureAdjoint(netted, charges, weights)
            on_values[0], rest = adjoint.on_values(jumps=False), adjoint.constant_losses
        else:
            amounts = self.run.simulation.amounts(number, netted)
            rest = discounted_costs(netted, charges, weights) * [amounts[charge.amount] for charge in charges]
        sums = np.zeros((2, len(charges), len(position.times)))
        if rest is not None:
            on_values[1][:, dates] = carriers = np.abs(rest) * np.sign(value := netted.value(position.grid))
            sums[:, :, dates] = rest.sum(axis=-1), (carriers * value).sum(axis=-1)
        others = {"rest": sums}
        for trade, held in self.run.simulation.trades[number].claims.items():
            values = (
                sum(quantity * pricer.values(netted.paths) for quantity, pricer in held) / netted.deflators
            )
            others[f"trade {trade}"] = np.einsum("kmtp,tp->kmt", on_values, values)
        return on_values.reshape(-1, *netted.values.shape), others


def _scales(sums: dict[str, Floats]) -> Floats:
    """By measure and time, what turns the carriers' shares into shares of the rest."""
    rest, carried = sums["rest"]
    return np.asarray(np.divide(rest, carried, out=np.zeros_like(rest), where=carried > 0))


def _fold_rests(run: Run, total: Reversed, scales: dict[int, Floats]) -> None:
    for members, by_currency in total.gradients.items():
        times = run.simulation.groups[members].times
        by_date = np.zeros((len(times), len(members), 1, len(MEASURES), 1))
        for row, number in enumerate(members):
            by_date[np.searchsorted(times, run.snapshot.sets[number].position.times), row, 0, :, 0] = scales[
                number
            ].T
        for gradients in by_currency:
            halves = (np.split(gradient, 2, axis=2) for gradient in gradients)
            gradients[:] = [own + scale * rest for (own, rest), scale in zip(halves, by_date, strict=False)]


def _by_trade(
    run: Run, number: int, on_flows: dict[str, Floats], sums: dict[str, Floats], scales: Floats
) -> Floats:
    payoffs = run.snapshot.sets[number].position.payoffs
    shares, done = np.zeros((len(payoffs), len(MEASURES))), dict.fromkeys(on_flows, 0)
    for share, payoff in zip(shares, payoffs, strict=True):
        for currency, flows in payoff.present_flows(run.snapshot.market):
            if len(flows):
                done[currency] += len(flows)
                share += flows.amount @ on_flows[currency][done[currency] - len(flows) : done[currency], :, 0]
        if (claims := sums.get(f"trade {payoff.id}")) is not None:
            share += (claims[0] + scales * claims[1]).sum(axis=-1)
    return shares


def _adding_up(shares: Floats, total: float) -> Floats:
    """Exposure on a date when no trade has a value goes by the other shares, or evenly if it is most of the total."""
    if abs(shares.sum()) > abs(total) / 2:
        return np.asarray(shares * total / shares.sum())
    return np.asarray(shares + (total - shares.sum()) / max(len(shares), 1))
