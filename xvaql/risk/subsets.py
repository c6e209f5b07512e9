"""Each trade's figures from valuing parts of its netting set on the same paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from xvaql.engines.run import Run
from xvaql.engines.snapshot import SetSnapshot, at_risk, default_dates
from xvaql.exposure.integration.plan import Accuracy, on_dates_of
from xvaql.exposure.payoff import Payoff
from xvaql.market.dates import to_years
from xvaql.risk.allocation import MEASURES
from xvaql.wrongway.analysis import Request

_AT_ONCE = 128


def subset_shares(run: Run, *, incremental: bool) -> Iterator[dict[str, dict[str, float]]]:
    """For each netting set, by trade and measure: the trade alone, or what it adds to those before it.

    All keep the netting set's terms. Incremental figures add up to the netting set's.
    """
    for one in run.snapshot.sets:
        payoffs, shares, before = one.position.payoffs, {}, dict.fromkeys(MEASURES, 0.0)
        parts = [
            _part(run, one, payoffs[0 if incremental else k : k + 1], incremental)
            for k in range(len(payoffs))
        ]
        for payoff, figures in zip(payoffs, _figures(run, parts), strict=True):
            shares[payoff.id] = {name: value - before[name] for name, value in figures.items()}
            before = figures if incremental else before
        yield shares


def _part(run: Run, whole: SetSnapshot, payoffs: Sequence[Payoff], incremental: bool) -> SetSnapshot:
    """Differences are taken on the same dates, and the weights of ratings belong to the whole's."""
    position, market = replace(whole.position, payoffs=payoffs, capital=None), run.snapshot.market
    if position.integration and (incremental or position.ratings):
        position = on_dates_of(whole.position, position, market)
    elif position.integration:
        (position,) = default_dates([position], market, Accuracy(), run.snapshot.asof)
    elif position.ratings is None:
        position = replace(position, grid=to_years(at_risk(position.days, position)))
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
