"""The linear flows of several netting sets on paths: a few matrix products a date, whatever the trades."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xvaql.models.paths import PathGenerator, Paths
from xvaql.models.rates import RateFactor
from xvaql.numerics.arrays import Bools, Floats, Ints, Singles
from xvaql.valuation.legs.adjoints import Adjoints
from xvaql.valuation.legs.bond_series import products, sum_products
from xvaql.valuation.legs.conditional_coupons import ConditionalCoupons
from xvaql.valuation.legs.current_coupons import (
    CurrentCoupons,
    ExpandedCoupons,
    Growths,
    current_dates,
)
from xvaql.valuation.legs.flows import Flows
from xvaql.valuation.legs.key_bonds import KeyBonds
from xvaql.valuation.legs.key_choice import Bonds

# A current coupon is bridged, whatever its netting set asks, when netting it would miss this share of it.
_LINEARISATION_TOLERANCE = 1e-4


class LinearValuation:
    """Deflated values in the base currency, on `times` (increasing, from 0), of each netting set's flows.

    `flows` holds each set's flows by currency, with today's values as amounts. `bridged` tells for each set
    whether its current coupons are valued exactly or from their conditional law, or lists the fixing times of those
    that are valued exactly. `needed`, shaped (times, sets),
    tells which values are wanted, by default all.
    """

    def __init__(
        self,
        flows: Sequence[Mapping[str, Flows]],
        bridged: Sequence[bool | Floats],
        times: Floats,
        generator: PathGenerator,
        needed: Bools | None = None,
    ) -> None:
        self._owners, self._dates = len(flows), len(times)
        self._needed = np.ones((self._dates, self._owners), dtype=bool) if needed is None else needed
        self._places = np.cumsum(self._needed, dtype=np.int64).reshape(self._needed.shape) - 1
        currencies = sorted({currency for one in flows for currency in one if len(one[currency])})
        wanted = _Wanted(times, self._needed, bridged)
        self._parts = [_CurrencyFlows(currency, flows, wanted, generator) for currency in currencies]

    def scale(self, scales: Mapping[str, Floats]) -> None:
        """Multiply some currencies' flows by factors shaped (times, netting sets)."""
        for part in self._parts:
            if (factors := scales.get(part.currency)) is not None:
                part.scales = factors
                part.weights = [
                    _Weights(one.on_products * by[:, None, None], one.on_coupons * by[:, None])
                    for one, by in zip(part.weights, factors, strict=False)
                ]

    @property
    def spread(self) -> float:
        """The largest log standard deviation that the rates give to any bond."""
        return max((part.key_bonds.spread for part in self._parts), default=0.0)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(one.size for part in self._parts for weights in part.weights for one in weights)

    def values(self, paths: Paths) -> Floats:
        """Shaped (netting sets, times, paths), if all are needed."""
        return self.rows(paths).reshape(self._dates, self._owners, paths.block.size).swapaxes(0, 1)

    def rows_of(self, owner: int) -> Ints:
        """Which of `rows` are one netting set's."""
        return self._places[self._needed[:, owner], owner]

    def rows(self, paths: Paths) -> Floats:
        """The needed values, date after date, shaped (rows, paths)."""
        base = [part for part in self._parts if part.currency == paths.generator.dynamics.base]
        foreign = [part for part in self._parts if part not in base]
        values = np.zeros((np.count_nonzero(self._needed), paths.block.size))
        if self not in paths.base_values:
            return self._add([*base, *foreign], paths, values)
        if (kept := paths.base_values[self]) is None:
            kept = paths.base_values[self] = self._add(base, paths, values)
        return self._add(foreign, paths, kept.copy())

    def _add(self, parts: Sequence["_CurrencyFlows"], paths: Paths, values: Floats) -> Floats:
        bases = [part.bases(paths) for part in parts]
        for date, total in enumerate(np.split(values, self._places[:-1, -1] + 1)):
            owners = slice(None) if len(total) == self._owners else self._needed[date].nonzero()[0]
            # One currency at a time, so that its basis stays in the processor's cache.
            for part, basis in zip(parts, bases, strict=True):
                if date < len(part.weights):
                    next(basis).add_to(total, part.weights[date], owners)
        return values

    def pull_back(self, paths: Paths, seeds: Sequence[Adjoints]) -> list[list[list[Singles]]]:
        """The transpose of `values`, for each of `seeds`: by currency and date, the derivatives in the weights.

        They are shaped (netting sets, rows, replicates, basis), in single precision, which risk can afford.
        """
        gradients: list[list[list[Singles]]] = [[[] for _ in self._parts] for _ in seeds]
        bases = [part.bases(paths) for part in self._parts]
        for date in range(self._dates):
            on_date = [one.on(date, paths.block.size) for one in seeds]
            for k, part in enumerate(self._parts):
                if date < len(part.weights):
                    single = next(bases[k]).as_singles()
                    for target, one, rows in zip(gradients, seeds, on_date, strict=True):
                        target[k].append(one.against(single, rows, self._owners))
        return gradients

    def flow_gradients(
        self, gradients: Sequence[Sequence[Singles]], flows: Sequence[Mapping[str, Flows]]
    ) -> list[dict[str, Floats]]:
        """Sums of `pull_back` as derivatives in the amounts of the same `flows`: (flows, rows, replicates)."""
        found: list[dict[str, Floats]] = [{} for _ in flows]
        for part, by_date in zip(self._parts, gradients, strict=True):
            on_weights = [
                one.reshape(len(one), -1, one.shape[-1]).swapaxes(1, 2).astype(float, order="C")
                for one in by_date
            ]
            gradient = part.flow_gradient(on_weights, flows).reshape(-1, *by_date[0].shape[1:3])
            ends = np.cumsum([len(one.get(part.currency, ())) for one in flows])
            for target, own in zip(found, np.split(gradient, ends[:-1]), strict=True):
                target[part.currency] = own
        return found


def split_flows(
    by_owner: Sequence[Mapping[str, Flows]],
    currency: str,
    times: Floats,
    factor: RateFactor,
    needed: Bools | None = None,
) -> tuple[Floats, Bonds, CurrentCoupons, Ints]:
    """The times before a currency's last payment, its flows until they fix, the same while they run, and which."""
    parts = [one.get(currency, Flows.of([])) for one in by_owner]
    flows, owner = Flows.join(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    times = times[times < flows.pay.max()]
    fixed, row, date = current_dates(flows, times)
    if needed is not None:
        row, date = (one[needed[date, owner[row]]] for one in (row, date))
    unfixed = Bonds(fixed - 1, owner, flows.loadings(factor, times[fixed - 1]), flows.amount)
    return times, unfixed, CurrentCoupons.of(flows[row], owner[row], date, times, factor), row


class _Wanted(NamedTuple):
    times: Floats
    needed: Bools
    bridged: Sequence[bool | Floats]

    def exact(self, coupons: CurrentCoupons) -> Bools:
        chosen = np.array([not isinstance(one, np.ndarray) and bool(one) for one in self.bridged])[
            coupons.owner
        ]
        for owner, fixings in enumerate(self.bridged):
            if isinstance(fixings, np.ndarray) and len(fixings):
                chosen |= (coupons.owner == owner) & np.isin(coupons.fixing, fixings)
        return np.asarray(chosen | (coupons.linearisation_error > _LINEARISATION_TOLERANCE))


class _Weights(NamedTuple):
    """Shaped (netting sets, factors, states) and (netting sets, bridged coupons)."""

    on_products: Floats
    on_coupons: Floats


class _Basis(NamedTuple):
    """One currency's random variables on a date, by path: each factor times each state, and bridged coupons."""

    factors: Floats
    states: Floats
    coupons: Floats

    def add_to(self, values: Floats, weights: _Weights, owners: Ints | slice) -> None:
        values += sum_products(weights.on_products[owners], self.factors, self.states)
        if len(self.coupons):
            values += weights.on_coupons[owners] @ self.coupons

    def as_singles(self) -> Singles:
        return np.concatenate([products(self.factors, self.states), self.coupons], dtype=np.float32)


class _CurrencyFlows:
    """One currency's flows as `weights[date]`, up to their last payment."""

    def __init__(
        self,
        currency: str,
        by_owner: Sequence[Mapping[str, Flows]],
        wanted: _Wanted,
        generator: PathGenerator,
    ) -> None:
        factor, owners = generator.dynamics.rates[currency], len(by_owner)
        times, unfixed, current, _ = split_flows(by_owner, currency, wanted.times, factor, wanted.needed)
        self.currency, self._times, self._factor, self._needed = currency, times, factor, wanted.needed
        exact = wanted.exact(current)
        self._exact, netted = exact, current[~exact]

        self.key_bonds = KeyBonds(factor, times, owners, unfixed, netted.as_bonds())
        self._conditional = ConditionalCoupons(netted, times, generator.skeleton, owners, factor)
        self._bridged = ExpandedCoupons(current[exact], currency, times, owners, factor)
        self.weights = [self._weights(date) for date in range(len(times))]
        self.scales: Floats | None = None

    def bases(self, paths: Paths) -> Iterator[_Basis]:
        """Date by date, the random variables that `weights` apply to."""
        series, growths = self.key_bonds.series, Growths()
        for date, (time, weights) in enumerate(zip(self._times.tolist(), self.weights, strict=True)):
            state, log_discount = paths.rate(self.currency, time), paths.log_discount(self.currency, time)
            factors = series.factors(date, state[:-1], log_discount)
            states = self._states(date, state, paths)
            coupons = np.empty((weights.on_coupons.shape[1], paths.block.size))
            if len(coupons) and self._bridged.fits(date, series.terms[date]):
                coupons = self._bridged.from_series(date, paths, factors, states, growths)
            elif len(coupons):
                self._bridged.values(date, paths, log_discount, coupons)
            yield _Basis(factors, states, coupons)

    def flow_gradient(self, on_weights: Sequence[Floats], by_owner: Sequence[Mapping[str, Flows]]) -> Floats:
        """Derivatives in the flows' amounts, from those in `weights`, which have one more axis at the end."""
        _, unfixed, current, row = split_flows(
            by_owner, self.currency, self._times, self._factor, self._needed
        )
        if self.scales is not None:
            on_weights = [one * by[:, None, None] for one, by in zip(on_weights, self.scales, strict=False)]
        keys, netted, bridged = zip(*map(self._split, range(len(on_weights)), on_weights), strict=True)
        conditional = current[~self._exact]
        exact = current[self._exact]
        width = on_weights[0].shape[-1]
        gradient, on_current = self.key_bonds.pull_back(np.array(keys), unfixed, conditional.as_bonds())
        on_netted = np.concatenate([one.reshape(-1, width) for one in netted])
        on_current += self._conditional.pull_back(on_netted, conditional)
        np.add.at(gradient, row[~self._exact], on_current)
        on_bridged = np.concatenate(bridged, axis=1)[exact.owner, np.arange(len(exact.owner))]
        np.add.at(gradient, row[self._exact], on_bridged)
        return gradient

    def _weights(self, date: int) -> _Weights:
        keys = self.key_bonds.expand(date, self.key_bonds.weights[date])
        on_products = np.concatenate([keys, self._conditional.weights(date)], axis=-1)
        return _Weights(on_products, self._bridged.weights(date))

    def _states(self, date: int, state: Floats, paths: Paths) -> Floats:
        """Those of the key bonds, then those of the conditional coupons."""
        out = np.empty((self.weights[date].on_products.shape[-1], paths.block.size))
        keys = self.key_bonds.expansions[date].shape[-1]
        self.key_bonds.states(date, state[:-1], out[:keys])
        if len(out) > keys:
            self._conditional.states(date, state, paths.rate_on_skeleton(self.currency), out[keys:])
        return out

    def _split(self, date: int, on_weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The transpose of `_weights`: derivatives in those of key bonds, conditional and bridged coupons."""
        shape, expansion = self.weights[date].on_products.shape, self.key_bonds.expansions[date]
        on_products, bridged = np.split(on_weights, [shape[1] * shape[2]], axis=1)
        expanded, netted = np.split(on_products.reshape(*shape, -1), [expansion.shape[-1]], axis=2)
        keys = expansion.reshape(len(expansion), -1) @ expanded.reshape(shape[0], -1, on_weights.shape[-1])
        return keys, netted, bridged
