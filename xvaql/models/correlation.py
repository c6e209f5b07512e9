"""Correlations between named Brownian drivers."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Self

import numpy as np

from xvaql.arguments import checked
from xvaql.errors import InputError
from xvaql.numerics.arrays import Floats

_ROUNDING = 1e-10
_FLOOR = 1e-8  # keeps a repaired matrix valid in spite of rounding


@dataclass(frozen=True, slots=True)
class Correlation:
    """Correlations by pair of driver names. A pair that is left out has none."""

    pairs: Mapping[frozenset[str], float] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[Any, float]) -> Self:
        """From a mapping whose keys are pairs of names, or strings such as "EUR:USDEUR"."""
        pairs: dict[frozenset[str], float] = {}
        for key, value in given.items():
            names = [name.strip() for name in key.split(":")] if isinstance(key, str) else list(key)
            if len(names) != 2 or names[0] == names[1]:
                raise InputError(f"the correlation {key!r} must name two different drivers, as in 'EUR:USD'")
            if not -1 <= value <= 1:
                raise InputError(f"the correlation of {' and '.join(names)} is {value:g}, outside [-1, 1]")
            if pairs.setdefault(frozenset(names), float(value)) != value:
                raise InputError(f"the correlation of {' and '.join(names)} is given twice. Keep one")
        return cls(pairs)

    def __call__(self, first: str, second: str) -> float:
        return 1.0 if first == second else self.pairs.get(frozenset((first, second)), 0.0)

    @property
    def names(self) -> set[str]:
        return {name for pair in self.pairs for name in pair}

    def among(self, drivers: Collection[str]) -> dict[str, float]:
        """The pairs within `drivers`, written as `of` reads them."""
        return {":".join(sorted(pair)): value for pair, value in self.pairs.items() if pair.issubset(drivers)}

    def changed(self, first: str, second: str, value: float) -> "Correlation":
        return Correlation({**self.pairs, frozenset((first, second)): value})

    def merged(self, other: "Correlation") -> "Correlation":
        """The pairs of both, which must agree where they overlap."""
        for pair in self.pairs.keys() & other.pairs.keys():
            if self.pairs[pair] != other.pairs[pair]:
                raise InputError(f"the correlation of {' and '.join(sorted(pair))} is given twice. Keep one")
        return Correlation({**self.pairs, **other.pairs})

    def valid_range(self, first: str, second: str, drivers: Sequence[str]) -> tuple[float, float]:
        """The values that one pair can take while the others stay as they are."""
        self.check(drivers)
        rest = [name for name in drivers if name not in (first, second)]
        # Given the rest, the two have a fixed covariance, and any correlation between what is left of them.
        ours, theirs = self.root([*rest, first])[-1], self.root([*rest, second])[-1]
        centre, radius = float(ours[:-1] @ theirs[:-1]), float(ours[-1] * theirs[-1])
        return max(centre - radius, -1.0), min(centre + radius, 1.0)

    def matrix(self, drivers: Sequence[str]) -> Floats:
        return np.array([[self(row, column) for column in drivers] for row in drivers])

    def check(self, drivers: Sequence[str], repair: str = "repair them with xq.nearest_correlation") -> None:
        """Refuse correlations that no set of drivers can have, naming a smallest group at fault."""
        if self._is_valid(drivers):
            return
        group = list(drivers)
        for name in drivers:
            if not self._is_valid(rest := [other for other in group if other != name]):
                group = rest
        raise InputError(
            f"the correlations of {', '.join(group[:-1])} and {group[-1]} cannot all hold "
            f"({', '.join(self._describe(group))}): their matrix is not positive semidefinite. "
            f"Move them closer to 0 (a pair left out counts as 0), or {repair}"
        )

    def nearest(self, drivers: Sequence[str]) -> "Correlation":
        """With the nearest valid matrix for `drivers`, if theirs is not valid."""
        if self._is_valid(drivers):
            return self
        matrix = _nearest(self.matrix(drivers))
        moved = {
            frozenset((drivers[row], drivers[column])): float(matrix[row, column])
            for row, column in combinations(range(len(drivers)), 2)
            if abs(matrix[row, column] - self(drivers[row], drivers[column])) > 1e-12
        }
        return Correlation({**self.pairs, **moved})

    def scaled_to_fit(self, names: Sequence[str], drivers: Sequence[str]) -> "Correlation":
        """Each name's correlations c with `drivers`, divided by sqrt(c' C^-1 c) if that is above 1."""
        pairs, matrix = dict(self.pairs), self.matrix(drivers)
        for name in (name for name in names if not self._is_valid([*drivers, name])):
            given = np.array([self(name, driver) for driver in drivers])
            loadings = np.linalg.pinv(matrix, _ROUNDING, hermitian=True) @ given
            fitted = matrix @ loadings  # `given`, unless some drivers move as one
            fitted /= max(1, np.sqrt(fitted @ loadings) + _FLOOR)
            pairs |= {
                frozenset((name, driver)): float(new)
                for driver, old, new in zip(drivers, given, fitted, strict=True)
                if abs(new - old) > 1e-12
            }
        return Correlation(pairs)

    def root(self, drivers: Sequence[str]) -> Floats:
        """The lower-triangular L with L L' equal to the matrix, which need only be semidefinite.

        Being triangular, it lets a driver be appended without changing the earlier ones.
        """
        self.check(drivers)
        left = self.matrix(drivers)
        root = np.zeros_like(left)
        for k in range(len(drivers)):
            if left[k, k] > _ROUNDING:  # otherwise the earlier drivers span this one
                root[k:, k] = left[k:, k] / np.sqrt(left[k, k])
                left -= np.outer(root[:, k], root[:, k])
        return root

    def _is_valid(self, drivers: Sequence[str]) -> bool:
        return len(drivers) < 3 or bool(np.linalg.eigvalsh(self.matrix(drivers))[0] >= -_ROUNDING)

    def _describe(self, group: Sequence[str]) -> Iterator[str]:
        for k, first in enumerate(group):
            for second in group[k + 1 :]:
                yield f"{first}:{second} = {self(first, second):g}"


@checked
def nearest_correlation(correlation: Mapping[Any, float]) -> dict[str, float]:
    """The valid correlations nearest to those given, keyed as in "EUR:USD". Valid ones come back unchanged.

    They minimise the sum of squared changes, over the positive semidefinite matrices with a unit diagonal.
    A pair that is left out counts as 0, and may move too.

    Higham (2002), Computing the nearest correlation matrix: a problem from finance.
    """
    given = Correlation.of(correlation)
    return given.nearest(sorted(given.names)).among(given.names)


def _nearest(matrix: Floats) -> Floats:
    """Alternating projections with Dykstra's correction. The last scaling makes any iterate valid."""
    correction = np.zeros_like(matrix)
    for _ in range(1000):
        shifted = matrix - correction
        values, vectors = np.linalg.eigh(shifted)
        valid = (vectors * np.maximum(values, _FLOOR)) @ vectors.T
        correction, matrix = valid - shifted, valid.copy()
        np.fill_diagonal(matrix, 1)
        if np.abs(matrix - valid).max() < 1e-13:
            break
    scale = np.sqrt(np.diag(valid))
    return np.asarray(valid / np.outer(scale, scale))
