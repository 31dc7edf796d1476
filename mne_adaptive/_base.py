"""The verbs that all estimators share.

An estimator keeps what it learns in ``_state``, an immutable value that updates
replace. So a shallow copy is a snapshot, a failed call can be undone, and
``reset`` is one assignment.

Pipelines, replays and streams drive estimators through a few private methods:

``_read(X)``            check input; the result has a length and can be sliced
``_trace(data)``        what each step sees of these trials now; changes nothing
``_transform(trace)``   a transformer's output
``_scores(trace)``      a classifier's log posteriors, up to a constant a trial
``_observe(trace)``     learn what one trial tells without its label
``_memo(trace)``        what must be kept of that trial until its label comes
``_teach(memo, k)``     learn what the label, class number k, adds
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from ._channels import Layout
from ._checks import Verbose, log_level, logger
from ._labels import check_labels, index_classes
from .core._linalg import Array

Self = TypeVar("Self", bound="Adaptive")


class Saveable:
    def save(
        self,
        fname: str | PathLike[str],
        overwrite: bool = False,
        *,
        verbose: Verbose = None,
    ) -> None:
        """Write the calibration and the adapted state to one HDF5 file.

        Parameters
        ----------
        fname : path-like
            The file, usually ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file.
        verbose : bool | str | int | None
            MNE's log level for this call.

        See Also
        --------
        mne_adaptive.read_decoder
        """
        from .io import _write_decoder  # io knows every class, this one included

        with log_level(verbose):
            _write_decoder(self, fname, overwrite)


class Adaptive(Saveable, BaseEstimator):
    _needs_labels = False  # to calibrate
    _learns_labels = False  # afterwards
    _adapts = False  # without labels
    _state: Any
    _initial_state: Any
    classes_: Array

    def fit(self: Self, X: Any, y: Any = None, *, verbose: Verbose = None) -> Self:
        """Calibrate, and forget everything earlier.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            A signal, as array ``(n_trials, n_channels, n_times)``; for the
            classifiers on features, ``(n_trials, n_features)``.
        y : array-like, shape (n_trials,) | None
            Labels. If None, they come from the events of Epochs or the annotations
            of a Raw.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : object
            The calibrated estimator.
        """
        with self._calibrating(verbose):
            self._fit_input(X, y)
        return self

    def adapt(self: Self, X: Any, *, verbose: Verbose = None) -> Self:
        """Re-estimate from one unlabelled block, starting from the calibration.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The block. Of a Raw, all samples outside BAD annotations count.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : object
            The adapted estimator. What ``partial_fit`` taught it is forgotten.
        """
        self._check_ready()
        with log_level(verbose), self._atomic():
            block = self._read_block(X)
            self._reset()
            self._reestimate(block)
            logger.info("Adapted %s to an unlabelled block.", type(self).__name__)
        return self

    def partial_fit(
        self: Self,
        X: Any,
        y: Any = None,
        *,
        classes: Any = None,
        verbose: Verbose = None,
    ) -> Self:
        """Learn from trials in order; calibrate if not yet fitted.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials. A Raw is cut into windows as long as a calibration trial.
        y : array-like, shape (n_trials,) | None
            Labels, for estimators that learn from them. Events are never read.
        classes : array-like | None
            For scikit-learn's sake. The first call must hold trials of them all.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : object
            The updated estimator.
        """
        if not self.__sklearn_is_fitted__():
            return self._start(X, y, classes, verbose)
        self._check_params()
        with log_level(verbose):
            data = self._read(X)
        indices = None if y is None else self._label_indices(y, len(data))
        undo = self._snapshot()
        try:
            for k in range(len(data)):
                trace = self._trace(data if len(data) == 1 else data[k : k + 1])
                self._learn(trace, None if indices is None else indices[k])
        except BaseException:
            undo()
            raise
        return self

    def reset(self: Self) -> Self:
        """Return to the state right after ``fit``.

        Returns
        -------
        self : object
            The estimator as it was calibrated.
        """
        self._check_ready()
        self._reset()
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def _start(self: Self, X: Any, y: Any, classes: Any, verbose: Verbose) -> Self:
        if y is None and self._needs_labels:
            raise ValueError(
                f"This {type(self).__name__} is not fitted, and calibration requires y to "
                "be passed, but the target y is None. Call fit first, or pass y."
            )
        if y is not None and classes is not None and len(np.setdiff1d(classes, y)):
            raise ValueError(
                f"The first call calibrates, but y has no trial of {np.setdiff1d(classes, y)}. "
                "Start with trials of every class."
            )
        return self.fit(X, y, verbose=verbose)

    def _label_indices(self, y: Any, n_trials: int) -> list[int] | None:
        labels = check_labels(y, n_trials)
        return index_classes(labels, self.classes_) if hasattr(self, "classes_") else None

    @contextmanager
    def _calibrating(self, verbose: Verbose = None) -> Iterator[None]:
        self._check_params()
        with log_level(verbose), self._atomic():
            self._state = None
            yield
            self._initial_state = self._state
            logger.info("Calibrated %s.", type(self).__name__)

    @contextmanager
    def _atomic(self) -> Iterator[None]:
        undo = self._snapshot()
        try:
            yield
        except BaseException:
            undo()
            raise

    def _snapshot(self) -> Callable[[], None]:
        attributes = vars(self).copy()
        return lambda: setattr(self, "__dict__", attributes)

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit first.")

    def _check_ready(self) -> None:
        self._check_fitted()
        self._check_params()

    def _traced(self, X: Any) -> Any:
        self._check_fitted()
        return self._trace(self._read(X))

    def _learn(self, trace: Any, index: int | None) -> None:
        self._observe(trace)
        if index is not None:
            self._teach(self._memo(trace), index)

    def _memo(self, trace: Any) -> Any:
        return trace if self._learns_labels else None

    def _reset(self) -> None:
        self._state = self._initial_state

    def _signal_layout(self) -> Layout | None:
        return None

    def _adaptation_precision(self) -> float | None:
        """The inferred precision of the drift, if this estimator infers one."""
        return None

    def _check_params(self) -> None:
        pass

    def _fit_input(self, X: Any, y: Any) -> None:
        raise NotImplementedError

    def _read(self, X: Any) -> Any:
        raise NotImplementedError

    def _read_block(self, X: Any) -> Any:
        return self._read(X)

    def _trace(self, data: Any) -> Any:
        return data

    def _reestimate(self, block: Any) -> None:
        pass

    def _observe(self, trace: Any) -> None:
        pass

    def _teach(self, memo: Any, index: int) -> None:
        pass
