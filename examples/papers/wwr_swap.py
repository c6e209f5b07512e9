"""Iben Taarit (2018), Pricing of XVA adjustments, chapters 5 and 6: a swap's CVA and DVA with wrong-way risk.

By default: the risk sets of Table 5.6.6 on an annual Hull-White swap, for which the thesis prints no figures.
"""

import math

import QuantLib as ql
from _cases import Row, run

import xvaql as xq

TODAY, YEAR = ql.Date(31, 3, 2026), ql.Actual365Fixed()
FEWEST_PATHS, MOST_PATHS, TARGET_ERROR = 2**13, 2**19, 0.0009  # the error is relative
RUNS: dict[object, xq.XvaResults] = {}
FACTORS = {"vasicek": xq.Vasicek, "cir": xq.Cir, "lognormal": xq.Lognormal}
SIDES = {"payer": ql.Swap.Payer, "receiver": ql.Swap.Receiver}
METHODS = ("independent", "order2", "order3", "exact")
QUANTITIES = ("unilateral_cva", "unilateral_dva", "bilateral_cva", "bilateral_dva")

SWAP = {"direction": "payer", "notional": 10000, "maturity": 10, "fixed_rate": 0.02}
RATES = {"zero_rate": 0.02, "rate_reversion": 0.03, "rate_volatility": 0.01}
CREDIT = ("model", "hazard", "lgd", "initial", "reversion", "long_run", "volatility", "rate_correlation")
RISK_SETS = {
    "mid_cir": ("cir", 0.033333, 0.6, 0.01, 1.0, 0.02, 0.2, 0.3),
    "mid_lognormal": ("lognormal", 0.033333, 0.6, 0.01, 1.0, 0.02, 0.5, 0.3),
    "high_cir": ("cir", 0.133333, 0.6, 0.03, 1.6, 0.08, 0.5, 0.9),
    "high_lognormal": ("lognormal", 0.133333, 0.6, 0.03, 1.6, 0.08, 1.0, 0.9),
}
CASES = [
    {"case": case, "method": method, "quantity": "unilateral_cva", **SWAP, **RATES}
    | {f"counterparty_{column}": cell for column, cell in zip(CREDIT, cells, strict=True)}
    for case, cells in RISK_SETS.items()
    for method in METHODS
    if method != "exact" or case == "high_cir"  # one simulation is enough to show
]


def read_party(row: Row, role: str, correlation: dict[str, float]) -> xq.Party:
    curve = ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(row.optional(f"{role}_hazard") or 0.0), YEAR)
    if not row[f"{role}_model"]:
        return xq.Party(role, curve)
    lgd, initial, reversion, mean, volatility, rho = (row.number(f"{role}_{name}") for name in CREDIT[2:])
    factor = FACTORS[row[f"{role}_model"]](
        initial=initial, mean=mean, mean_reversion=reversion, volatility=volatility
    )
    return xq.Party(role, curve, 1 - lgd, intensity=factor, correlation={"EUR": rho, **correlation})


def read_case(row: Row) -> tuple[xq.NettingSet, xq.HullWhite, list[ql.Date]]:
    """Years of 365 days make QuantLib's dates the thesis's plain years."""
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, row.number("zero_rate"), YEAR))
    dates = [TODAY + 365 * year for year in range(round(row.number("maturity")) + 1)]
    index = ql.IborIndex(
        "Plain", ql.Period("365D"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, curve
    )
    schedule, side = ql.Schedule(dates), SIDES[row["direction"]]
    swap = ql.VanillaSwap(
        side, row.number("notional"), schedule, row.number("fixed_rate"), YEAR, schedule, index, 0.0, YEAR
    )
    mutual = {"own": rho} if (rho := row.optional("intensity_correlation")) else {}
    netting_set = xq.NettingSet(
        [swap], read_party(row, "counterparty", mutual), own=read_party(row, "own", {})
    )
    return (
        netting_set,
        xq.HullWhite(curve, row.number("rate_reversion"), row.number("rate_volatility")),
        dates,
    )


def simulate(row: Row, bilateral: bool, name: str) -> float:
    """With as many paths as the target takes. A case's CVA and DVA share their runs."""
    netting_set, model, dates = read_case(row)
    case, paths = (bilateral, *(cell for cell in row.items() if cell[0] != "quantity")), FEWEST_PATHS
    settings = {"grid": dates, "first_to_default": bilateral, "wrong_way": xq.JointSimulation(step_days=16)}
    while True:
        if case not in RUNS or RUNS[case].paths < paths:
            (RUNS[case],) = xq.MonteCarloEngine(model, paths=paths, **settings).calculate([netting_set])
        found = RUNS[case]
        value, error = getattr(found, name), getattr(found, f"{name}_error")
        if error <= TARGET_ERROR * abs(value) or found.paths >= MOST_PATHS:
            return value
        doublings = round(2 * math.log2(error / (TARGET_ERROR * abs(value))))
        paths = min(found.paths * 2 ** max(doublings, 1), MOST_PATHS)


def price(row: Row) -> float:
    models = [(f"{role}_model", FACTORS) for role in ("counterparty", "own") if row[f"{role}_model"]]
    for column, choices in (("method", METHODS), ("quantity", QUANTITIES), ("direction", SIDES), *models):
        if row[column] not in choices:
            raise ValueError(f"{column} must be one of {', '.join(choices)}")
    bilateral, name = row["quantity"].startswith("bilateral"), row["quantity"][-3:]
    if row["method"] == "exact":
        return simulate(row, bilateral, name)
    netting_set, model, dates = read_case(row)
    method = None if row["method"] == "independent" else xq.Expansion(int(row["method"][-1]), resummed=False)
    engine = xq.QuadratureEngine(model, grid=dates, first_to_default=bilateral, wrong_way=method)
    return getattr(engine.calculate([netting_set])[0], name)


if __name__ == "__main__":
    run(price, CASES)
