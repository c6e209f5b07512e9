"""The standardised approach for counterparty credit risk, on numbers or on arrays of dates and paths.

    EAD = 1.4 (RC + multiplier x add-on),     multiplier = min(1, 0.05 + 0.95 exp((V - C) / (1.9 add-on)))
    RC = max(V - C, 0), and under margin at least threshold + minimum transfer - independent collateral

A trade's effective notional is its notional x supervisory duration x delta x maturity factor. Those of a hedging
set net to its add-on, and the add-ons add up. Times are in years, of 250 business days.

Basel Committee, the Basel Framework, CRE52: Standardised approach to counterparty credit risk.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from xvaql.errors import InputError, did_you_mean, require_finite, require_non_negative
from xvaql.numerics.arrays import Floats

ALPHA, BUSINESS_DAYS = 1.4, 250  # CRE52.1 and CRE52.49
_SHORTEST = 10 / BUSINESS_DAYS
_RATE_FLOOR = 0.001
_SCALES = {"": 1.0, "basis": 0.5, "volatility": 5.0}  # of the supervisory factor (CRE52.73)


class Supervisory(NamedTuple):
    factor: float
    correlation: float
    volatility: float


_CREDIT = {"AAA": 0.0038, "AA": 0.0038, "A": 0.0042, "BBB": 0.0054, "BB": 0.0106, "B": 0.016, "CCC": 0.06}
PARAMETERS: Mapping[str, Mapping[str, Supervisory]] = {  # by asset class and subclass (CRE52.72)
    "rates": {"": Supervisory(0.005, 1.0, 0.5), "basis": Supervisory(0.0025, 1.0, 0.5)},
    "fx": {"": Supervisory(0.04, 1.0, 0.15)},
    "credit": {rating: Supervisory(factor, 0.5, 1.0) for rating, factor in _CREDIT.items()}
    | {"IG": Supervisory(0.0038, 0.8, 0.8), "SG": Supervisory(0.0106, 0.8, 0.8)},
    "equity": {"single": Supervisory(0.32, 0.5, 1.2), "index": Supervisory(0.2, 0.8, 0.75)},
    "commodity": dict.fromkeys(("energy", "metals", "agriculture", "other"), Supervisory(0.18, 0.4, 0.7))
    | {"electricity": Supervisory(0.4, 0.4, 1.5)},
}


class Risk(NamedTuple):
    """What a trade is on. Trades on one risk offset in full. `bucket` is the maturity bucket of a rate.

    `kind` is "basis" for a trade on the gap between the two prices that `reference` names, and "volatility" for one
    on the reference's volatility. For a rate, the subclass "basis" says the same as the first.
    """

    asset_class: str
    reference: str
    subclass: str = ""
    bucket: int = 0
    kind: Literal["", "basis", "volatility"] = ""

    @property
    def parameters(self) -> Supervisory:
        found = PARAMETERS[self.asset_class][self.subclass]
        return found._replace(factor=found.factor * (1 if self.subclass == "basis" else _SCALES[self.kind]))

    @property
    def hedging_set(self) -> tuple[str, str]:
        """CRE52.45, with one apart for each basis (CRE52.46) and for volatility (CRE52.47)."""
        if "basis" in (self.kind, self.subclass):
            return self.asset_class, f"{self.reference} basis"
        name = self.reference if self.asset_class in ("rates", "fx") else ""
        if self.asset_class == "commodity":
            name = "energy" if self.subclass == "electricity" else self.subclass
        return self.asset_class, f"{name} {self.kind}".strip()

    def duration(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """(exp(-0.05 start) - exp(-0.05 end)) / 0.05 for rates and credit (CRE52.34), and 1 for the rest."""
        if self.asset_class not in ("rates", "credit"):
            return np.ones(np.shape(end))
        span = np.exp(np.multiply(-0.05, start)) - np.exp(np.multiply(-0.05, end))
        return np.asarray(np.maximum(span / 0.05, _SHORTEST))

    def buckets(self, end: Floats) -> Iterator[tuple["Risk", Floats]]:
        """Each risk that a trade with `end` years to run can fall under, with 1 where it does (CRE52.57)."""
        found = (end >= 1) * 1 + (end > 5) if self.asset_class == "rates" else np.zeros(end.shape, dtype=int)
        return ((self._replace(bucket=k), 1.0 * (found == k)) for k in np.unique(found).tolist())

    def delta(
        self, sign: float, price: ArrayLike, strike: float, expiry: ArrayLike, forward: float | None = None
    ) -> Floats:
        """N(d) for a bought call (`sign` 1) and -N(-d) for a put, at the supervisory volatility (CRE52.40).

        A rate and its strike are raised together until both are at least 0.1%. If today's `forward` and the strike
        are above 0 they need no shift, so that floor is no higher than either.
        """
        floor = _RATE_FLOOR if self.asset_class == "rates" else 1e-100
        if forward is not None and (lowest := min(forward, strike)) > 0:
            floor = min(floor, lowest)
        shift = np.maximum(floor - np.minimum(price, strike), 0)
        deviation = self.parameters.volatility * np.sqrt(np.maximum(expiry, 1e-12))
        d = np.log(np.add(price, shift) / (strike + shift)) / deviation + deviation / 2
        return np.asarray(sign * ndtr(sign * d))


def maturity_factor(maturity: ArrayLike) -> Floats:
    """That of a trade without margin (CRE52.48)."""
    return np.asarray(np.sqrt(np.clip(maturity, _SHORTEST, 1)))


def add_on(notionals: Mapping[Risk, Floats]) -> Floats:
    """That of one hedging set, from the net effective notional on each of its risks.

    See CRE52.57 for rates, CRE52.59 for FX, CRE52.61 for credit, CRE52.66 for equity and CRE52.70 for commodities.
    """
    amounts = {risk: risk.parameters.factor * notional for risk, notional in notionals.items()}
    if next(iter(amounts)).asset_class == "rates":
        by_bucket = {risk.bucket: amount for risk, amount in amounts.items()}
        short, medium, long = (by_bucket.get(k, 0.0) for k in range(3))
        square = short * (short + 1.4 * medium + 0.6 * long) + medium * (medium + 1.4 * long) + long * long
        return np.asarray(np.sqrt(square))
    common = sum(risk.parameters.correlation * amount for risk, amount in amounts.items())
    own = sum((1 - risk.parameters.correlation**2) * amount**2 for risk, amount in amounts.items())
    return np.asarray(np.sqrt(common**2 + own))


class Margin(NamedTuple):
    """The margin period of risk in business days, and threshold + minimum transfer - independent collateral."""

    days: float
    uncalled: float | Floats = 0.0


class Exposure(NamedTuple):
    """Under margin, `ead` is capped at what it would be without, so it can be less than its parts give."""

    replacement_cost: Floats
    add_on: Floats
    multiplier: Floats
    ead: Floats


def exposure(uncovered: Floats, add_ons: Floats, margin: Margin | None) -> Exposure:
    """From V - C and two add-ons: that with each trade's own maturity factor, and that with a factor of 1."""
    shortfall = np.minimum(uncovered, 0)

    def given(future: Floats, floor: float | Floats) -> Exposure:
        cost = np.maximum(uncovered, floor)  # CRE52.10 and CRE52.18
        multiplier = 0.05 + 0.95 * np.exp(shortfall / np.maximum(1.9 * future, 1e-100))  # CRE52.23
        return Exposure(cost, future, multiplier, ALPHA * (cost + multiplier * future))

    plain = given(add_ons[0], 0.0)
    if margin is None:
        return plain
    margined = given(margin_factor(margin.days) * add_ons[1], np.maximum(margin.uncalled, 0))
    return margined._replace(ead=np.minimum(margined.ead, plain.ead))  # CRE52.2


def margin_factor(days: float) -> float:
    """The maturity factor of every trade under margin (CRE52.52)."""
    return 1.5 * math.sqrt(days / BUSINESS_DAYS)


class Option(NamedTuple):
    kind: Literal["call", "put"]
    price: float
    strike: float
    expiry: float


@dataclass(frozen=True, slots=True)
class SupervisoryTrade:
    """A trade as the rules describe it, with amounts in one currency.

    `notional` is negative if we are short the `risk`, or have sold the `option`. The underlying period runs from
    `start` to `end`, and the trade itself until `maturity`, by default the same. An `option` is "call" or
    "put", the underlying's price, the strike and the last exercise time. A receiver swaption is a put.
    """

    risk: Risk
    notional: float
    _: KW_ONLY
    value: float = 0.0
    start: float = 0.0
    end: float
    maturity: float | None = None
    option: Option | tuple[str, float, float, float] | None = None

    def __post_init__(self) -> None:
        kind, subclass = self.risk.asset_class, self.risk.subclass
        if kind not in PARAMETERS:
            raise InputError(f"{kind!r} is not an asset class. {did_you_mean(kind, PARAMETERS)}")
        if subclass not in PARAMETERS[kind]:
            raise InputError(
                f"{subclass!r} is no subclass of {kind}. {did_you_mean(subclass, PARAMETERS[kind])}"
            )
        if self.risk.kind not in _SCALES:
            raise InputError(f"a risk's kind is basis, volatility or blank, got {self.risk.kind!r}")
        require_finite(notional=self.notional, value=self.value)
        require_non_negative(
            start=self.start, maturity=self.maturity, **{"end - start": self.end - self.start}
        )
        if self.option and self.option[0] not in ("call", "put"):
            raise InputError(f"an option is a call or a put, got {self.option[0]!r}")

    def effective_notionals(self) -> Floats:
        """With its own maturity factor, and with none."""
        size = self.notional * self.risk.duration(self.start, self.end)
        if self.option:
            kind, price, strike, expiry = self.option
            size = size * self.risk.delta(1.0 if kind == "call" else -1.0, price, strike, expiry, price)
        factor = maturity_factor(self.end if self.maturity is None else self.maturity)
        return np.array([size * factor, size])


def sa_ccr(
    trades: Iterable[SupervisoryTrade], collateral: float = 0.0, margin: Margin | None = None
) -> Exposure:
    """One netting set today. `collateral` is all that we hold after haircuts, and negative if we posted it."""
    sets, value = defaultdict[tuple[str, str], dict[Risk, Floats]](dict), 0.0
    for trade in trades:
        ((risk, _),) = trade.risk.buckets(np.array([trade.end]))
        netted, value = sets[risk.hedging_set], value + trade.value
        netted[risk] = netted.get(risk, 0.0) + trade.effective_notionals()
    return exposure(np.array(value - collateral), sum(map(add_on, sets.values()), np.zeros(2)), margin)
