from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist, pdist
from sklearn.cluster import KMeans

from .._base_classifier import FeatureClassifier
from .._checks import check_choice, check_count
from ..core._kalman import PRIOR_RATE, PRIOR_SHAPE, KalmanPosterior, fit_posterior
from ..core._linalg import Array
from ..core._outliers import OUTLIER_POWER

# For standardised features: wide enough for classes three deviations apart.
_PRIOR_VARIANCE = 10.0


@dataclass(frozen=True)
class KalmanState:
    posteriors: tuple[KalmanPosterior, ...]
    n_unlabelled: int = 0  # trials since the latest label


class VariationalKalmanClassifier(FeatureClassifier):
    """Bayesian logistic classifier that infers how fast to adapt.

    Its weights diffuse from trial to trial. The precision of that diffusion is
    inferred from the latest labelled trials: it falls when they surprise the
    classifier, which then learns fast (Sykacek et al., 2002). It needs labels to
    follow anything; unlabelled trials only widen the posterior. With three or more
    classes, one filter a class runs against the rest.

    Parameters
    ----------
    adaptive : bool
        False gives the static twin, which learns constant weights from all labels.
    window : int
        How many labelled trials the precision is inferred from.
    n_nonlinear : int
        How many Gaussian basis functions to add to the bias and the features. They
        sit on the calibration's k-means centres.
    random_state : int
        Seed for those centres.

    Attributes
    ----------
    precision_ : ndarray, shape (1,) or (n_classes,)
        The inferred precision of the diffusion; low means fast adaptation.
        It is at least 3, and infinite in the static twin.
    weights_ : ndarray, shape (1, n_basis) or (n_classes, n_basis)
        The posterior mean, for the bias, the standardised features and the
        nonlinear basis.
    covariance_ : ndarray, shape (1, n_basis, n_basis) or (n_classes, ...)
        The posterior covariance.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    """

    _learns_labels = True
    _state: KalmanState

    def __init__(
        self,
        adaptive: bool = True,
        *,
        window: int = 10,
        n_nonlinear: int = 0,
        random_state: int = 0,
    ) -> None:
        self.adaptive = adaptive
        self.window = window
        self.n_nonlinear = n_nonlinear
        self.random_state = random_state

    @property
    def precision_(self) -> Array:
        """The inferred precision of the diffusion."""
        return np.array([posterior.precision for posterior in self._posteriors()])

    @property
    def weights_(self) -> Array:
        """The posterior mean."""
        return np.array([posterior.mean for posterior in self._posteriors()])

    @property
    def covariance_(self) -> Array:
        """The posterior covariance."""
        covs = np.array([posterior.cov for posterior in self._posteriors()])
        widening = self._state.n_unlabelled / self.precision_
        return covs + widening[:, None, None] * np.eye(covs.shape[1])

    def _posteriors(self) -> tuple[KalmanPosterior, ...]:
        self._check_fitted()
        return self._state.posteriors

    def _adaptation_precision(self) -> float | None:
        return float(self.precision_.min()) if self.adaptive else None

    def _check_params(self) -> None:
        check_choice("adaptive", self.adaptive, (True, False))
        check_count("window", self.window)
        check_count("n_nonlinear", self.n_nonlinear, least=0)

    def _calibrate(self, features: Array, indices: Array) -> None:
        self._center = features.mean(axis=0)
        spread = features.std(axis=0)
        varies = spread > 1e-12 * np.abs(self._center)
        self._scale = np.where(varies, spread, np.inf)
        self._place_nonlinear_basis((features - self._center) / self._scale)
        basis = self._basis(features)
        precision = PRIOR_SHAPE / PRIOR_RATE if self.adaptive else np.inf
        prior_variance = _PRIOR_VARIANCE / np.sqrt(features.shape[1])
        posteriors = []
        for index in self._tracked_classes():
            mean, cov = fit_posterior(basis, indices == index, prior_variance)
            posteriors.append(KalmanPosterior(mean, cov, precision, np.empty((0, 4))))
        self._state = KalmanState(tuple(posteriors))

    def _place_nonlinear_basis(self, standard: Array) -> None:
        self._centres, self._width = standard[:0], 1.0
        if self.n_nonlinear > len(np.unique(standard, axis=0)):
            raise ValueError(
                f"n_nonlinear={self.n_nonlinear} exceeds the number of distinct calibration "
                f"trials (n_samples={len(standard)}). Lower it."
            )
        if self.n_nonlinear:
            kmeans = KMeans(self.n_nonlinear, n_init=3, random_state=self.random_state)
            self._centres = kmeans.fit(standard).cluster_centers_
            spacing = np.median(pdist(self._centres)) / 2 if self.n_nonlinear > 1 else 0
            self._width = float(max(spacing, np.sqrt(kmeans.inertia_ / len(standard))) or 1)

    def _tracked_classes(self) -> range:
        return range(1, 2) if len(self.classes_) == 2 else range(len(self.classes_))

    def _basis(self, features: Array) -> Array:
        standard = (features - self._center) / self._scale
        # An artefact keeps its direction, but not its leverage.
        peak = np.abs(standard).max(axis=1, keepdims=True)
        standard = standard / np.maximum(peak / 1e100, 1)
        power = np.mean(standard**2, axis=1, keepdims=True)
        standard = standard / np.sqrt(np.maximum(power / OUTLIER_POWER, 1))
        parts = [np.ones((len(features), 1)), standard]
        if len(self._centres):
            distances = cdist(standard, self._centres, "sqeuclidean")
            parts.append(np.exp(-distances / (2 * self._width**2)))
        return np.concatenate(parts, axis=1)

    def _scores(self, trace: Array) -> Array:
        basis, n_steps = self._basis(trace), self._state.n_unlabelled + 1
        logits = np.array([p.logit(basis, n_steps) for p in self._state.posteriors]).T
        if len(self.classes_) == 2:
            return np.concatenate([np.zeros_like(logits), logits], axis=1)
        return -np.logaddexp(0, -logits)

    def _reestimate(self, block: Array) -> None:
        self._state = replace(self._state, n_unlabelled=len(block))

    def _observe(self, trace: Array) -> None:
        self._state = KalmanState(self._state.posteriors, self._state.n_unlabelled + 1)

    def _teach(self, memo: Array, index: int) -> None:
        basis, n_steps = self._basis(memo)[0], self._state.n_unlabelled
        pairs = zip(self._state.posteriors, self._tracked_classes(), strict=True)
        self._state = KalmanState(
            tuple(p.updated(basis, index == own, n_steps, self.window) for p, own in pairs)
        )
