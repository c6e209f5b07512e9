"""A netting set's capital on every date and path, and its figures today.

Capital is held while both parties still pay, so variation margin is all that the day's value calls for: SA-CCR has
its own allowance for the margin period and the minimum transfer. A guarantor's cash counts as collateral held.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xvaql.adjustments.results import CapitalResults
from xvaql.capital.add_ons import AddOns
from xvaql.capital.cva_charges import annuity
from xvaql.capital.effective_epe import effective_epe, effective_maturity
from xvaql.capital.rules import ASSETS_PER_CHARGE, Capital
from xvaql.capital.sa_ccr import BUSINESS_DAYS, Exposure, Margin, exposure, margin_factor
from xvaql.collateral.csa import Csa
from xvaql.exposure.close_out import Margins
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.periods import Periods, lagged
from xvaql.exposure.position import Position
from xvaql.exposure.profile import Profile
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Block, Estimate

COLUMNS = ("ead", "capital")  # what it adds to the exposure profile
_DAYS = {"D": 1, "W": 5, "M": BUSINESS_DAYS / 12, "Y": BUSINESS_DAYS}
_MANY_TRADES = 5000
_LONGEST_STEP = 0.26


@dataclass(frozen=True, slots=True, eq=False)
class CapitalTerms:
    """The rules, as they apply to one counterparty."""

    rules: Capital
    counterparty: str

    def prepare(self, position: Position, market: Market) -> "_Projection":
        return _Projection(self, position, market)

    def today(self, position: Position, market: Market, profile: Profile, value: float) -> CapitalResults:
        add_ons = AddOns(position, market, self.rules, np.zeros(1))
        by_class = add_ons(PathGenerator(market.dynamics, 0.0, 0).paths(Block(0, SCRAMBLES)))
        by_class = {name: amount[..., :1] for name, amount in by_class.items()}
        csa = position.ratings.regimes[0].csa if position.ratings else position.csa
        received = profile.means["im_received"].value[0] if "im_received" in profile.means else 0.0
        uncovered, margin = _uncovered(position, csa, np.array([[value]]), received)
        found = _exposure(position, uncovered, sum(by_class.values(), np.zeros((2, 1, 1))), margin)
        times, expected = _by_period(profile.periods, profile.means["expected_exposure"])
        maturity = position.maturity
        return CapitalResults(
            **{name: float(figure.item()) for name, figure in found._asdict().items()},
            add_ons={
                name: float((margin_factor(margin.days) * both[1] if margin else both[0]).item())
                for name, both in by_class.items()
            },
            margin_days=margin.days if margin else None,
            maturity=float(add_ons.maturities[0]),
            effective_epe=float(effective_epe(times, expected.value, maturity)),
            effective_epe_error=float(
                Estimate(effective_epe(times, expected.replicates, maturity), profile.periods.error).error
            ),
            internal_maturity=effective_maturity(times, expected.value, market.discount(times)),
        )

    def warnings(self, position: Position) -> list[str]:
        steps = np.diff(np.minimum(position.grid, 1.0))
        if self.rules.internal_model and steps.max(initial=0) > _LONGEST_STEP:
            return [f"{position.name}: the grid is too coarse for effective EPE. Use steps of 3M or less"]
        return []


def _by_period(periods: Periods, expected: Estimate) -> tuple[Floats, Estimate]:
    """Each time with the exposure of the period that it ends. On the default dates, the periods are single days."""
    if periods.days is None:
        return periods.times, expected
    ends = np.arange(round(periods.days.sum()) + 1) / 365
    daily = [np.interp(lagged(ends, 1), periods.times, one) for one in expected.replicates.T]
    return ends, Estimate(np.transpose(daily))


class _Projection:
    def __init__(self, terms: CapitalTerms, position: Position, market: Market) -> None:
        rules, name = terms.rules, terms.counterparty
        weight = rules.obligor(name).risk_weight
        self._add_ons = AddOns(position, market, rules, position.grid)
        weights = weight + ASSETS_PER_CHARGE * rules.cva_rate(name) * annuity(self._add_ons.maturities)
        self._per_ead, self._cost = rules.ratio * weights[:, None], rules.cost
        self._alive = int(np.searchsorted(position.grid, position.maturity))

    def __call__(
        self, netted: NettedPaths, amounts: Mapping[str, Floats], margins: Margins | None
    ) -> dict[str, Floats]:
        position, grid = netted.position, netted.position.grid
        add_ons = sum(self._add_ons(netted.paths).values(), np.zeros((2, len(grid), 1)))
        value = netted.value(grid)
        received = margins.received if margins else 0.0

        def eads(csa: Csa | None) -> list[Floats]:
            """With the guarantee, and then without it if there is one."""
            uncovered, margin = _uncovered(position, csa, value, received)
            found = [_exposure(position, uncovered, add_ons, margin).ead]
            return [*found, exposure(uncovered, add_ons, margin).ead] if position.guarantee else found

        if position.ratings:
            regimes = position.ratings.regimes
            ead, *unguaranteed = np.sum([one.surviving[:, None] * eads(one.csa) for one in regimes], axis=0)
        else:
            ead, *unguaranteed = eads(position.csa)
        for one in (ead, *unguaranteed):
            one[self._alive :] = 0
        capital = self._per_ead * ead
        found = {"ead": ead, "capital": capital, "capital_cost": self._cost * capital}
        if unguaranteed:
            found["not_capitalised"] = self._cost * self._per_ead * (unguaranteed[0] - ead)
        return found | {"expected_exposure": amounts["epe"] / netted.deflator(grid)}


def margin_days(csa: Csa, trades: int) -> float:
    """In business days: the CSA's own period, but at least 10 or for very many trades 20, and the wait for a call."""
    frequency = (csa.call_frequency or "1D").upper()
    least = 20 if trades > _MANY_TRADES else 10
    return max(least, csa.mpor_days * 5 / 7) + int(frequency[:-1]) * _DAYS[frequency[-1]] - 1


def _uncovered(
    position: Position, csa: Csa | None, value: Floats, received: float | Floats
) -> tuple[Floats, Margin | None]:
    """V - C before any guarantee, and the margin terms if the counterparty posts. Segregated postings are safe."""
    if csa is None:
        return value - received, None
    uncalled = np.clip(value, *csa.uncalled_range)
    uncalled[:1] = value[:1] - csa.opening_balance(value[:1])
    independent = received + (csa.held_on_top if csa.reuse else max(csa.held_on_top, 0))
    if csa.threshold_receive is None:
        return uncalled - independent, None
    days = margin_days(csa, len(position.payoffs))
    return uncalled - independent, Margin(days, csa.uncalled_range[1] + csa.mta - independent)


def _exposure(position: Position, uncovered: Floats, add_ons: Floats, margin: Margin | None) -> Exposure:
    if position.guarantee:
        at_risk = {"epe": np.maximum(uncovered, 0), "ene": np.maximum(-uncovered, 0)}
        uncovered = uncovered - position.guarantee.applied(at_risk)["guaranteed"]
    return exposure(uncovered, add_ons, margin)
