"""The tangent space of covariance matrices."""

import numpy as np

from ._linalg import Array, inv_sqrtm


def vectorize(matrices: Array) -> Array:
    """Upper triangles, weighted so that they keep the matrices' norm."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def unvectorize(vector: Array) -> Array:
    size = int(np.sqrt(2 * len(vector)))
    rows, columns = np.triu_indices(size)
    matrix = np.empty((size, size))
    entries = vector / np.where(rows == columns, 1, np.sqrt(2))
    matrix[rows, columns] = matrix[columns, rows] = entries
    return matrix


def equalized_whitener(cov: Array) -> Array:
    """Whiten after scaling each channel to unit variance.

    The symmetric root alone turns a change of electrode gains into a rotation.
    """
    spread = np.sqrt(np.diag(cov))
    return inv_sqrtm(cov / spread / spread[:, None]) / spread
