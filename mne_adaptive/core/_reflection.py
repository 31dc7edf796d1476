"""Reflection coefficients by the lattice recursion (Sykacek et al., 2002)."""

import numpy as np

from ._linalg import TINY, Array


def reflection_coefficients(signal: Array, *, order: int) -> tuple[Array, Array]:
    """Estimate the reflection coefficients of autoregressive models.

    Each is minus the partial autocorrelation at its lag, so a slow signal has a
    first coefficient near -1. The mean is removed first.

    Parameters
    ----------
    signal : ndarray, shape (..., n_times)
        The signals.
    order : int
        How many coefficients to estimate.

    Returns
    -------
    coefficients : ndarray, shape (..., order)
        The most probable values, within [-1, 1].
    variances : ndarray, shape (..., order)
        Their posterior variances, ``(1 - ρ²) / (n_times - 1)``.
    """
    forward = backward = signal - signal.mean(axis=-1, keepdims=True)
    stages = []
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        cross = np.einsum("...t,...t->...", backward, forward)
        power = np.einsum("...t,...t->...", backward, backward)
        rho = np.clip(-cross / (power + TINY), -1, 1)[..., None]
        forward, backward = forward + rho * backward, backward + rho * forward
        stages.append(rho)
    coefficients = np.concatenate(stages, axis=-1)
    return coefficients, (1 - coefficients**2) / (signal.shape[-1] - 1)
