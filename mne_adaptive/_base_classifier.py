"""What classifiers share: decisions, probabilities and scores."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from . import _input
from ._base import Adaptive
from ._labels import EventLabels, check_labels, encode_classes
from .core._linalg import Array


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def event_labels(estimator: Any, X: Any) -> Array | None:
    """Read labels from the events of X, in the calibration's terms."""
    events = _input.read_events(X)
    if events is None:
        return None
    layout = estimator._signal_layout()
    known = None if layout is None else layout.events
    if known is None:
        classes = estimator.classes_.tolist()
        named = {label: label for label in classes if isinstance(label, str)}
        known = EventLabels(named, {label: label for label in classes})
    return known.translate(events)


class Classifier(ClassifierMixin, Adaptive):
    _needs_labels = True

    def predict(self, X: Any) -> Array:
        """Decide each trial's class. Changes nothing.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials. A Raw is cut into windows as long as a calibration trial.

        Returns
        -------
        labels : ndarray, shape (n_trials,)
            The most probable class of each.
        """
        return self._decide(self._traced(X))[0]

    def predict_proba(self, X: Any) -> Array:
        """Estimate the probability of each class. Changes nothing.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials.

        Returns
        -------
        probabilities : ndarray, shape (n_trials, n_classes)
            In the order of ``classes_``.
        """
        return softmax(self._scores(self._traced(X)))

    def decision_function(self, X: Any) -> Array:
        """Score each trial. Changes nothing.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials.

        Returns
        -------
        scores : ndarray, shape (n_trials,) or (n_trials, n_classes)
            For two classes the log odds of the second; else log posteriors up to a
            constant.
        """
        return self._decision(self._traced(X))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Measure the accuracy. Changes nothing.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials.
        y : array-like, shape (n_trials,) | None
            Their labels. If None, they come from the events of Epochs; a Raw is
            then scored on its annotated trials.
        sample_weight : array-like, shape (n_trials,) | None
            The weight of each trial.

        Returns
        -------
        accuracy : float
            The share of correct decisions.
        """
        return score_accuracy(self, X, y, sample_weight)

    def _scores(self, trace: Any) -> Array:
        raise NotImplementedError

    def _decision(self, trace: Any) -> Array:
        scores = self._scores(trace)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def _decide(self, trace: Any) -> tuple[Array, Array | None]:
        """Labels and probabilities."""
        scores = self._scores(trace)
        return self.classes_[scores.argmax(axis=1)], softmax(scores)


def score_accuracy(estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    estimator._check_fitted()
    if y is None:
        y, layout = event_labels(estimator, X), estimator._signal_layout()
        if y is None:
            raise ValueError("An array carries no labels to score against. Pass y.")
        if _input.holds_raw(X) and layout is not None:
            X, kept = _input.read_annotated_trials(layout, X)
            y = y[kept]
    predictions = estimator.predict(X)
    labels = check_labels(y, len(predictions))
    return float(accuracy_score(labels, predictions, sample_weight=sample_weight))


class FeatureClassifier(Classifier):
    n_features_in_: int

    def _read(self, X: Any) -> Array:
        return _input.read_features(self, X)

    def _fit_input(self, X: Any, y: Any) -> None:
        features = _input.read_features(self, X, reset=True)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        self.classes_, indices = encode_classes(check_labels(y, len(features)))
        self._calibrate(features, indices)

    def _calibrate(self, features: Array, indices: Array) -> None:
        raise NotImplementedError
