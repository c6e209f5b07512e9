"""Euler's allocation by a reverse pass: shares of a netting set's adjustments that add up to them.

A trade's share is the adjustment's derivative in the trade's size, on each path. Without thresholds the adjustment
is homogeneous in the sizes, so those add up. What thresholds and fixed amounts leave over on a date goes to the trades
by their value on the paths where it arises (type A in Pykhtin and Rosen (2010), Pricing Counterparty Risk at the Trade
Level and CVA Allocations). Under any other collateral term, the whole exposure is shared out that way.
"""

import numpy as np

from xvaql.credit.costs import adjustment_weights
from xvaql.credit.state import CreditState
from xvaql.engines.partial_sums import BlockTask
from xvaql.engines.run import Run
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.numerics.arrays import Floats
from xvaql.risk.reverse import ExposureAdjoint, Reversed, by_flow, discounted_costs, has_plain_terms

MEASURES = ("cva", "dva", "fca", "fba")


class EulerSweep:
    """The reverse pass behind the shares of every netting set of a run."""

    rows, replicates = 2 * len(MEASURES), 1

    def __init__(self, run: Run) -> None:
        self.numbers, self._parties = (
            range(len(run.snapshot.sets)),
            [one.parties for one in run.snapshot.sets],
        )

    def seed(self, task: BlockTask, number: int, netted: NettedPaths) -> tuple[Floats, dict[str, Floats]]:
        """The rows are each measure's derivatives, and then any that share out its rest, still to be scaled."""
        position = netted.position
        on_values, rest = self._derivatives(task, number, netted)
        sums, dates = np.zeros((2, *on_values.shape[:2])), np.searchsorted(position.times, position.grid)
        if rest is not None:
            on_values = np.concatenate([on_values, np.zeros(on_values.shape)])
            on_values[len(MEASURES) :, dates] = carriers = np.abs(rest) * np.sign(
                value := netted.value(position.grid)
            )
            sums[:, :, dates] = rest.sum(axis=-1), (carriers * value).sum(axis=-1)
        others = {"rest": sums}
        for trade, held in task.simulation.trades[number].claims.items():
            values = (
                sum(quantity * pricer.values(netted.paths) for quantity, pricer in held) / netted.deflators
            )
            others[f"trade {trade}"] = claims = np.zeros(sums.shape)
            claims.reshape(self.rows, -1)[: len(on_values)] = np.einsum("mtp,tp->mt", on_values, values)
        return on_values, others

    def _derivatives(self, task: BlockTask, number: int, netted: NettedPaths) -> tuple[Floats, Floats | None]:
        position, analysis, plain = netted.position, task.wrong_way[number], has_plain_terms(netted.position)
        amounts = {} if plain else task.simulation.amounts(number, netted)
        credit = (
            analysis.credit(netted.paths)
            if analysis
            else CreditState(self._parties[number], position.periods)
        )
        given = adjustment_weights(credit, netted.market.discount, amounts)
        charges = [given.get(name, given["cva"]) for name in MEASURES]
        if plain:
            adjoint = ExposureAdjoint(netted, charges, credit)
            return adjoint.on_values(jumps=False), adjoint.constant_losses
        rest = discounted_costs(netted, charges, credit) * [amounts[charge.amount] for charge in charges]
        return np.zeros((len(charges), *netted.values.shape)), rest


def euler_shares(run: Run, total: Reversed) -> list[dict[str, dict[str, float]]]:
    """For each netting set, by trade and measure, from the `total` of an `EulerSweep`."""
    scales = {number: _scales(sums) for number, sums in total.others.items()}
    _fold_rests(run, total, scales)
    on_flows, shares = dict(by_flow(run.simulation, total)), []
    for number, one in enumerate(run.snapshot.sets):
        found = _by_trade(run, number, on_flows[number], total.others[number], scales[number]) / run.paths
        charges = run.charges(number)
        columns = {
            name: _adding_up(column, float(run.value(number, charges[name]).value)).tolist()
            for name, column in zip(MEASURES, found.T, strict=True)
            if name in charges
        }
        ids = enumerate(payoff.id for payoff in one.position.payoffs)
        shares.append({trade: {name: column[k] for name, column in columns.items()} for k, trade in ids})
    return shares


def _scales(sums: dict[str, Floats]) -> Floats:
    """By measure and time, what turns the carriers' shares into shares of the rest."""
    rest, carried = sums["rest"]
    return np.asarray(np.divide(rest, carried, out=np.zeros_like(rest), where=carried > 0))


def _fold_rests(run: Run, total: Reversed, scales: dict[int, Floats]) -> None:
    for members, by_currency in total.gradients.items():
        times = run.simulation.groups[members].times
        by_date = np.zeros((len(times), len(members), len(MEASURES), 1, 1), dtype=np.float32)
        for row, number in enumerate(members):
            dates = np.searchsorted(times, run.snapshot.sets[number].position.times)
            by_date[dates, row, :, 0, 0] = scales[number].T
        for gradients in by_currency:
            halves = (np.split(gradient, 2, axis=1) for gradient in gradients)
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
