"""Each trade's figures from valuing parts of its netting set on the same paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from xvaql.engines.run import Run
from xvaql.engines.snapshot import SetSnapshot
from xvaql.exposure.payoff import Payoff
from xvaql.market.dates import to_days, to_years
from xvaql.market.grid import days_at_risk
from xvaql.risk.allocation import MEASURES
from xvaql.wrongway.analysis import Request

_AT_ONCE = 128


def subset_shares(run: Run, *, incremental: bool) -> Iterator[dict[str, dict[str, float]]]:
    """For each netting set, by trade and measure: the trade alone, or what it adds to those before it.

    All keep the netting set's terms. Incremental figures add up to the netting set's.
    """
    for one in run.snapshot.sets:
        payoffs, shares, before = one.position.payoffs, {}, dict.fromkeys(MEASURES, 0.0)
        parts = [_part(one, payoffs[0 if incremental else k : k + 1]) for k in range(len(payoffs))]
        for payoff, figures in zip(payoffs, _figures(run, parts), strict=True):
            shares[payoff.id] = {name: value - before[name] for name, value in figures.items()}
            before = figures if incremental else before
        yield shares


def _part(whole: SetSnapshot, payoffs: Sequence[Payoff]) -> SetSnapshot:
    position = replace(whole.position, payoffs=payoffs, capital=None)
    if position.ratings is None:  # whose weights belong to the whole grid
        last_flow, lag = (
            int(to_days(max(one.maturity for one in payoffs))),
            position.csa.mpor_days if position.csa else 0,
        )
        position = replace(position, grid=to_years(days_at_risk(to_days(position.grid), last_flow, int(lag))))
    return replace(whole, position=position)


def _figures(run: Run, parts: list[SetSnapshot]) -> Iterator[dict[str, float]]:
    sampling = run.sampling._replace(rerun=True, progress=None)
    for first in range(0, len(parts), _AT_ONCE):
        snapshot = replace(run.snapshot, sets=parts[first : first + _AT_ONCE])
        batch = Run(snapshot, sampling, Request(run.request.method)).simulate()
        for number in range(len(snapshot.sets)):
            charges = batch.charges(number)
            yield {
                name: float(batch.value(number, charges[name]).value) for name in MEASURES if name in charges
            }
