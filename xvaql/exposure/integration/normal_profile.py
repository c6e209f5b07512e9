"""A netting set's exposure on every day, with its value taken as normal.

No adjustment is taken from it. It tells where a simulation needs its dates, and how large an error they leave.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from xvaql.collateral.csa import Csa
from xvaql.collateral.initial_margin import DynamicMargin, MarginModel
from xvaql.errors import InputError
from xvaql.exposure.integration.moments import ValueMoments
from xvaql.exposure.netting_set import ResolvedNettingSet
from xvaql.exposure.profile import PFE_LEVEL
from xvaql.models.cross_asset import Market
from xvaql.numerics.arrays import Floats
from xvaql.numerics.normal import bachelier, density
from xvaql.valuation.legs.flows import Flows

_NO_CSA = Csa(threshold_receive=None, threshold_pay=None)
_GAP_VARIANCE = 1 / 6  # of the balance around what is due, in squares of a minimum transfer that is large


class NormalProfile:
    """Discounted, for each of the position's `days_at_risk`.

    Exposure is the value at the last call that the collateral does not cover, plus a normal move since, which is
    the gain less the payments. Options count as their replicating flows, topped up to `npvs` if those are known.
    """

    def __init__(
        self, position: ResolvedNettingSet, market: Market, npvs: Mapping[str, float] | None = None
    ) -> None:
        self.position, self._csa = position, position.csa or _NO_CSA
        self.days = np.arange(max(position.days_at_risk, 1))
        self._discount = market.discount(self.days / 365)
        self._moments = ValueMoments(_replica(position, market, npvs or {}), market.dynamics, len(self.days))
        posts = self._csa.uncalled_range != _NO_CSA.uncalled_range
        self._lagged = posts and bool(self._csa.mpor_days or self._csa.call_frequency)
        self._called = position.last_call(self.days) if self._lagged else self.days

    @cached_property
    def means(self) -> dict[str, Floats]:
        """Those of the amounts that `close_out` names."""
        plain = self._sides(self._move())
        if self._csa.mpor_flows == "both" and not self.position.initial_margin:
            return dict(zip(("epe", "ene"), plain, strict=True))
        (theirs, ours), (received, posted) = self._moves_at_default(), self._margins
        epe = self._sides((theirs[0] - received, theirs[1]))[0]
        ene = self._sides((ours[0] + posted, ours[1]))[1]
        return {"epe": epe, "ene": ene, "borrowed": plain[0], "lent": plain[1], "im_posted": posted}

    @property
    def last_discount(self) -> float:
        return float(self._discount[-1])

    @property
    def pfe(self) -> Floats:
        """Undiscounted, and not floored at 0."""
        z, (shift, deviation) = ndtri(PFE_LEVEL), self._moves_at_default()[0]
        mean, spread = self._level
        middle, high = (np.clip(one, *self._limits) for one in (mean, mean + z * spread))
        found = middle + shift + np.hypot(high - middle, z * deviation) - self._margins[0]
        return np.asarray(found / self._discount)

    @property
    def payments(self) -> Floats:
        """The mean of what we receive on each day, undiscounted."""
        return np.asarray(-np.diff(self._moments.mean, prepend=self._moments.mean[0]) / self._discount)

    @cached_property
    def fixing_errors(self) -> Floats:
        """By day, how far interpolated fixings may move EPE or ENE."""
        fixed, paid = self._moments.lost_on_fixing, self._moments.lost_on_payment
        errors = self._effect(self._since_call(fixed + paid))
        if self._csa.uncalled_range[0] < self._csa.uncalled_range[1]:
            lost, (mean, spread) = np.maximum(fixed - paid, 0), self._level
            errors += bachelier(mean, np.sqrt(spread**2 + lost)) - bachelier(mean, spread)
        return np.abs(errors)

    @property
    def call_errors(self) -> Floats:
        """By day, how far EPE or ENE may move if margin is called only on the dates that are valued.

        The balance then lies nearer to what is due, and fewer small balances are left behind inside the thresholds.
        """
        transfer, daily = self._transfer, np.sqrt(self._moments.daily_variance[self._called])
        too_small = transfer / np.maximum(daily, transfer + 1e-100)
        inside = sum(chance for chance, _ in self._regimes[1:-1])
        # Both factors were measured against daily calls, on sets of 5 to 50 trades.
        return np.asarray(self._effect(0.075 * too_small * transfer**2) + 0.1 * inside * too_small * transfer)

    @property
    def uncalled_gap(self) -> Floats:
        """By day, how much of EPE or ENE is due to transfers that are too small to be made."""
        return np.abs(self._effect(-self._gap_variance))

    @property
    def _gap_variance(self) -> Floats:
        if not self._csa.has_memory:
            return np.zeros(len(self.days))
        return np.asarray(_GAP_VARIANCE * np.minimum(self._transfer**2, self._level[1] ** 2))

    def _effect(self, variance: Floats) -> Floats:
        """The larger of the rises in EPE and ENE when the move gains this variance."""
        (shift, deviation), (received, posted) = self._move(), self._margins
        wider = np.sqrt(np.maximum(deviation**2 + variance, 0))
        shifts = (shift - received, shift + posted) if self.position.initial_margin else (shift,)
        rises = [self._sides((one, wider))[0] - self._sides((one, deviation))[0] for one in shifts]
        return np.asarray(np.max(rises, axis=0))

    def _sides(self, move: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        shift, deviation = move
        regimes = [(chance, level + shift) for chance, level in self._regimes if np.any(chance)]
        above = (
            bachelier(mean, deviation) if deviation.any() else np.maximum(mean, 0) for _, mean in regimes
        )
        positive = np.sum([chance * one for (chance, _), one in zip(regimes, above, strict=True)], axis=0)
        return positive, np.maximum(positive - sum(chance * mean for chance, mean in regimes), 0)

    @cached_property
    def _level(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the value at the last call."""
        return self._moments.mean[self._called], np.sqrt(self._moments.variance[self._called]) + 1e-100

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        low, high = self._csa.uncalled_range
        return low * self._discount, high * self._discount

    @cached_property
    def _regimes(self) -> list[tuple[Floats, Floats]]:
        """The chance and the mean of the uncalled value: at our threshold, on either side of no exposure, at theirs."""
        (low, high), nothing = self._csa.uncalled_range, np.zeros(len(self.days))
        if low == high:
            return [(nothing + 1, low * self._discount)]
        mean, spread = self._level
        edges = low, min(max(self._csa.held_on_top, low), high), high
        scores = [(edge * self._discount - mean) / spread if math.isfinite(edge) else edge for edge in edges]
        below, heights = ([shape(score) + nothing for score in scores] for shape in (ndtr, density))
        inside = [
            (
                chance := below[k + 1] - below[k],
                mean + spread * (heights[k] - heights[k + 1]) / (chance + 1e-14),
            )
            for k in range(2)
        ]
        floor, ceiling = (np.nan_to_num(limit, posinf=0, neginf=0) for limit in self._limits)
        return [(below[0], floor), *inside, (1 - below[2], ceiling)]

    def _move(self, paid: Floats | None = None, risky: float = 1.0) -> tuple[Floats, Floats]:
        """The mean and the deviation of what exposure holds besides the uncalled value, if `paid` is paid meanwhile."""
        csa, mean = self._csa, self._moments.mean
        shift = -csa.held_on_top * self._discount
        if short := float((csa.due(mean[:1]) - csa.opening_balance(mean[:1]))[0]):
            shift = shift + short * (self.days < max(csa.mpor_days, 1))
        variance = self._gap_variance
        if self._lagged:
            shift = shift - self._since_call(-mean if paid is None else np.cumsum(paid))
            variance = variance + self._gain_variance + risky * self._payment_variance
        return shift, np.sqrt(variance)

    def _moves_at_default(self) -> list[tuple[Floats, Floats]]:
        """When they default, and when we do."""
        if self._csa.mpor_flows == "both":
            return [self._move()] * 2
        paid, survivor = self.payments * self._discount, float(self._csa.mpor_flows == "survivor")
        return [self._move(survivor * side(paid, 0), survivor / 2) for side in (np.minimum, np.maximum)]

    @cached_property
    def _gain_variance(self) -> Floats:
        daily = self._moments.daily_variance
        return np.maximum(self._since_call(np.cumsum(daily) - daily), 0)

    @cached_property
    def _payment_variance(self) -> Floats:
        return self._moments.payment_variance(self._called)

    def _since_call(self, so_far: Floats) -> Floats:
        return so_far - so_far[self._called]

    @property
    def _transfer(self) -> Floats:
        return np.asarray(self._csa.largest_minimum * self._discount)

    @cached_property
    def _margins(self) -> list[Floats]:
        """The initial margin received and posted. Any model but the dynamic one is taken to be of a like size."""
        terms, called = self.position.initial_margin, self.position.last_call(self.days)
        margins = []
        for given in (terms.received, terms.posted) if terms else (0.0, 0.0):
            if isinstance(given, MarginModel):
                model = given if isinstance(given, DynamicMargin) else DynamicMargin()
                margins.append(
                    ndtri(model.level) * np.sqrt(model.horizon_days * self._moments.daily_variance[called])
                )
            else:
                margins.append(given * self._discount)
        return margins


def _replica(position: ResolvedNettingSet, market: Market, npvs: Mapping[str, float]) -> dict[str, Flows]:
    parts = defaultdict(list)
    for asset, flows in (*position.present_flows(market).items(), *_for_claims(position, market, npvs)):
        parts[asset].append(flows)
    return {asset: Flows.join(flows) for asset, flows in parts.items()}


def _for_claims(
    position: ResolvedNettingSet, market: Market, npvs: Mapping[str, float]
) -> Iterator[tuple[str, Flows]]:
    for payoff in (payoff for payoff in position.payoffs if payoff.holdings):
        replica = []
        with suppress(InputError):  # preparing the trade reports it, by name
            replica = payoff.replica_of_claims(market)
        yield from replica
        if payoff.id in npvs and len(paid := payoff.jumps):
            rest = (
                npvs[payoff.id] - payoff.linear_npv(market) - sum(flows.amount.sum() for _, flows in replica)
            )
            yield market.dynamics.base, Flows.known(np.full(len(paid), rest / len(paid)), paid)
