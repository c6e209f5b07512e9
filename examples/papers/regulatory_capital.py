"""The Basel Committee's five SA-CCR examples; also the CVA charges, and Berns (2016)'s optimal hedge."""

import math
from statistics import NormalDist

import numpy as np
from _cases import Row, run

import xvaql as xq
from xvaql.capital.sa_ccr import Margin, Risk, SupervisoryTrade, sa_ccr

TRADE_COLUMNS = [
    *(f"trade_{name}" for name in ("classes", "references", "subclasses", "notionals", "values")),
    *(f"trade_{name}" for name in ("starts", "ends", "maturities")),
    *(f"option_{name}" for name in ("types", "underlyings", "strikes", "expiries")),
]
RATES = [
    "interest_rate USD - 10000 30 0 10 10 - - - -",
    "interest_rate USD - -10000 -20 0 4 4 - - - -",
    "interest_rate EUR - 5000 50 1 11 11 put 0.06 0.05 1",
]
CREDIT = [
    "credit FirmA AA 10000 20 0 3 3 - - - -",
    "credit FirmB BBB -10000 -40 0 6 6 - - - -",
    "credit CDX.IG IG 10000 0 0 5 5 - - - -",
]
COMMODITIES = [
    "commodity oil energy 10000 -50 0 0.75 0.75 - - - -",
    "commodity oil energy -20000 -30 0 2 2 - - - -",
    "commodity silver metals 10000 100 0 5 5 - - - -",
]
WEEKLY_MARGIN = {"collateral": 200, "mpor_days": 14, "threshold": 0, "minimum_transfer": 5, "nica": 150}
BASEL_EXAMPLES = [
    {"case": f"basel_example_{number}", "method": "sa_ccr", "quantity": "ead"}
    | dict(zip(TRADE_COLUMNS, zip(*map(str.split, trades), strict=True), strict=True))
    | (WEEKLY_MARGIN if number == 5 else {})
    for number, trades in enumerate(
        [RATES, CREDIT, COMMODITIES, RATES + CREDIT, RATES + COMMODITIES], start=1
    )
]


def items(row: Row, *columns: str) -> list[tuple[str, ...]]:
    """The parallel lists by item, with a blank for "-"."""
    return list(zip(*([word * (word != "-") for word in row.words(name)] for name in columns), strict=True))


def read_trade(cells: tuple[str, ...]) -> SupervisoryTrade:
    kind, reference, subclass, *numbers, option = cells[:9]
    notional, value, start, end, maturity = map(float, numbers)
    if reference.lower() == "electricity":
        subclass = "electricity"
    return SupervisoryTrade(
        Risk("rates" if kind == "interest_rate" else kind, reference, subclass),
        notional,
        value=value,
        start=start,
        end=end,
        maturity=maturity,
        option=(option, *map(float, cells[9:])) if option else None,
    )


def exposure(row: Row) -> dict[str, float]:
    threshold, transfer, independent = (
        row.optional(x) or 0 for x in ("threshold", "minimum_transfer", "nica")
    )
    days = row.optional("mpor_days")
    margin = None if days is None else Margin(days, threshold + transfer - independent)
    found = sa_ccr(map(read_trade, items(row, *TRADE_COLUMNS)), row.optional("collateral") or 0, margin)
    return found._asdict() | {"addon": found.add_on}


def obligor(bucket: str) -> xq.Obligor:
    sector, _, quality = bucket.partition(":")
    return xq.Obligor({"IG": "A", "HY": "BB"}[quality], sector) if quality else xq.Obligor(bucket)


def charge(row: Row) -> dict[str, float]:
    obligors, exposures, hedges, internal = {}, [], [], row["internal_model"].lower() == "true"
    for name, bucket, ead, maturity in items(row, "counterparties", "risk_buckets", "eads", "maturities"):
        obligors[name] = obligor(bucket)
        exposures.append((name, float(ead), float(maturity), internal))
    columns = (
        f"hedge_{name}" for name in ("counterparties", "relations", "buckets", "notionals", "maturities")
    )
    for name, relation, bucket, *terms in items(row, *columns):
        reference = name if relation == "direct" else f"a name in {bucket}"
        obligors.setdefault(reference, obligor(bucket))
        hedges.append(
            xq.CreditHedge(reference, *map(float, terms), relation=relation, counterparty=name or None)
        )
    found = xq.cva_charge(
        "basic" if row["method"] == "ba_cva" else "standardised", exposures, obligors, hedges
    )
    return {"capital": found.capital, "k_reduced": found.unhedged, "k_hedged": found.hedged}


def hedge(row: Row) -> dict[str, float]:
    weights = np.array([xq.Obligor(rating).standardised_weight for rating in row.words("risk_buckets")])
    others, cva = np.array(row.numbers("rest_deltas")), row.numbers("cva_deltas")
    problem = xq.HedgeProblem(
        exposures=weights * row.numbers("maturities") * row.numbers("eads"),
        hedge_weights=weights * row.numbers("hedge_maturities"),
        cds_deltas=np.array(row.numbers("cds_deltas")),
        deltas=others - np.pad(cva, (0, len(others) - len(cva))),
        covariance=np.reshape(row.numbers("factor_covariance"), (len(others), -1)),
    )
    best, component = problem.solve(), int(row.optional("component") or 1) - 1
    return {
        "optimal_hedge": best[component],
        "optimal_hedge_non_negative": problem.solve(short=False)[component],
        "synthetic_variance": problem.synthetic_variance(best),
        "capital": NormalDist().inv_cdf(0.99) * math.sqrt(problem.regulatory_variance(best)),
    }


METHODS = {"sa_ccr": exposure, "standardised_cva": charge, "ba_cva": charge, "berns": hedge}


def price(row: Row) -> float:
    if row["method"] not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}")
    if row["quantity"] not in (figures := METHODS[row["method"]](row)):
        raise ValueError(f"quantity must be one of {', '.join(figures)}")
    return figures[row["quantity"]]


if __name__ == "__main__":
    run(price, BASEL_EXAMPLES)
