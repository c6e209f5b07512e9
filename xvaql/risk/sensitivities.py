"""First-order sensitivities of the clean value and of every adjustment.

Each bump of a quote is rebuilt into curves, parameters and flows, and then reaches a netting set's figures by the
cheapest route that is right:

- credit and funding curves change only what exposure costs, so they need no paths;
- today's curves and spots reach linear trades under plain terms through one reverse pass;
- volatilities and correlations go through the model's parameters, each bumped once on the same random numbers;
- what is left, such as a netting set with options or KVA, is bumped up and down on the same paths.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np

from xvaql.credit.costs import STANDARD, AdjustmentWeights
from xvaql.credit.party import Parties
from xvaql.credit.weights import PathSurvival
from xvaql.engines.portfolio import PortfolioEntry, ResolvedPortfolio
from xvaql.engines.run import Run
from xvaql.errors import InputError
from xvaql.measures.wrong_way import Request
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Estimate, merge_scrambles
from xvaql.risk.curve_risk import REPLICATES, CurveSweep
from xvaql.risk.parameters import Parameter, parameters, steps, with_parameter
from xvaql.risk.reruns import simulate_together
from xvaql.risk.reverse import Sweep, has_plain_terms, simulate_with

CROSS_GAMMA = "cross_gamma"  # the measure that is the change in CVA under `widened` credit
_PARTS = [name for name, one in STANDARD.items() if not one.sign]  # of other adjustments
_SMALL = 0.01  # the share of a bump that is taken where only a derivative is needed

Figures = dict[str, Floats]  # by measure, its replicates


class Scenario(NamedTuple):
    """The market after a bump, and by number the netting sets that it reaches. What is the same object is unmoved."""

    market: Market
    sets: Mapping[int, PortfolioEntry]


# The scenario at a multiple of a bump, for at most the netting sets with these numbers.
Bump = Callable[[float, Sequence[int]], Scenario]


def is_reversible(run: Run, number: int) -> bool:
    """Whether the reverse pass covers the netting set."""
    position = run.snapshot.sets[number].position
    linear = not (
        position.capital or position.adjustments or any(payoff.holdings for payoff in position.payoffs)
    )
    return linear and has_plain_terms(position) and not isinstance(run.request.method, PathSurvival)


class Sensitivities:
    """It simulates `run`, together with the sweeps `also`, whose totals are then in `swept`.

    `widened` holds, for each netting set, its parties with the counterparty's quotes raised. With `full`, every bump
    is simulated up and down: the slow check on the rest.
    """

    def __init__(
        self,
        run: Run,
        widened: Sequence[Parties] | None = None,
        *,
        full: bool = False,
        also: Sequence[Sweep] = (),
    ) -> None:
        self._run, self._widened, self._full = run, widened, full
        numbers = range(len(run.snapshot.sets))
        self._reversible = [number for number in numbers if not full and is_reversible(run, number)]
        self._others = sorted(set(numbers) - set(self._reversible))
        sweep = CurveSweep({n: list(self._charges(run, n, n).values()) for n in self._reversible})
        total, *self.swept = simulate_with(run, [sweep, *also])
        self._gradients = sweep.gradients(run, total)
        self._base = [self._figures(run, number, number) for number in numbers]

    def of(self, bumps: Sequence[Bump]) -> list[dict[int, dict[str, Estimate]]]:
        """For each bump, by netting set that it reaches and by measure, the first-order change."""
        found: list[dict[int, Figures]] = [{} for _ in bumps]
        moves: list[dict[Parameter, float]] = []
        left: list[list[int]] = []
        for bump, changes in zip(bumps, found, strict=True):
            size, scenario = _first_that_builds(bump, (_SMALL, -_SMALL), self._reversible)
            small = {number: self._response(number, scenario) for number in scenario.sets}
            changes |= {
                number: _scaled(change, 1 / size) for number, change in small.items() if change is not None
            }
            moves.append(self._moved(scenario.market, size) if changes else {})
            left.append([*self._others, *(number for number in small if number not in changes)])
        slopes = self._parameter_slopes(
            sorted({parameter for moved in moves for parameter in moved}, key=str)
        )
        for changes, moved in zip(found, moves, strict=True):
            for parameter, move in moved.items():
                for number in changes:
                    changes[number] = _sum(changes[number], _scaled(slopes[parameter][number], move))
        for changes, bumped in zip(found, self._bumped(bumps, left), strict=True):
            changes |= bumped
        return [{n: self._estimates(n, change) for n, change in changes.items()} for changes in found]

    def _estimates(self, number: int, change: Figures) -> dict[str, Estimate]:
        error = self._run.snapshot.sets[number].position.periods.error
        return {name: Estimate(one, error * (name != "npv")) for name, one in change.items()}

    def _response(self, number: int, scenario: Scenario) -> Figures | None:
        """With the dynamics held. None if the wrong-way weights have moved, which only paths can tell."""
        one, base = scenario.sets[number], self._run.snapshot.sets[number]
        if self._run.request.method and _dependence(one.parties) != _dependence(base.parties):
            return None
        change = _sum(self._recosted(number, scenario), _scaled(self._base[number], -1))
        if scenario.market is not self._run.snapshot.market or one.position is not base.position:
            npv, charges = self._gradients[number].change(one.position, scenario.market)
            change = _sum(
                change, dict(zip(self._base[number], [np.full(REPLICATES, npv), *charges], strict=False))
            )
        return change

    def _recosted(self, number: int, scenario: Scenario) -> Figures:
        """The base run's exposure at the scenario's costs."""
        base, parties, discount = self._run.snapshot, scenario.sets[number].parties, scenario.market.discount
        if parties is base.sets[number].parties and np.array_equal(discount.logs, base.market.discount.logs):
            return self._base[number]
        charges = self._run.charges(number, parties, discount)
        return self._base[number] | {
            name: _replicates(self._run.value(number, charge)) for name, charge in charges.items()
        }

    def _moved(self, market: Market, size: float) -> dict[Parameter, float]:
        before, after = parameters(self._run.snapshot.market.dynamics), parameters(market.dynamics)
        return {
            name: (after[name] - value) / size
            for name, value in before.items()
            if abs(after[name] - value) > 1e-15
        }

    def _parameter_slopes(self, moved: Sequence[Parameter]) -> dict[Parameter, dict[int, Figures]]:
        market, sets = self._run.snapshot.market, self._run.snapshot.sets
        values, spans = parameters(market.dynamics), {name: steps(market.dynamics, name) for name in moved}

        def scenario(name: Parameter, step: float) -> Scenario:
            dynamics = with_parameter(market.dynamics, name, values[name] + step)
            changed = {n: _with_correlation(sets[n], dynamics.correlation.pairs) for n in self._reversible}
            return Scenario(replace(market, dynamics=dynamics), changed if step else {})

        figures = self._simulated(scenario(name, step) for name in moved for step in spans[name])
        return {
            name: self._slope(next(figures), next(figures), high - low) for name, (low, high) in spans.items()
        }

    def _bumped(self, bumps: Sequence[Bump], left: Sequence[Sequence[int]]) -> Iterator[dict[int, Figures]]:
        spans = deque[float]()

        def scenarios(bump: Bump, numbers: Sequence[int]) -> Iterator[Scenario]:
            (low, down), (high, up) = (_first_that_builds(bump, (sign, 0.0), numbers) for sign in (-1.0, 1.0))
            spans.append(high - low)
            yield from (down, up)

        needed = ((bump, numbers) for bump, numbers in zip(bumps, left, strict=True) if numbers)
        figures = self._simulated(chain.from_iterable(starmap(scenarios, needed)))
        for numbers in left:
            yield self._slope(next(figures), next(figures), spans.popleft()) if numbers else {}

    def _slope(
        self, down: Mapping[int, Figures], up: Mapping[int, Figures], span: float
    ) -> dict[int, Figures]:
        if span <= 0:
            raise InputError(
                "a quote or correlation can be moved neither up nor down, so it has no sensitivity"
            )
        sides = {
            number: (down.get(number, self._base[number]), up.get(number, self._base[number]))
            for number in {*down, *up}
        }
        return {
            number: _scaled(_sum(high, _scaled(low, -1)), 1 / span) for number, (low, high) in sides.items()
        }

    def _simulated(self, scenarios: Iterable[Scenario]) -> Iterator[dict[int, Figures]]:
        """Each scenario's figures, by netting set."""
        plans: list[tuple[list[int], dict[int, Figures]]] = []
        sampling = self._run.sampling._replace(rerun=True, like=self._run.simulation)

        def runs() -> Iterator[Run]:
            for scenario in scenarios:
                known = {
                    n: self._recosted(n, scenario) for n in scenario.sets if self._needs_no_paths(n, scenario)
                }
                plans.append(([number for number in scenario.sets if number not in known], known))
                snapshot = ResolvedPortfolio(
                    self._run.snapshot.asof, scenario.market, [scenario.sets[n] for n in plans[-1][0]], ()
                )
                yield Run(snapshot, sampling, Request(self._run.request.method))

        for k, run in enumerate(simulate_together(runs())):
            numbers, known = plans[k]
            yield known | {number: self._figures(run, place, number) for place, number in enumerate(numbers)}

    def _needs_no_paths(self, number: int, scenario: Scenario) -> bool:
        one, base, method = scenario.sets[number], self._run.snapshot.sets[number], self._run.request.method
        if (
            self._full
            or scenario.market is not self._run.snapshot.market
            or one.position is not base.position
        ):
            return False
        return method is None or (
            not isinstance(method, PathSurvival) and _dependence(one.parties) == _dependence(base.parties)
        )

    def _charges(self, run: Run, place: int, number: int) -> dict[str, AdjustmentWeights]:
        charges = {name: charge for name, charge in run.charges(place).items() if name not in _PARTS}
        if self._widened is None:
            return charges
        narrow, wide = (
            run.charges(place, parties)["cva"]
            for parties in (self._run.snapshot.sets[number].parties, self._widened[number])
        )
        terms = (
            new._replace(coefficients=new.coefficients - old.coefficients)
            for old, new in zip(narrow.terms, wide.terms, strict=True)
        )
        return charges | {CROSS_GAMMA: AdjustmentWeights(wide.amount, tuple(terms))}

    def _figures(self, run: Run, place: int, number: int) -> Figures:
        """Those of the netting set `number`, which is at `place` in `run`."""
        npv = np.full(REPLICATES, sum(run.simulation.trades[place].npvs.values()), dtype=float)
        charges = self._charges(run, place, number)
        return {"npv": npv} | {
            name: _replicates(run.value(place, charge)) for name, charge in charges.items()
        }


def _first_that_builds(
    bump: Bump, sizes: tuple[float, float], numbers: Sequence[int]
) -> tuple[float, Scenario]:
    """A quote at the edge of its range, such as a hazard rate of 0, can move only one way."""
    try:
        return sizes[0], bump(sizes[0], numbers)
    except InputError:
        return sizes[1], bump(sizes[1], numbers)


def _dependence(parties: Parties) -> object:
    """What the wrong-way weights depend on, besides the market's dynamics."""
    factors = {name: factor.model for name, factor in parties.factors.items()}
    pairs = {pair: value for pair, value in parties.correlation.pairs.items() if pair & factors.keys()}
    # A copula reads survival itself, and not only its ratio to the market's.
    curves = [party.survival.logs.tobytes() for party in parties.both if parties.copula and factors]
    return factors, pairs, curves


def _with_correlation(one: PortfolioEntry, pairs: Mapping[frozenset[str], float]) -> PortfolioEntry:
    correlation = replace(one.parties.correlation, pairs={**one.parties.correlation.pairs, **pairs})
    return replace(one, parties=replace(one.parties, correlation=correlation))


def _replicates(estimate: Estimate) -> Floats:
    return merge_scrambles(estimate.replicates, REPLICATES) * (REPLICATES / SCRAMBLES)


def _sum(first: Figures, second: Figures) -> Figures:
    return {name: value + second[name] for name, value in first.items()}


def _scaled(figures: Figures, factor: float) -> Figures:
    return {name: value * factor for name, value in figures.items()}
