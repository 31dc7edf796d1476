"""Tell a drifting pooled mean from changed class shares."""

from dataclasses import dataclass

import numpy as np

from ._lda import Discriminant
from ._linalg import Array

# The hypotheses: which part of the observed shift is drift?
_DRIFT_PARTS = np.linspace(0, 1, 6)
_LOG_PRIOR = np.log([2.0, 1, 1, 1, 1, 4])
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class ClassAxes:
    """The span of the class means, scaled so that each class is a unit Gaussian."""

    projection: Array  # (n_axes, n_features)
    means: Array  # (n_classes, n_axes)
    shares: Array
    share_change: Array  # (n_axes, n_classes): what would move the pooled mean by 1

    @classmethod
    def of(cls, model: Discriminant) -> "ClassAxes":
        values, vectors = np.linalg.eigh(model.weights @ model.offsets.T)
        keep = values > max(1e-9 * values[-1], 1e-12)
        projection = (vectors[:, keep] / np.sqrt(values[keep])).T @ model.weights
        means = model.offsets @ projection.T
        share_change = np.linalg.pinv(means - means.mean(axis=0))
        return cls(projection, means, model.priors, share_change)

    def drift_part(
        self, recent: Array, weights: Array, shift: Array, log_odds: float = 0.0
    ) -> float:
        """Posterior mean of the part of a shift that class shares do not explain.

        A run of one class moves the pooled mean, but its trials still lie on that
        class. After a drift they lie between or beyond the classes.

        ``recent`` holds the latest trials on these axes, ``weights`` how much each
        still counts, and ``shift`` is their running mean. ``log_odds`` is other
        evidence that all of it is drift.
        """
        parts = _DRIFT_PARTS[:, None]
        shares = self.shares + (1 - parts) * (shift @ self.share_change)
        shares = np.maximum(shares, _LEAST_SHARE)
        shares /= shares.sum(axis=1, keepdims=True)
        centres = self.means + (parts * shift)[:, None]
        bias = np.log(shares) - (centres * centres).sum(axis=2) / 2
        joint = centres @ recent.T + bias[:, :, None]
        evidence = np.logaddexp.reduce(joint, axis=1) @ weights + _LOG_PRIOR
        evidence += log_odds * _DRIFT_PARTS
        posterior = np.exp(evidence - evidence.max())
        return float(posterior @ _DRIFT_PARTS / posterior.sum())
