"""Names for the array types used throughout, and a product that NumPy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def weighted_rows(table: Floats, rows: Ints, weights: Floats) -> Floats:
    """For each i, the sum over j of weights[i, j] table[rows[i, j]]."""
    from scipy.sparse import csr_array

    starts = rows.shape[1] * np.arange(len(rows) + 1)
    return np.asarray(
        csr_array((weights.ravel(), rows.ravel(), starts), shape=(len(rows), len(table))) @ table
    )
