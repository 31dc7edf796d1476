from collections.abc import Callable
from typing import Any

import mne
import numpy as np

from .._base_signal import SignalTransformer
from .._channels import Layout
from .._checks import check_count
from .._labels import encode_classes
from .._maps import ScalpMaps
from .._trials import Block, Trials
from ..core._intervals import interval_weights, select_intervals
from ..core._lda import Discriminant, class_contrast
from ..core._linalg import Array
from ..core._reference import arithmetic_mean


class IntervalMeans(SignalTransformer):
    """The mean amplitude of each channel in time intervals, for evoked responses.

    ``transform`` returns the shape ``(n_trials, n_intervals * n_channels)``,
    interval by interval. One interval gives spatial features, one picked channel
    temporal ones. Features keep the signal's unit; with mixed channel types, each
    type is divided by its amplitude in the calibration.

    Parameters
    ----------
    intervals : "auto" | array-like, shape (n_intervals, 2)
        Start and stop in seconds on the Epochs' time axis, both included. ``"auto"``
        picks intervals in which the classes differ, by signed r² on the calibration.
    n_intervals : int
        The most that ``"auto"`` picks.
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes array input, whose first sample is then at time 0.

    Attributes
    ----------
    intervals_ : ndarray, shape (n_intervals, 2)
        The first and last sample of each interval, in seconds; in samples if
        calibrated on an array without ``info``.
    """

    def __init__(
        self,
        intervals: Any = "auto",
        *,
        n_intervals: int = 10,
        picks: Any = None,
        info: mne.Info | None = None,
    ) -> None:
        self.intervals = intervals
        self.n_intervals = n_intervals
        self.picks = picks
        self.info = info

    @property
    def intervals_(self) -> Array:
        """The first and last sample of each interval, in seconds."""
        self._check_fitted()
        return self._layout.tmin + (self._bounds - [0, 1]) / (self._layout.sfreq or 1)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features, such as ``Pz 300-400 ms``.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            One name a feature.
        """
        spans = span_names(self.intervals_, self._layout)
        channels = [self._layout.name(k) for k in range(self._layout.n_channels)]
        return np.array([f"{channel} {span}" for span in spans for channel in channels], object)

    @property
    def _needs_labels(self) -> bool:  # type: ignore[override]
        return isinstance(self.intervals, str)

    def _check_params(self) -> None:
        check_count("n_intervals", self.n_intervals)

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        self._measure(block)
        self._bounds = self._find_bounds(block, labels)

    def _fit_bounds(self, block: Block, bounds: Array) -> "IntervalMeans":
        """Calibrate with intervals given in samples."""
        with self._calibrating():
            self._layout, self._bounds = block.layout, bounds
            self._measure(block)
        return self

    def _measure(self, block: Block) -> None:
        self._covariance = arithmetic_mean(block.covariances)
        mixed = len(set(self._layout.types())) > 1
        self._scales = self._layout.scales() if mixed else np.ones(self._layout.n_channels)

    def _find_bounds(self, block: Block, labels: Array | None) -> Array:
        if isinstance(self.intervals, str) and self.intervals == "auto":
            assert labels is not None
            data = block.whole().imputed(lambda: self._covariance)
            return select_intervals(data, encode_classes(labels)[1], self.n_intervals)
        try:
            seconds = np.atleast_2d(np.array(self.intervals, float))
        except (TypeError, ValueError):
            seconds = np.empty(0)
        if seconds.shape[1:] != (2,) or not np.all(seconds[:, 0] <= seconds[:, 1]):
            raise ValueError(
                "intervals must be 'auto' or pairs (start, stop) in seconds; got "
                f"{self.intervals!r}."
            )
        layout = self._layout
        sfreq = layout.require_sfreq("Reading intervals in seconds")
        samples = (seconds - layout.tmin) * sfreq
        if samples.min() < -1 or samples.max() > layout.n_times:
            end = layout.tmin + (layout.n_times - 1) / sfreq
            raise ValueError(
                f"intervals reach from {seconds.min():g} to {seconds.max():g} s, but the trials "
                f"from {layout.tmin:g} to {end:g} s. Give them in seconds, inside the trials."
            )
        bounds = np.column_stack(
            [np.ceil(samples[:, 0] - 1e-6), np.floor(samples[:, 1] + 1e-6) + 1]
        )
        bounds = np.clip(bounds, 0, layout.n_times).astype(int)
        if (empty := bounds[:, 0] >= bounds[:, 1]).any():
            raise ValueError(f"The interval {seconds[empty][0]} holds no sample. Widen it.")
        return bounds

    def _transform(self, trials: Trials) -> Array:
        layout, n_times = self._layout, trials.data.shape[2]
        bounds = self._bounds + round((layout.tmin - trials.tmin) * (layout.sfreq or 0))
        if bounds.min() < 0 or bounds.max() > n_times:
            raise ValueError(
                f"Trials of {n_times} samples from {trials.tmin:g} s do not cover the intervals "
                f"({self.intervals_.min():g} to {self.intervals_.max():g}). Cut them like "
                "the calibration's."
            )
        means = trials.imputed(lambda: self._covariance) @ interval_weights(bounds, n_times)
        return (means.swapaxes(1, 2) / self._scales).reshape(len(trials), -1)


class IntervalMaps(ScalpMaps):
    """A linear classifier on interval means, seen as one map an interval.

    The pattern is the difference of class means, which is the covariance times the
    weights. Two classes give second minus first; more give each against the average.
    """

    _changing_maps = "filters"
    _maps_share_a_unit = True

    def __init__(self, means: IntervalMeans, model: Callable[[bool], Discriminant]) -> None:
        self._means = means
        self._model = model

    def _check_fitted(self) -> None:
        self._means._check_fitted()

    def _signal_layout(self) -> Layout:
        return self._means._layout

    def _maps(self, calibrated: bool) -> tuple[Array, Array]:
        model, scales = self._model(calibrated), self._means._scales
        filters, patterns = (
            class_contrast(rows).reshape(-1, len(scales)) for rows in (model.weights, model.offsets)
        )
        return filters / scales, patterns * scales

    def _component_names(self) -> list[str]:
        n_classes = len(self._model(False).priors)
        return span_names(self._means.intervals_, self._means._layout, n_classes)


def span_names(intervals: Array, layout: Layout, n_classes: int = 2) -> list[str]:
    factor, unit = (1000, "ms") if layout.sfreq else (1, "samples")
    names = [f"{start:.0f}-{stop:.0f} {unit}" for start, stop in intervals * factor]
    if n_classes == 2:
        return names
    return [f"Class {k}\n{name}" for k in range(n_classes) for name in names]
