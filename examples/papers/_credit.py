"""What the two scripts on credit portfolios share: contracts with continuous payments, in plain years."""

import numpy as np

import xvaql as xq
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.legs.flows import Flows

_PERIODS = 4096
TERMS = ("ft1", "ft2", "ft3")


def continuous(maturity: float, protection: float, premium: float = 0.0) -> CreditFlows:
    """`protection` is paid at a default, against `premium` a year until then."""
    edges = np.linspace(0, maturity, _PERIODS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    flows = Flows.known(np.repeat([protection, -premium * edges[1]], _PERIODS), np.tile(middles, 2))
    after, until = np.append(edges[:-1], middles), np.append(edges[1:], np.full(_PERIODS, np.inf))
    return CreditFlows(flows, after, until, np.repeat([0, 1], _PERIODS), ("protection", "premium"))


def adjustment(equation, method: str, quantity: str, paths: int) -> float:
    """The papers count a cost as positive. An equation keeps its paths, so its rows share one run."""
    found = (xq.FujiiTakahashi if method == "ft" else xq.LinearApproximation)(paths=paths).solve(equation)
    return -(found.terms[TERMS.index(quantity)] if quantity in TERMS else found.value)


def case_of(row) -> tuple:
    return tuple(
        (column, cell)
        for column, cell in row.items()
        if column not in ("case", "method", "quantity", "paths")
    )
