"""The bias of `JointSimulation` by step length, as a share of the exact wrong-way add-on to CVA.

The trade is a ten-year annual payer swap at the money. The exact add-ons, in basis points, come from the backward
equation in the intensity, solved by Chebyshev collocation outside this project.
"""

import QuantLib as ql

import xvaql as xq

TODAY, YEAR = ql.Date(31, 3, 2026), ql.Actual365Fixed()
MID = {"initial": 0.01, "mean": 0.02, "mean_reversion": 1.0}
HIGH = {"initial": 0.03, "mean": 0.08, "mean_reversion": 1.6}
CASES = {  # the factor, the hazard rate, the correlation and the exact add-on
    "CIR, mid risk": (xq.Cir(**MID, volatility=0.2), 0.033333, 0.3, 4.8385),
    "lognormal, mid risk": (xq.Lognormal(**MID, volatility=0.5), 0.033333, 0.3, 1.8256),
    "CIR, high risk": (xq.Cir(**HIGH, volatility=0.5), 0.133333, 0.9, 28.6499),
    "CIR, high risk, right way": (xq.Cir(**HIGH, volatility=0.5), 0.133333, -0.9, -22.1603),
    "lognormal, high risk": (xq.Lognormal(**HIGH, volatility=1.0), 0.133333, 0.9, 17.6976),
    "Vasicek, high risk": (xq.Vasicek(**HIGH, volatility=0.1), 0.133333, 0.9, 21.7257),
}


def main() -> None:
    ql.Settings.instance().evaluationDate = TODAY
    curve, dates = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.02, YEAR)),
        [TODAY + 365 * k for k in range(11)],
    )
    index = ql.IborIndex(
        "Plain", ql.Period("1Y"), 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, YEAR, curve
    )
    swap = ql.VanillaSwap(
        ql.Swap.Payer, 1e4, ql.Schedule(dates), 0.02, YEAR, ql.Schedule(dates), index, 0.0, YEAR
    )
    sets = [
        xq.NettingSet(
            [swap],
            xq.Party(
                name,
                ql.FlatHazardRate(TODAY, ql.makeQuoteHandle(hazard), YEAR),
                intensity=factor,
                correlation={"EUR": rho},
            ),
            name=name,
        )
        for name, (factor, hazard, rho, _) in CASES.items()
    ]
    for days in (4, 16, 64):
        engine = xq.MonteCarloEngine(
            xq.HullWhite(curve, 0.03, 0.01), grid=dates, paths=2**16, wrong_way=xq.JointSimulation(days)
        )
        for (name, (*_, exact)), found in zip(CASES.items(), engine.calculate(sets), strict=True):
            bias, error = (
                found.wrong_way.add_on["cva"] / exact - 1,
                found.wrong_way.add_on_error["cva"] / abs(exact),
            )
            print(f"{days:2} days  {name:26} {bias:+.2%} +- {error:.2%}")


if __name__ == "__main__":
    main()
