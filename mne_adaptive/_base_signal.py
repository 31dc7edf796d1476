"""What estimators for signals share: they remember their channels."""

from typing import Any

import mne
from sklearn.base import TransformerMixin

from . import _input
from ._base import Adaptive
from ._channels import Layout
from ._checks import check_positive
from ._trials import Block, Trials
from .core._linalg import Array


class SignalEstimator(Adaptive):
    _uses_covariances = False
    _layout: Layout
    picks: Any
    info: mne.Info | None

    @property
    def info_(self) -> mne.Info | None:
        """The Info of the channels in use; None if calibrated on a bare array."""
        self._check_fitted()
        return self._layout.info

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = self._needs_labels
        return tags

    def _signal_layout(self) -> Layout | None:
        return self._layout

    def _read(self, X: Any) -> Trials:
        trials = _input.read_trials(self._layout, X, self.info)
        trials.warn_if_other_unit(self._expected_power)
        return trials

    def _read_block(self, X: Any) -> Block:
        return _input.read_block(self._layout, X, self.info)

    def _read_calibration(
        self, X: Any, y: Any, supervised: bool, **options: Any
    ) -> tuple[Block, Array | None, Array | None]:
        if not (self.info is None or isinstance(self.info, mne.Info)):
            raise TypeError(f"info must be an mne.Info or None; got {type(self.info).__name__}.")
        duration = getattr(self, "duration", 1.0)
        check_positive("duration", duration)
        return _input.read_calibration(
            X,
            y,
            supervised=supervised,
            picks=self._calibration_picks(),
            info=self.info,
            duration=duration,
            needs_covariances=self._uses_covariances,
            **options,
        )

    def _fit_input(self, X: Any, y: Any) -> None:
        self._fit_block(*self._read_calibration(X, y, self._needs_labels)[:2])

    def _fit_block(self, block: Block, labels: Array | None) -> None:
        self._layout = block.layout
        self._calibrate(block, labels)

    def _calibration_picks(self) -> Any:
        return self.picks

    def _expected_power(self) -> float:
        """The signal's power as last tracked, relative to the calibration's."""
        return 1.0

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        raise NotImplementedError


class SignalTransformer(TransformerMixin, SignalEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    def transform(self, X: Any) -> Array:
        """Compute the output for each trial. Changes nothing.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials. A Raw is cut into windows as long as a calibration trial.

        Returns
        -------
        output : ndarray, shape (n_trials, ...)
            Features or a signal, as the class describes.
        """
        return _input.unwrap(self._transform(self._traced(X)))

    def _transform(self, trials: Trials) -> Any:
        raise NotImplementedError
