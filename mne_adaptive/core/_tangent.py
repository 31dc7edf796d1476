"""The tangent space of covariance matrices."""

from functools import lru_cache

import numpy as np

from ._linalg import Array, inv_sqrtm


@lru_cache(maxsize=8)
def _triangle(size: int) -> tuple[Array, Array, Array]:
    """Where the upper triangle lies in a flat matrix, the reverse, and its weights."""
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows * size + columns, places, np.where(rows == columns, 1, np.sqrt(2))


def vectorize(matrices: Array) -> Array:
    """Upper triangles, weighted so that they keep the matrices' norm."""
    upper, _, weights = _triangle(size := matrices.shape[-1])
    return matrices.reshape(*matrices.shape[:-2], size * size).take(upper, axis=-1) * weights


def unvectorize(vectors: Array) -> Array:
    _, places, weights = _triangle(int(np.sqrt(2 * vectors.shape[-1])))
    return (vectors / weights).take(places, axis=-1)


def restricted(vectors: Array, channels: Array) -> Array:
    """The features that involve only the marked channels."""
    return vectors[..., vectorize(np.outer(channels, channels)) > 0]


def equalized_whitener(cov: Array) -> Array:
    """Whiten after scaling each channel to unit variance.

    The symmetric root alone turns a change of electrode gains into a rotation.
    """
    spread = np.sqrt(np.diag(cov))
    return inv_sqrtm(cov / spread / spread[:, None]) / spread
