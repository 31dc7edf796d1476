from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._base import Saveable
from .._base_classifier import score_accuracy
from ..core._linalg import Array
from ._pipeline import as_adaptive
from ._replay import runnable


class ReplayClassifier(Saveable, ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Adaptation inside ``cross_val_score`` or MOABB: ``predict`` is a replay.

    Each call runs a fresh copy over the trials in the order given, without labels.
    So it changes nothing, but unlike with any other estimator here, a trial's
    output depends on the trials before it. Keep test trials in recorded order.

    Parameters
    ----------
    estimator : estimator
        The classifier or pipeline to calibrate and replay.

    Attributes
    ----------
    estimator_ : estimator
        The calibrated copy.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @property
    def classes_(self) -> Array:
        """The labels."""
        check_is_fitted(self)
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features, if the estimator takes features."""
        check_is_fitted(self)
        return self.estimator_.n_features_in_

    def fit(self, X: Any, y: Any = None, **params: Any) -> "ReplayClassifier":
        """Calibrate a copy of the estimator, passing ``params`` to its ``fit``."""
        self.estimator_ = as_adaptive(clone(self.estimator)).fit(X, y, **params)
        return self

    def predict(self, X: Any) -> Array:
        """Decide each trial's class in a label-free replay."""
        return np.concatenate(self._replay(X, lambda runner, trace: runner._decide(trace)[0]))

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Estimate class probabilities in a label-free replay."""
        return np.concatenate(self._replay(X, lambda runner, trace: runner._decide(trace)[1]))

    @available_if(lambda self: hasattr(self.estimator, "decision_function"))
    def decision_function(self, X: Any) -> Array:
        """Score each trial in a label-free replay."""
        return np.concatenate(self._replay(X, lambda runner, trace: runner._decision(trace)))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Measure a label-free replay's accuracy, against the events if ``y`` is None."""
        return score_accuracy(self, X, y, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags = inner.input_tags
        return tags

    def _check_fitted(self) -> None:
        check_is_fitted(self)

    def _signal_layout(self) -> Any:
        return self.estimator_._signal_layout()

    def _replay(self, X: Any, output: Callable[[Any, Any], Any]) -> list[Array]:
        check_is_fitted(self)
        runner = runnable(deepcopy(self.estimator_))
        data, outputs = runner._read(X), []
        for k in range(len(data)):
            trace = runner._trace(data[k : k + 1])
            outputs.append(output(runner, trace))
            runner._learn(trace, None)
        return outputs
