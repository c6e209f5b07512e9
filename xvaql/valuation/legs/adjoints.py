"""Derivatives in netting sets' deflated values, from which a reverse pass starts."""

from collections import defaultdict

import numpy as np

from xvaql.numerics.arrays import Floats, Ints, Singles

# For each row: its netting set, its number, and its derivatives by path.
OnDate = tuple[Ints, Ints, Singles]


class Adjoints:
    """Up to `rows` derivatives for each netting set, on its own dates. Paths are summed in `replicates` runs."""

    def __init__(self, rows: int, replicates: int) -> None:
        self._rows, self._replicates = rows, replicates
        self._by_date: dict[int, list[tuple[int, Singles]]] = defaultdict(list)

    def add(self, owner: int, dates: Ints, on_values: Floats, deflators: Floats) -> None:
        """From derivatives in the undiscounted value, shaped (rows, dates, paths). Rows left out are 0."""
        deflated = np.divide(on_values, deflators, out=np.empty(on_values.shape, dtype=np.float32))
        for k, date in enumerate(dates.tolist()):
            self._by_date[date].append((owner, deflated[:, k]))

    def on(self, date: int, paths: int) -> OnDate:
        parts = self._by_date[date]
        places = [(owner, row) for owner, part in parts for row in range(len(part))]
        owners, rows = np.array(places, dtype=np.int64).reshape(-1, 2).T
        empty = np.zeros((0, paths), dtype=np.float32)
        return owners, rows, np.concatenate([empty, *(part for _, part in parts)])

    def against(self, basis: Singles, on_date: OnDate, netting_sets: int) -> Singles:
        """The sums over paths of their products, shaped (netting sets, rows, replicates, basis)."""
        owners, rows, derivatives = on_date
        left, right = (
            one.reshape(len(one), self._replicates, basis.shape[1] // self._replicates)
            for one in (derivatives, basis)
        )
        sums = np.zeros((netting_sets, self._rows, self._replicates, len(basis)), dtype=np.float32)
        sums[owners, rows] = (left.swapaxes(0, 1) @ right.transpose(1, 2, 0)).swapaxes(0, 1)
        return sums
