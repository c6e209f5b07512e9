"""The optimal CDS hedge of a book, from its own exposures and credit sensitivities.

The risk factors are the counterparties' spreads. CVA's other risks are taken to be hedged.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.capital.cva_charges import QUANTILE, annuity
from xvaql.capital.optimal_hedge import HedgeProblem
from xvaql.capital.rules import Capital
from xvaql.credit.party import Credit
from xvaql.engines.run import Run
from xvaql.errors import InputError
from xvaql.models.curve import Curve
from xvaql.results.tables import Table
from xvaql.results.xva import XvaResults
from xvaql.risk.capital import cva_exposures
from xvaql.risk.sensitivities import Bump, Sensitivities

_BASIS_POINT = 1e-4


class SpreadDeltas(NamedTuple):
    """For a unit rise in a name's par spread: that of CVA, of the trades written on it, and of a unit of its CDS."""

    cva_delta: float = 0.0
    other_delta: float = 0.0
    cds_delta: float = 0.0


def hedgeable(counterparties: Sequence[str], rules: Capital) -> list[str]:
    return [
        name for name in dict.fromkeys(counterparties) if rules.obligor(name).spread_volatility is not None
    ]


def spread_deltas(
    run: Run, risk: Sensitivities, bumps: Mapping[str, Bump], maturity: float
) -> dict[str, SpreadDeltas]:
    """Each bump widens one counterparty's credit, and is measured by what it does to the par spread of its CDS."""
    sets, discount, deltas = run.snapshot.sets, run.snapshot.market.discount, {}
    for (name, bump), changes in zip(bumps.items(), risk.of(list(bumps.values())), strict=True):
        facing = (number for number, one in enumerate(sets) if one.parties.counterparty.name == name)
        longest = max(facing, key=lambda number: sets[number].position.grid[-1])
        (premiums, spread), (_, wider) = (
            _par_cds(one.parties.counterparty, discount, maturity)
            for one in (sets[longest], bump(1.0, [longest]).sets[longest])
        )
        if abs(wider - spread) < 1e-12:
            raise InputError(
                f"the quotes given for {name} do not move its CDS spread. Give those of its curve"
            )
        cva, other = (
            sum(float(one[measure].value) for one in changes.values()) for measure in ("cva", "npv")
        )
        deltas[name] = SpreadDeltas(cva / (wider - spread), other / (wider - spread), premiums)
    return deltas


def _par_cds(credit: Credit, discount: Curve, maturity: float) -> tuple[float, float]:
    """The value of a spread of 1, accruing Act/360, and the par spread."""
    times = np.linspace(0, maturity, math.ceil(12 * maturity) + 1)
    alive, middle = credit.survival(times), discount((times[1:] + times[:-1]) / 2)
    premiums = float(np.diff(times) * 365 / 360 * middle @ (alive[1:] + alive[:-1]) / 2)
    return premiums, (1 - credit.recovery) * float(middle @ -np.diff(alive)) / premiums


def hedge_rows(
    results: Sequence[XvaResults], rules: Capital, found: Mapping[str, SpreadDeltas]
) -> dict[str, Table]:
    """The notionals under each strategy, and what each does to the standardised charge and to the accounts."""
    sizes = dict[str, float]()
    for one in cva_exposures(results, rules):
        sizes[one.counterparty] = sizes.get(one.counterparty, 0.0) + one.size
    deltas = np.array([found.get(name, SpreadDeltas()) for name in sizes])
    obligors, traded = [rules.obligor(name) for name in sizes], np.array([name in found for name in sizes])
    weights, rho = np.array([one.standardised_weight for one in obligors]), rules.spread_correlation
    volatilities = np.array([one.spread_volatility or 0.0 for one in obligors])
    problem = HedgeProblem(
        exposures=weights * list(sizes.values()),
        hedge_weights=weights * annuity(rules.hedge_maturity) * traded,
        cds_deltas=deltas[:, 2],
        deltas=deltas[:, 1] - deltas[:, 0],
        covariance=np.outer(volatilities, volatilities) * (rho + (1 - rho) * np.eye(len(sizes))),
    )
    strategies = {
        "accounting": np.divide(-problem.deltas, problem.cds_deltas, out=np.zeros(len(sizes)), where=traded),
        "regulatory": np.divide(
            problem.exposures, problem.hedge_weights, out=np.zeros(len(sizes)), where=traded
        ),
        "optimal": problem.solve(),
        "optimal_long_only": problem.solve(short=False),
    }
    table = np.column_stack([_BASIS_POINT * deltas, *strategies.values()]).tolist()
    effects = [
        (
            name,
            float(notionals.sum()),
            QUANTILE * math.sqrt(problem.regulatory_variance(notionals)),
            math.sqrt(problem.accounting_variance(notionals)),
        )
        for name, notionals in ({"unhedged": np.zeros(len(sizes))} | strategies).items()
    ]
    return {
        "hedge": Table(
            ("counterparty", *SpreadDeltas._fields, *strategies),
            [(name, *row) for name, row in zip(sizes, table, strict=True) if name in found],
        ),
        "hedge_effect": Table(("strategy", "notional", "standardised_cva", "pnl_volatility"), effects),
    }
