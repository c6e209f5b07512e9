"""A netting set's capital on every date and path, and its figures today.

Capital is held while both parties still pay, so variation margin is all that the day's value calls for: SA-CCR has
its own allowance for the margin period and the minimum transfer. A guarantor's cash counts as collateral held.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xvaql.capital.add_ons import AddOns
from xvaql.capital.collateral import terms_today, uncovered
from xvaql.capital.cva_charges import annuity
from xvaql.capital.effective_epe import effective_epe, effective_maturity
from xvaql.capital.internal_model import supervised, supervised_exposure
from xvaql.capital.results import CapitalResults
from xvaql.capital.rules import ASSETS_PER_CHARGE, Capital
from xvaql.capital.sa_ccr import Exposure, Margin, exposure, margin_factor
from xvaql.collateral.close_out import CloseOut
from xvaql.collateral.csa import Csa
from xvaql.collateral.variation_margin import haircuts
from xvaql.exposure.netted_paths import NettedPaths
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.periods import Periods, lagged
from xvaql.exposure.profile import Profile
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats
from xvaql.numerics.sampling import SCRAMBLES, Block, Estimate

COLUMNS = ("ead", "capital")  # what it adds to the exposure profile
_ZERO = 1e-9  # a rate that is zero but for rounding
_LONGEST_STEP = 0.26


@dataclass(frozen=True, slots=True, eq=False)
class CapitalTerms:
    """The rules, as they apply to one counterparty."""

    rules: Capital
    counterparty: str

    def times(self, position: ResolvedNettingSet) -> Floats:
        return supervised(position, floored=True).times if self.rules.internal_model else np.zeros(0)

    def prepare(self, position: ResolvedNettingSet, market: Market) -> "_Projection":
        return _Projection(self, position, market)

    def today(
        self, position: ResolvedNettingSet, market: Market, profile: Profile, value: float
    ) -> tuple[CapitalResults, list[str]]:
        """With its warnings."""
        add_ons = AddOns(position, market, self.rules, np.zeros(1))
        by_class = add_ons(PathGenerator(market.dynamics, 0.0, 0).paths(Block(0, SCRAMBLES)))
        by_class = {name: amount[..., :1] for name, amount in by_class.items()}
        received, haircut = (
            profile.means[name].value[0] if name in profile.means else 0.0
            for name in ("im_received", "haircut")
        )
        gap, margin = uncovered(position, terms_today(position), np.array([[value]]), received, haircut)
        found = _exposure(position, gap, sum(by_class.values(), np.zeros((2, 1, 1))), margin)
        times, expected = _by_period(profile.periods, profile.means["expected_exposure"])
        maturity = position.maturity
        results = CapitalResults(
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
        return results, [f"{position.name}: {text}" for text in self._warnings(position, add_ons)]

    def _warnings(self, position: ResolvedNettingSet, add_ons: AddOns) -> Iterator[str]:
        rules, steps = self.rules, np.diff(np.minimum(position.grid, 1.0))
        if rules.internal_model and steps.max(initial=0) > _LONGEST_STEP:
            yield "the grid is too coarse for effective EPE. Use steps of 3M or less"
        for currency, rate in add_ons.lowest_rates.items():
            if rate + rules.rate_shifts.get(currency, 0.0) <= _ZERO:  # CRE52.40, FAQ2
                yield (
                    f"an option's rate or strike is at or below zero, so SA-CCR's delta takes a shift of its own for "
                    f"it, where Basel asks for one for the currency. Give {currency} a shift above "
                    f"{round(abs(rate), 6):g} in rate_shifts"
                )
        sector = rules.obligor(self.counterparty).sector
        for hedge in rules.hedges:
            by_sector = hedge.relation == "sector_region" and hedge.hedged == self.counterparty
            if by_sector and rules.obligor(hedge.reference).sector != sector:  # MAR50.19(3)
                yield (
                    f"the sector_region hedge on {hedge.reference} is counted, but is not eligible, as that name is "
                    f"not in the sector of {self.counterparty}. Correct the sectors, or remove the hedge"
                )


def _by_period(periods: Periods, expected: Estimate) -> tuple[Floats, Estimate]:
    """Each time with the exposure of the period that it ends. On the default dates, the periods are single days."""
    if periods.days is None:
        return periods.times, expected
    ends = np.arange(round(periods.days.sum()) + 1) / 365
    daily = [np.interp(lagged(ends, 1), periods.times, one) for one in expected.replicates.T]
    return ends, Estimate(np.transpose(daily))


class _Projection:
    def __init__(self, terms: CapitalTerms, position: ResolvedNettingSet, market: Market) -> None:
        rules, name = terms.rules, terms.counterparty
        weight = rules.obligor(name).risk_weight
        self._add_ons = AddOns(position, market, rules, position.grid)
        weights = weight + ASSETS_PER_CHARGE * rules.cva_rate(name) * annuity(self._add_ons.maturities)
        self._per_ead, self._cost = rules.ratio * weights[:, None], rules.cost
        self._haircuts = bool(position.csa and any(one.haircut for one in position.csa.eligible))
        differs = position.ratings or self._haircuts or (rules.internal_model and position.csa)
        self._supervised = supervised(position, floored=rules.internal_model) if differs else None
        self._alive = int(np.searchsorted(position.grid, position.maturity))

    def __call__(self, netted: NettedPaths, close_out: CloseOut) -> dict[str, Floats]:
        position, grid = netted.position, netted.position.grid
        add_ons = sum(self._add_ons(netted.paths).values(), np.zeros((2, len(grid), 1)))
        value, margins = close_out.value, netted.margins
        received = margins.received if margins else 0.0
        haircut = haircuts(netted, position.csa, grid) if position.csa and self._haircuts else 0.0

        def eads(csa: Csa | None) -> list[Floats]:
            """With the guarantee, and then without it if there is one."""
            gap, margin = uncovered(position, csa, value, received, haircut)
            found = [_exposure(position, gap, add_ons, margin).ead]
            return [*found, exposure(gap, add_ons, margin).ead] if position.guarantee else found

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
        if self._haircuts:
            found["haircut"] = np.asarray(haircut)
        at_risk = supervised_exposure(netted, self._supervised) if self._supervised else close_out.epe
        return found | {"expected_exposure": at_risk / netted.deflator(grid)}


def _exposure(position: ResolvedNettingSet, gap: Floats, add_ons: Floats, margin: Margin | None) -> Exposure:
    if position.guarantee:
        gap = gap - position.guarantee.cover(np.maximum(gap, 0))
    return exposure(gap, add_ons, margin)
