"""Initial margin: segregated collateral against the change in value over a close-out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import ndtri

from xvaql.arguments import checked
from xvaql.collateral.claim_risk import MarginLaw, RegressedMargin
from xvaql.collateral.close_out import CloseOut, Margins, NettedValues
from xvaql.collateral.margin_calls import MarginedTrades
from xvaql.errors import InputError, require_finite, require_non_negative
from xvaql.models.cross_asset import Market
from xvaql.models.paths import PathGenerator
from xvaql.numerics.arrays import Floats

# The margins that each side would post, undiscounted, on each exposure date.
MarginRule = Callable[[NettedValues], Margins]


@runtime_checkable
class FittedRule(Protocol):
    """What a `MarginRule` adds if it was fitted on paths of its own, whose noise belongs in the standard errors."""

    @property
    def fit_errors(self) -> Margins:
        """By date and scramble, the share by which a fit on that scramble alone would change each margin."""
        ...


@runtime_checkable
class MarginModel(Protocol):
    def prepare(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> MarginRule:
        """Do once what all blocks share. The rule holds only arrays, and may be called from several threads."""
        ...


@checked
@dataclass(frozen=True, slots=True, kw_only=True)
class InitialMargin:
    """What each side posts: an amount in the base currency, or a model such as `DynamicMargin`.

    It is segregated, so it lowers exposure and funds nothing. Funding what we post is MVA.
    `received_spread` and `posted_spread` are what each earns for its owner over the discount rate, as part of ColVA.
    """

    received: float | MarginModel = 0.0
    posted: float | MarginModel = 0.0
    received_spread: float | None = None
    posted_spread: float | None = None

    def __post_init__(self) -> None:
        require_finite(received_spread=self.received_spread, posted_spread=self.posted_spread)
        for side in ("received", "posted"):
            if not isinstance(given := getattr(self, side), MarginModel):
                require_non_negative(**{f"the initial margin {side}": given})

    def prepare(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> MarginRule:
        theirs, ours = (
            given if isinstance(given, MarginModel) else _Fixed(given)
            for given in (self.received, self.posted)
        )
        received = theirs.prepare(margined, market, generator)
        if theirs == ours:
            return received
        return _EachSide(received, ours.prepare(margined, market, generator))

    def times(self, grid: Floats) -> Floats:
        return grid

    def apply(self, close_out: CloseOut, netted: NettedValues) -> CloseOut:
        assert netted.margins is not None
        received, posted = netted.margins
        held = np.zeros_like(received) if close_out.collateral is None else close_out.collateral
        secured = close_out.secured(received, posted)
        if (self.received_spread, self.posted_spread) != (None, None):
            secured = secured.with_interest(
                (self.received_spread or 0) * received, -(self.posted_spread or 0) * posted
            )
        return replace(secured, collateral=held, im_received=received, im_posted=posted)


@dataclass(frozen=True, slots=True)
class _EachSide:
    received: MarginRule
    posted: MarginRule

    def __call__(self, netted: NettedValues) -> Margins:
        return Margins(self.received(netted).received, self.posted(netted).posted)

    @property
    def fit_errors(self) -> Margins:
        theirs, ours = (
            one.fit_errors if isinstance(one, FittedRule) else Margins(*np.zeros((2, 1, 1)))
            for one in (self.received, self.posted)
        )
        return Margins(theirs.received, ours.posted)


@dataclass(frozen=True, slots=True)
class _Fixed:
    amount: float

    def prepare(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> MarginRule:
        return partial(_on_every_path, np.where(margined.called < margined.maturity, self.amount, 0.0))


def _on_every_path(by_date: Floats, netted: NettedValues) -> Margins:
    amounts = np.outer(by_date, np.ones(netted.paths.block.size))
    return Margins(amounts, amounts)


@checked
@dataclass(frozen=True, slots=True)
class DynamicMargin:
    """On each path, the `level` quantile of the gain over `horizon_days` calendar days (ten business days).

    The gain is the change in value with the flows paid meanwhile. For linear flows, with z the normal quantile, h
    the horizon and the value's volatility s and convexity c on that path, it is z s sqrt(h) +- (z^2 - 1) c h / 2.
    With options, breaks or resets, the size of the gain is regressed on the state, and scaled on each date so
    that it is exceeded as often as `level` says. The smaller those trades are beside the linear ones, the more of the
    regression's error is removed by comparing it with the formula on the linear flows alone.
    """

    level: float = 0.99
    horizon_days: int = 14

    def __post_init__(self) -> None:
        if not 0.5 < self.level < 1:
            raise InputError(
                f"the margin's level is {self.level:g}, outside (0.5, 1). Use a decimal, such as 0.99"
            )
        if not (1 <= self.horizon_days <= 92 and self.horizon_days == int(self.horizon_days)):
            raise InputError(f"horizon_days must be a whole number from 1 to 92, got {self.horizon_days}")

    def prepare(self, margined: MarginedTrades, market: Market, generator: PathGenerator) -> MarginRule:
        if any(payoff.holdings for payoff in margined.trades):
            law = MarginLaw(self.level, self.horizon_days / 365, self._from_conditional_law)
            return RegressedMargin(margined, market, generator.seed, law)
        return self._from_conditional_law

    def _from_conditional_law(self, netted: NettedValues) -> Margins:
        z, h = float(ndtri(self.level)), self.horizon_days / 365
        volatility, convexity = netted.moves()
        spread, skew = z * math.sqrt(h) * volatility, (z * z - 1) * h / 2 * convexity
        return Margins(np.maximum(spread + skew, 0), np.maximum(spread - skew, 0))
