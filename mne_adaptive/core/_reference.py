"""The reference covariance that spatial filters follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ._linalg import Array, expm, inv_sqrtm, logm, map_eigenvalues, sqrtm, symmetrize
from ._outliers import Streak, extend_streak, similar_power
from ._running import update_mean, warm_rate
from ._stored import stored

# How many trials the calibration counts for. An arithmetic mean is slow to follow
# power that has fallen, so it gets the shorter start.
_HEAD_START, _ARITHMETIC_HEAD_START = 3, 1
_PATIENCE = 5

WeightedCovariances = Callable[[], Iterable[tuple[Array, Array]]]


def geodesic_step(reference: Array, cov: Array, *, rate: float) -> Array:
    """Move a covariance towards another along the Riemannian geodesic.

    Parameters
    ----------
    reference : ndarray, shape (n_channels, n_channels)
        Where the step starts; positive definite.
    cov : ndarray, shape (n_channels, n_channels)
        Where it heads; positive definite.
    rate : float
        The part of the way to go.

    Returns
    -------
    reference : ndarray, shape (n_channels, n_channels)
        Where it ends.
    """
    # The geodesic is the same in every basis, so any square root will do.
    values, vectors = np.linalg.eigh(reference)
    roots = np.sqrt(np.maximum(values, values[-1] * 1e-15))
    whiten, colour = vectors / roots, vectors * roots
    # The floor bounds the pull of a trial with fewer samples than channels.
    step = map_eigenvalues(whiten.T @ cov @ whiten, lambda v: v**rate, floor=1e-6)
    return symmetrize(colour @ step @ colour.T)


def arithmetic_mean(batches: WeightedCovariances) -> Array:
    """Weighted mean of covariances that arrive in batches."""
    total, weight = np.zeros(()), 0.0
    for covs, weights in batches():
        total = total + np.tensordot(weights, covs, 1)
        weight += weights.sum()
    return total / weight


def geometric_mean(batches: WeightedCovariances) -> Array:
    """Riemannian mean of covariances, which are read again at each iteration."""
    mean = arithmetic_mean(batches)
    step, previous = 1.0, np.inf
    for _ in range(50):
        whiten = inv_sqrtm(mean)

        def logs(whiten: Array = whiten) -> Iterable[tuple[Array, Array]]:
            return ((logm(whiten @ covs @ whiten), w) for covs, w in batches())

        direction = arithmetic_mean(logs)
        size = float(np.linalg.norm(direction))
        if size > 0.8 * previous:  # widely spread matrices make a full step overshoot
            step /= 2
        if size < 1e-7 or step < 1e-2:
            break
        colour = sqrtm(mean)
        mean, previous = symmetrize(colour @ expm(step * direction) @ colour), size
    return mean


@stored("Reference", "cov n_seen streak")
@dataclass(frozen=True)
class Reference:
    """A running covariance that skips artefacts and follows lasting jumps."""

    cov: Array
    n_seen: float = 0
    streak: Streak | None = None

    def next_rate(self, rate: float, geometric: bool = True) -> float:
        return warm_rate(self.n_seen, rate, _HEAD_START if geometric else _ARITHMETIC_HEAD_START)

    def last_rate(self, rate: float) -> float:
        return warm_rate(max(self.n_seen - 1, -_HEAD_START), rate, _HEAD_START)

    def worth(self, n_trials: float) -> "Reference":
        """The same geometric mean, counting for this many trials."""
        return replace(self, n_seen=n_trials - _HEAD_START)

    def doubted(self, n_trials: float) -> "Reference":
        """The same, counting for no more than a calibration does."""
        return self.worth(min(n_trials, _HEAD_START))

    def updated(self, cov: Array, rate: float, geometric: bool) -> "Reference":
        if not similar_power(cov, self.cov):
            streak = extend_streak(self.streak, cov, similar_power)
            if streak.count < _PATIENCE:
                return replace(self, streak=streak)
            # A little of the old shape keeps a few short trials at full rank.
            level = np.trace(streak.mean) / np.trace(self.cov)
            return Reference(update_mean(streak.mean, level * self.cov, rate=0.05), 1)
        step = geodesic_step if geometric else update_mean
        return Reference(step(self.cov, cov, rate=self.next_rate(rate, geometric)), self.n_seen + 1)
