"""Covariance matrices that may be singular, stacked along their last axis."""

import numpy as np

from xvaql.numerics.arrays import Floats


def pseudo_inverses(covariances: Floats, cutoff: float = 1e-7) -> Floats:
    """Those of matrices shaped (n, n, count). The `cutoff` applies to correlations, so units do not matter."""
    if len(covariances) == 1:
        return np.divide(1, covariances, out=np.zeros_like(covariances), where=covariances > 1e-200)
    stacked = np.moveaxis(covariances, -1, 0)
    scales = np.sqrt(np.maximum(np.einsum("tii->ti", stacked), 1e-30))
    outer = scales[:, :, None] * scales[:, None]
    inverses: Floats = np.linalg.pinv(stacked / outer, cutoff, hermitian=True) / outer
    return np.moveaxis(inverses, 0, -1)
