"""The linear flows of several netting sets on paths: one matrix product a date, whatever the trades."""

from collections.abc import Mapping, Sequence

import numpy as np

from xvaql.exposure.flows import Flows
from xvaql.exposure.key_bonds import Bonds, KeyBonds
from xvaql.exposure.running_coupons import BridgedCoupons, ConditionalCoupons, RunningCoupons, running_dates
from xvaql.exposure.seeds import Seeds
from xvaql.models.hull_white import RateFactor
from xvaql.models.paths import PathGenerator, Paths
from xvaql.numerics.arrays import Bools, Floats, Ints, Singles

# A running coupon is bridged, whatever its netting set asks, when netting it would miss this share of it.
_LINEARISATION_TOLERANCE = 1e-4


class LinearValuation:
    """Deflated values in the base currency, on `times` (increasing, from 0), of each netting set's flows.

    `flows` holds each set's flows by currency, with today's values as amounts. `bridged` tells for each set
    whether its running coupons are valued exactly or from their conditional law.
    """

    def __init__(
        self, flows: Sequence[Mapping[str, Flows]], bridged: Bools, times: Floats, generator: PathGenerator
    ) -> None:
        self._owners, self._dates = len(flows), len(times)
        currencies = sorted({currency for one in flows for currency in one if len(one[currency])})
        self._parts = [_CurrencyFlows(currency, flows, bridged, times, generator) for currency in currencies]

    @property
    def spread(self) -> float:
        """The largest log standard deviation that the rates give to any bond."""
        return max((part.key_bonds.spread for part in self._parts), default=0.0)

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(weights.size for part in self._parts for weights in part.weights)

    def values(self, paths: Paths) -> Floats:
        """Shaped (netting sets, times, paths)."""
        base = [part for part in self._parts if part.currency == paths.generator.dynamics.base]
        foreign = [part for part in self._parts if part not in base]
        values = np.zeros((self._owners, self._dates, paths.block.size))
        if self not in paths.base_values:
            return self._add([*base, *foreign], paths, values)
        if (kept := paths.base_values[self]) is None:
            kept = paths.base_values[self] = self._add(base, paths, values)
        return self._add(foreign, paths, kept.copy())

    def _add(self, parts: Sequence["_CurrencyFlows"], paths: Paths, values: Floats) -> Floats:
        for date in range(self._dates):
            # One currency at a time, so that its basis stays in the processor's cache.
            for part in parts:
                if date < len(part.weights):
                    values[:, date] += part.weights[date] @ part.basis(date, paths)
        return values

    def pull_back(self, paths: Paths, seeds: Sequence[Seeds]) -> list[list[list[Singles]]]:
        """The transpose of `values`, for each of `seeds`: by currency and date, the derivatives in the weights.

        They are shaped (netting sets, rows, replicates, basis), in single precision, which risk can afford.
        """
        gradients: list[list[list[Singles]]] = [[[] for _ in self._parts] for _ in seeds]
        for date in range(self._dates):
            on_date = [one.on(date, paths.block.size) for one in seeds]
            for k, part in enumerate(self._parts):
                if date < len(part.weights):
                    single = part.basis(date, paths).astype(np.float32)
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
    by_owner: Sequence[Mapping[str, Flows]], currency: str, times: Floats, factor: RateFactor
) -> tuple[Floats, Bonds, RunningCoupons, Ints]:
    """The times before a currency's last payment, its flows until they fix, the same while they run, and which."""
    parts = [one.get(currency, Flows.of([])) for one in by_owner]
    flows, owner = Flows.join(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    times = times[times < flows.pay.max()]
    fixed, row, date = running_dates(flows, times)
    unfixed = Bonds(fixed - 1, owner, flows.loading(factor, times[fixed - 1]), flows.amount)
    return times, unfixed, RunningCoupons.of(flows[row], owner[row], date, times, factor), row


class _CurrencyFlows:
    """One currency's flows as `weights[date]`, shaped (netting sets, basis), up to their last payment."""

    def __init__(
        self,
        currency: str,
        by_owner: Sequence[Mapping[str, Flows]],
        bridged: Bools,
        times: Floats,
        generator: PathGenerator,
    ) -> None:
        factor, owners = generator.dynamics.rates[currency], len(by_owner)
        times, unfixed, running, _ = split_flows(by_owner, currency, times, factor)
        self.currency, self._times, self._factor = currency, times, factor
        self._moments = factor.moments(times)
        exact = bridged[running.owner] | (running.linearisation_error > _LINEARISATION_TOLERANCE)
        self._exact = exact

        self.key_bonds = KeyBonds(factor, times, owners, unfixed, running[~exact].as_bonds())
        self._conditional = ConditionalCoupons(running[~exact], times, generator.skeleton, owners)
        self._bridged = BridgedCoupons(running[exact], currency, times, owners)
        groups = [
            (self.key_bonds.weights[k], self._conditional.weights(k), self._bridged.weights(k))
            for k in range(len(times))
        ]
        self.weights = [np.hstack(group) for group in groups]
        self._splits = [(keys.shape[1], keys.shape[1] + netted.shape[1]) for keys, netted, _ in groups]

    def basis(self, date: int, paths: Paths) -> Floats:
        """The random variables, by path, that `weights[date]` applies to."""
        out = np.empty((self.weights[date].shape[1], paths.block.size))
        state = paths.rate(self.currency, self._times[date])
        log_discount = paths.log_discount(self.currency, self._times[date])
        keys, netted = self._splits[date]
        self.key_bonds.values(date, state[0], log_discount, out[:keys])
        if netted > keys:
            cash = np.exp(log_discount - self._moments.ii[date] / 2)
            factors = np.array([cash, -cash * (state[0] + self._moments.xi[date])])
            on_skeleton = paths.rate_on_skeleton(self.currency)
            self._conditional.values(date, state, on_skeleton, factors, out[keys:netted])
        if len(out) > netted:
            self._bridged.values(date, paths, log_discount, out[netted:])
        return out

    def flow_gradient(self, on_weights: Sequence[Floats], by_owner: Sequence[Mapping[str, Flows]]) -> Floats:
        """Derivatives in the flows' amounts, from those in `weights`, which have one more axis at the end."""
        _, unfixed, running, row = split_flows(by_owner, self.currency, self._times, self._factor)
        parts = (np.split(one, split, axis=1) for one, split in zip(on_weights, self._splits, strict=True))
        keys, netted, bridged = zip(*parts, strict=True)
        conditional = running[~self._exact]
        exact = running[self._exact]
        width = on_weights[0].shape[-1]
        gradient, on_running = self.key_bonds.pull_back(np.array(keys), unfixed, conditional.as_bonds())
        on_netted = np.concatenate([one.reshape(-1, width) for one in netted])
        on_running += self._conditional.pull_back(on_netted, conditional)
        np.add.at(gradient, row[~self._exact], on_running)
        on_bridged = np.concatenate(bridged, axis=1)[exact.owner, np.arange(len(exact.owner))]
        np.add.at(gradient, row[self._exact], on_bridged)
        return gradient
