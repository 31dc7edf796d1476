"""The tangent space of covariance matrices."""

from functools import lru_cache

import numpy as np

from ._linalg import Array, inv_sqrtm


@lru_cache(maxsize=8)
def _triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def vectorize(matrices: Array) -> Array:
    """Upper triangles, weighted so that they keep the matrices' norm."""
    rows, columns, weights = _triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * weights


def unvectorize(vectors: Array) -> Array:
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, weights = _triangle(size)
    matrices = np.empty((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / weights
    return matrices


def equalized_whitener(cov: Array) -> Array:
    """Whiten after scaling each channel to unit variance.

    The symmetric root alone turns a change of electrode gains into a rotation.
    """
    spread = np.sqrt(np.diag(cov))
    return inv_sqrtm(cov / spread / spread[:, None]) / spread
