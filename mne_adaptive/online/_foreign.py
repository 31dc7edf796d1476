"""Drive other packages' estimators through our private protocol."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._base_signal import SignalTransformer
from .._input import read_for_foreign
from .._trials import Block, Signal, Trials
from ..core._linalg import Array
from ..core._reference import arithmetic_mean


class FrozenStep:
    """An ordinary estimator: it is fitted once and learns nothing afterwards."""

    _learns_labels = False
    _adapts = False

    def __init__(self, step: Any) -> None:
        self.step = step

    @property
    def _needs_labels(self) -> bool:
        if not isinstance(self.step, BaseEstimator):
            return hasattr(self.step, "predict")
        return is_classifier(self.step) or get_tags(self.step).target_tags.required

    def __sklearn_is_fitted__(self) -> bool:
        try:
            check_is_fitted(self.step)
        except NotFittedError:
            # A stateless transformer has nothing to show for its fit.
            return not self._needs_labels
        except (TypeError, AttributeError):
            return True
        return True

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        self.step.fit(read_for_foreign(X), y, **params)

    def _read(self, X: Any) -> Any:
        return read_for_foreign(X)

    def _read_block(self, X: Any) -> Any:
        return read_for_foreign(X)

    def _trace(self, data: Any) -> Any:
        return data

    def _transform(self, trace: Any) -> Any:
        # Some steps work in place, and this may be the user's own array.
        return self.step.transform(deepcopy(trace))

    def _decide(self, trace: Any) -> tuple[Array, Array | None]:
        soft = hasattr(self.step, "predict_proba")
        return self.step.predict(trace), self.step.predict_proba(trace) if soft else None

    def _decision(self, trace: Any) -> Array:
        return self.step.decision_function(trace)

    def _snapshot(self) -> Callable[[], None]:
        return _nothing

    def _check_fitted(self) -> None:
        pass

    def _check_params(self) -> None:
        pass

    def _reset(self) -> None:
        pass

    def _reestimate(self, block: Any) -> None:
        pass

    def _learn(self, trace: Any, index: int | None) -> None:
        pass

    def _memo(self, trace: Any) -> None:
        return None

    def _teach(self, memo: Any, index: int) -> None:
        pass

    def _adaptation_precision(self) -> None:
        return None


class ContractStep(FrozenStep):
    """Another package's estimator that offers ``adapt``, ``partial_fit`` and ``reset``."""

    _adapts = True

    @property
    def _learns_labels(self) -> bool:  # type: ignore[override]
        return is_classifier(self.step)

    def _snapshot(self) -> Callable[[], None]:
        return deep_snapshot(self.step)

    def _reset(self) -> None:
        self.step.reset()

    def _reestimate(self, block: Any) -> None:
        self.step.adapt(block)

    def _learn(self, trace: Any, index: int | None) -> None:
        labelled = index is not None and self._learns_labels
        self.step.partial_fit(trace, self.step.classes_[[index]] if labelled else None)

    def _teach(self, memo: Any, index: int) -> None:
        if self._learns_labels:
            raise ValueError(
                f"{type(self.step).__name__} cannot take a late label without counting its "
                "trial twice. Use label_delay=0 or None."
            )


def keeps_contract(step: Any) -> bool:
    return all(hasattr(step, verb) for verb in ("adapt", "partial_fit", "reset"))


def deep_snapshot(step: Any) -> Callable[[], None]:
    attributes = deepcopy(vars(step))
    return lambda: setattr(step, "__dict__", attributes)


def _nothing() -> None:
    pass


class Entry(SignalTransformer):
    """Stands before a foreign first step, to match channels and check input for it."""

    picks = None
    info = None

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        self._covariance = arithmetic_mean(block.covariances)

    def _transform(self, trials: Trials) -> Signal:
        data = trials.imputed(lambda: self._covariance)
        # A foreign step may change its input, and this may be a view of the Epochs.
        return Signal(np.array(data), self._layout.info, trials.tmin)
