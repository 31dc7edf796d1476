from typing import Any

import numpy as np

from .._base_classifier import FeatureClassifier
from .._checks import check_choice, check_count, check_rate, is_number
from ..core._adaptive_lda import LDAState, track_discriminant
from ..core._lda import (
    Discriminant,
    class_contrast,
    cross_validated_errors,
    fit_discriminant,
)
from ..core._linalg import Array

_CV_SHRINKAGES = np.concatenate([np.logspace(-4, -1, 10), np.linspace(0.15, 1, 18)])


class LinearDiscriminant(FeatureClassifier):
    shrinkage: float | str | None
    priors: Any

    @property
    def coef_(self) -> Array:
        """The current weights, shape ``(1, n_features)`` or ``(n_classes, n_features)``."""
        return class_contrast(self._current().weights)

    @property
    def intercept_(self) -> Array:
        """The current bias, shape ``(1,)`` or ``(n_classes,)``."""
        model = self._current()
        return class_contrast(model.bias() - model.weights @ model.center + self._prior_change)

    @property
    def means_(self) -> Array:
        """The current class means, shape ``(n_classes, n_features)``."""
        model = self._current()
        return model.center + model.offsets

    def _current(self, calibrated: bool = False) -> Discriminant:
        """The discriminant in the features' own unit."""
        raise NotImplementedError

    def _check_params(self) -> None:
        gamma: Any = self.shrinkage
        if not (0 <= gamma <= 1 if is_number(gamma) else gamma in ("auto", "cv", None)):
            raise ValueError(
                f"shrinkage must be 'auto', 'cv', None or a number from 0 to 1; got {gamma!r}."
            )

    def _fit_discriminant(self, features: Array, indices: Array) -> Discriminant:
        if self.shrinkage == "auto":
            gamma = None
        elif self.shrinkage == "cv":
            gamma = _cross_validate_shrinkage(features, indices)
        else:
            gamma = float(self.shrinkage or 0)
        model, self.shrinkage_ = fit_discriminant(features, indices, gamma)
        self.priors_ = _check_priors(self.priors, model.priors)
        self._prior_change = np.log(self.priors_ / model.priors)
        return model


class ShrinkageLDA(LinearDiscriminant):
    """Linear discriminant analysis with a shrunk covariance. It does not adapt.

    The covariance is ``(1 - γ) Σ + γ ν I``, where ν is the mean variance. With
    more features than trials it is never formed. ``adapt`` and ``partial_fit``
    leave a fitted ``ShrinkageLDA`` as it is.

    Parameters
    ----------
    shrinkage : "auto" | "cv" | float | None
        The intensity γ: analytic, cross-validated, or a number from 0 (plain LDA,
        like None) to 1 (nearest centroid).
    priors : None | "equal" | array-like, shape (n_classes,)
        Prior class probabilities. None takes the calibration's class shares.

    Attributes
    ----------
    shrinkage_ : float
        The intensity that was used.
    coef_ : ndarray, shape (1, n_features) or (n_classes, n_features)
        The weights.
    intercept_ : ndarray, shape (1,) or (n_classes,)
        The bias.
    means_ : ndarray, shape (n_classes, n_features)
        The class means.
    classes_, priors_ : ndarray, shape (n_classes,)
        The labels and their prior probabilities.
    """

    def __init__(self, shrinkage: float | str | None = "auto", *, priors: Any = None) -> None:
        self.shrinkage = shrinkage
        self.priors = priors

    def _calibrate(self, features: Array, indices: Array) -> None:
        self._state = self._fit_discriminant(features, indices)

    def _current(self, calibrated: bool = False) -> Discriminant:
        self._check_fitted()
        return self._state

    def _scores(self, trace: Array) -> Array:
        return self._state.scores(trace) + self._prior_change


class AdaptiveLDA(LinearDiscriminant):
    """Linear discriminant analysis that follows drifting features.

    Until it adapts, it equals :class:`ShrinkageLDA`. The label-free schemes assume
    the calibration's class shares. A shift that other shares explain, such as a
    long run of one class, is followed only in part; where classes overlap much,
    the two cannot be told apart.

    Parameters
    ----------
    scheme : "pmean" | "pmean_pcov" | "mean_pcov"
        What to follow: the pooled mean; that and the pooled covariance; or, from
        labels, the class means with the pooled covariance. A trial without a label
        gives ``"mean_pcov"`` only its covariance.
    mean_rate : float | "auto"
        Weight of a new trial in a running mean. The first trials weigh more. ``"auto"`` is
        0.05, and less for class means with many features and little separation.
    cov_rate : float | "auto"
        Its weight in the covariance. ``"auto"`` is ``0.1 / (n_features + 1)``, at most 0.03.
    window : int | None
        Estimate from the latest ``window`` trials instead, and ignore both rates.
    shrinkage : "auto" | "cv" | float | None
        As in :class:`ShrinkageLDA`. It lasts through all updates; ``"auto"`` is
        estimated anew as the covariance changes.
    priors : None | "equal" | array-like, shape (n_classes,)
        Prior class probabilities. None takes the calibration's class shares.

    Attributes
    ----------
    coef_ : ndarray, shape (1, n_features) or (n_classes, n_features)
        The current weights.
    intercept_ : ndarray, shape (1,) or (n_classes,)
        The current bias.
    means_ : ndarray, shape (n_classes, n_features)
        The current class means.
    shrinkage_ : float
        The calibration's shrinkage intensity.
    classes_, priors_ : ndarray, shape (n_classes,)
        The labels and their prior probabilities.
    """

    _adapts = True
    _state: LDAState

    def __init__(
        self,
        scheme: str = "pmean",
        *,
        mean_rate: float | str = "auto",
        cov_rate: float | str = "auto",
        window: int | None = None,
        shrinkage: float | str | None = "auto",
        priors: Any = None,
    ) -> None:
        self.scheme = scheme
        self.mean_rate = mean_rate
        self.cov_rate = cov_rate
        self.window = window
        self.shrinkage = shrinkage
        self.priors = priors

    @property
    def _learns_labels(self) -> bool:  # type: ignore[override]
        return self.scheme == "mean_pcov"

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("scheme", self.scheme, ("pmean", "pmean_pcov", "mean_pcov"))
        if self.mean_rate != "auto":
            check_rate("mean_rate, unless 'auto',", self.mean_rate)
        if self.cov_rate != "auto":
            check_rate("cov_rate, unless 'auto',", self.cov_rate)
        if self.window is not None:
            check_count("window", self.window, least=2)

    def _calibrate(self, features: Array, indices: Array) -> None:
        self._tracker = track_discriminant(
            self._fit_discriminant(features, indices),
            features,
            indices,
            shrinkage=None if self.shrinkage == "auto" else self.shrinkage_,
            scheme=self.scheme,
            mean_rate=None if self.mean_rate == "auto" else float(self.mean_rate),
            cov_rate=None if self.cov_rate == "auto" else float(self.cov_rate),
            window=self.window,
        )
        self._state = self._tracker.start(features, self.shrinkage_)

    def _current(self, calibrated: bool = False) -> Discriminant:
        self._check_fitted()
        model = (self._initial_state if calibrated else self._state).model
        scale = self._tracker.scale
        center = self._tracker.center + scale * model.center
        return Discriminant(center, model.offsets * scale, model.weights / scale, model.priors)

    def _scores(self, trace: Array) -> Array:
        return self._state.model.scores(self._tracker.standardize(trace)) + self._prior_change

    def _reestimate(self, block: Array) -> None:
        self._state = self._tracker.reestimate(self._state, block)

    def _observe(self, trace: Array) -> None:
        self._state = self._tracker.observe(self._state, trace[0])

    def _teach(self, memo: Array | None, index: int) -> None:
        if memo is not None:
            self._state = self._tracker.teach(self._state, memo[0], index)


def _check_priors(priors: Any, shares: Array) -> Array:
    if priors is None:
        return shares.copy()
    values = np.ones(len(shares)) if isinstance(priors, str) and priors == "equal" else priors
    values = np.asarray(values)
    if values.shape != shares.shape or values.dtype.kind not in "fiu" or not (values > 0).all():
        raise ValueError(
            f"priors must be None, 'equal' or {len(shares)} positive numbers, one a class; "
            f"got {priors!r}."
        )
    return values / values.sum()


def _cross_validate_shrinkage(features: Array, indices: Array) -> float:
    errors = cross_validated_errors(features, indices, _CV_SHRINKAGES)
    # Error counts are noisy; neighbours on the grid steady them.
    smooth = np.convolve(np.pad(errors, 1, mode="edge"), [1, 2, 1], mode="valid")
    best = np.flatnonzero(smooth <= smooth.min() + 1e-12)
    return float(_CV_SHRINKAGES[best[len(best) // 2]])
