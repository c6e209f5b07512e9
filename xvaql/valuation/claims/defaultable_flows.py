"""Credit default swaps and defaultable bonds on paths, on which their reference name can default.

While the name is alive, a flow that needs it to survive until S is worth

    M(t) E[exp(-q int_t^S lambda) | y(t)] exp(-q int_t^S theta(s) v(s) b(S - s) ds),

and a flow on default is a difference of two such terms. M is the deflated flow without default, q the share lost at
default, theta the covariance rate of ln M with the intensity's driver, v the factor's diffusion and b the effect of
y on its own integral. The last factor is exact for a Gaussian intensity. For others v b is taken at its mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xvaql.errors import InputError
from xvaql.models.correlation import Correlation
from xvaql.models.cross_asset import Market, ModelParameters
from xvaql.models.hull_white import decay_integral
from xvaql.models.intensities.intensity import Intensity, expected_level
from xvaql.models.intensities.pde import tilt_coefficients
from xvaql.models.intensities.shift import report_shift
from xvaql.models.paths import PathGenerator, Paths
from xvaql.models.rates import dot
from xvaql.numerics.arrays import Floats, Ints
from xvaql.valuation.claims.credit_flows import CreditFlows
from xvaql.valuation.claims.flow_values import FlowValues
from xvaql.valuation.claims.references import DefaultModel, Reference
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.trade import BASE, Pricer, ResolvedTrade

_LARGE_COVARIANCE = 0.03  # in the log of a flow's value


@dataclass(frozen=True, slots=True, eq=False)
class DefaultableFlows:
    """`rows` on the default of `reference`, whose intensity has `correlation` with other drivers.

    A flow on default that is dated within its period is paid on the day of the default, at what it is then worth.
    """

    valued = "weighted by the reference name's survival"

    rows: CreditFlows
    reference: Reference
    correlation: Correlation

    @property
    def currencies(self) -> set[str]:
        return {self.rows.currency or BASE}

    @property
    def times(self) -> Floats:
        """Every day, since a default may be settled on any."""
        return np.arange(1, int(_days(self.maturity)) + 1) / 365

    @property
    def maturity(self) -> float:
        return float(self.rows.times.max())

    @property
    def jumps(self) -> Floats:
        return self.rows.flows.pay[np.isinf(self.rows.until)]

    def replica(self, market: Market) -> list[tuple[str, Flows]]:
        return []  # it moves with a spread, which flows cannot do

    def prepare(self, market: Market, times: Floats, generator: PathGenerator) -> Pricer:
        values = _DefaultableValues(self, market, times)
        return Pricer(values.npv, values, list(values.warnings()))


def references_in(payoffs: Sequence[ResolvedTrade]) -> Iterator[tuple[str, DefaultableFlows]]:
    """The claims on a name's default, each with its trade's id."""
    held = ((payoff.id, claim) for payoff in payoffs for claim in payoff.claims())
    return ((trade, claim) for trade, claim in held if isinstance(claim, DefaultableFlows))


def with_references(
    dynamics: ModelParameters, payoffs: Sequence[ResolvedTrade], others: Sequence[Correlation]
) -> ModelParameters:
    """With a driver for each reference name that has a stochastic intensity. `others` may also correlate those."""
    factors: dict[str, Intensity] = {}
    correlation = dynamics.correlation
    for _, claim in references_in(payoffs):
        name, factor = claim.reference.name, claim.reference.intensity
        correlation = correlation.merged(claim.correlation)
        if factor is not None and factors.setdefault(name, factor) != factor:
            raise InputError(f"the reference name {name} has two different intensities. Use one Party for it")
    if taken := sorted(factors.keys() & set(dynamics.drivers)):
        raise InputError(f"the reference name {taken[0]} is also a driver of the model. Give it its own name")
    drivers = {*dynamics.drivers, *factors}
    for other in others:
        pairs = {p: value for p, value in other.pairs.items() if p <= drivers and not p.isdisjoint(factors)}
        correlation = correlation.merged(Correlation(pairs))
    return replace(dynamics, references=factors, correlation=correlation)


def _days(times: Floats | float) -> Ints:
    return np.asarray(np.rint(np.multiply(times, 365)), dtype=np.int64)


class _DefaultableValues:
    def __init__(self, claim: DefaultableFlows, market: Market, times: Floats) -> None:
        rows = claim.rows
        self._credit = claim.reference
        self._size = len(times)
        self._currency, self._lost_share = rows.currency or market.dynamics.base, rows.lost_share
        self._times, self._last_day = times[times < claim.maturity], int(_days(claim.maturity))
        self._name = DefaultModel(claim.reference, self._last_day, rows.lost_share)
        self._on_default = np.isfinite(rows.until)
        self._at_once = self._on_default & (rows.flows.pay < rows.until)
        # Such a flow lasts until its period ends; with that as its `end`, it still moves like its own zero bond.
        flows = rows.flows.present(market, self._currency)
        self._flows = replace(
            flows,
            pay=np.where(self._at_once, rows.until, flows.pay),
            fixing=np.where(self._at_once, rows.until, flows.fixing),
            end=np.where(self._at_once, rows.until, flows.end),
        )
        factor = market.dynamics.rates[self._currency]
        self._values = FlowValues(self._flows, self._currency, self._times, factor)
        self._ends = _days(np.array([rows.after, np.where(self._on_default, rows.until, rows.after)]))
        self._horizons, places = np.unique(self._ends, return_inverse=True)
        self._places = places.reshape(self._ends.shape)
        self._days, self._dates = np.unique(_days(self._times), return_inverse=True)
        self._covariances = np.array([self._covariance(market.dynamics, ends) for ends in self._ends])

    @property
    def npv(self) -> float:
        level = np.array([self._credit.intensity.initial if self._credit.intensity else 0.0])
        return float(self._flows.amount @ self._chances(0, np.arange(len(self._flows)), level)[:, 0])

    def warnings(self) -> Iterator[str]:
        if (factor := self._credit.intensity) is None:
            return
        name, quarters = self._credit.name, np.append(np.arange(0, self._last_day, 91), self._last_day) / 365
        yield from report_shift(factor, self._credit.survival, quarters).warnings(name)
        size = np.abs(self._covariances).max()
        if size > _LARGE_COVARIANCE and factor.diffusion(np.ones(1))[1].any():
            yield (
                f"the correlation of {name} with the market moves a flow's value by {size:.1%}, and is allowed "
                "for to first order only. Check the volatilities, or use a Vasicek factor, which is exact"
            )

    def __call__(self, paths: Paths) -> Floats:
        values = np.zeros((self._size, paths.block.size))
        default, levels = self._name.default_days(paths), self._name.levels(paths, self._days)
        for date, (time, k) in enumerate(zip(self._times.tolist(), self._dates.tolist(), strict=True)):
            rows, flows = self._values.rows(date), self._values.values(date, paths)
            values[date] = (flows * self._chances(k, rows, levels[k])).sum(axis=0)
            # A default is known from half a day before it is settled, so no whole day finds it unsettled.
            gone = np.flatnonzero(default <= self._days[k])
            day = default[gone]
            after, until = self._ends[:, rows, None]
            unsettled = time < day / 365
            owed = (after < day) & (day <= until) & (unsettled | ~self._at_once[rows, None])
            values[date, gone] *= (1 - self._lost_share) * unsettled
            values[date, gone] += (flows[:, gone] * owed).sum(axis=0)
        return values

    def _chances(self, k: int, rows: Ints, level: Floats) -> Floats:
        """The share of its default-free value that each of `rows` keeps, if the name is alive on day number `k`."""
        survival = self._name.survival(int(self._days[k]), level, self._horizons)
        first, second = survival[self._places[:, rows]] * np.exp(self._covariances[:, rows, k, None])
        return np.asarray(first - second * self._on_default[rows, None])

    def _covariance(self, dynamics: ModelParameters, ends: Ints) -> Floats:
        """-q int theta v b from each day on, for survival to `ends`: (rows, days)."""
        factor, times = self._credit.intensity, (np.arange(self._last_day) + 0.5) / 365
        if factor is None or (theta := self._theta(dynamics, times)) is None:
            return np.zeros((len(ends), len(self._days)))
        shape = decay_integral(factor.mean_reversion, np.maximum(ends[:, None] / 365 - times, 0))
        shape = shape * factor.diffusion(expected_level(factor, times))[0]
        # Scaled to the solver's exact response of survival to a constant theta.
        survival, slope = tilt_coefficients(factor, ends / 365, 1, self._lost_share)
        shape *= (slope / survival / np.maximum(shape.sum(axis=1), 1e-200))[:, None]
        to_come = np.cumsum(np.pad(theta * shape, [(0, 0), (0, 1)])[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(to_come[:, self._days])

    def _theta(self, dynamics: ModelParameters, times: Floats) -> Floats | None:
        """Shaped (rows, times); None without correlation."""
        name, currency, flows = self._credit.name, self._currency, self._flows
        rate, pair = dynamics.rates[currency], dynamics.quanto_pair(currency)
        with_states = rate.diffusion @ [
            dynamics.correlation(name, one) for one in dynamics.drivers_of(currency)
        ]
        with_fx = dynamics.correlation(name, pair or "")
        if not (with_states.any() or with_fx):
            return None
        theta = -rate.volatility(times) * dot(with_states, flows.loadings_until_paid(rate, times))
        return np.asarray(theta + (with_fx * dynamics.fx[currency](times) if pair else 0))
