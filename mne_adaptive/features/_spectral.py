from typing import Any

import mne
import numpy as np

from .._base_signal import SignalTransformer
from .._checks import check_count
from .._trials import Block, Trials
from ..core._band_power import band_bins, log_band_power
from ..core._linalg import Array
from ..core._reflection import reflection_coefficients


class _ChannelFeatures(SignalTransformer):
    """A few features a channel. A missing channel gets its calibration average."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features, channel by channel.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_features,)
            One name a feature.
        """
        self._check_fitted()
        channels = [self._layout.name(k) for k in range(self._layout.n_channels)]
        return np.array([f"{c} {kind}" for c in channels for kind in self._kinds()], object)

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        total, count = np.zeros(()), np.zeros(())
        for trials in block:
            if not trials.is_remainder:
                present = np.ones(trials.data.shape[:2], bool)
                present = present if trials.missing is None else ~trials.missing
                total = total + np.sum(self._compute(trials.data) * present[..., None], axis=0)
                count = count + present.sum(axis=0)
        if not count.any():
            raise ValueError("The Raw holds no whole window. Shorten duration.")
        assert self._layout.variances is not None
        self._dead = self._layout.variances == 0
        self._usual = np.where(self._dead[:, None], 0, total / np.maximum(count, 1)[:, None])

    def _transform(self, trials: Trials) -> Array:
        absent = self._dead if trials.missing is None else self._dead | trials.missing
        features = np.where(absent[..., None], self._usual, self._compute(trials.data))
        return features.reshape(len(trials), -1)

    def _compute(self, data: Array) -> Array:
        raise NotImplementedError

    def _kinds(self) -> list[str]:
        raise NotImplementedError


class LogBandPower(_ChannelFeatures):
    """The natural log of each channel's variance in frequency bands.

    ``transform`` returns the shape ``(n_trials, n_channels * n_bands)``, channel by
    channel. Each trial is analysed alone, so nothing leaks between trials.

    Parameters
    ----------
    bands : array-like, shape (n_bands, 2) | dict
        Lower and upper edges in Hz, both included; or a dict of named pairs.
    duration : float
        Length of a window in seconds, if calibrated on a Raw.
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes array input, which needs it for the sampling rate.
    """

    def __init__(
        self,
        bands: Any = ((8.0, 13.0), (13.0, 30.0)),
        *,
        duration: float = 1.0,
        picks: Any = None,
        info: mne.Info | None = None,
    ) -> None:
        self.bands = bands
        self.duration = duration
        self.picks = picks
        self.info = info

    def _edges(self) -> Array:
        pairs = list(self.bands.values()) if isinstance(self.bands, dict) else self.bands
        try:
            edges = np.atleast_2d(np.array(pairs, float))
        except (TypeError, ValueError):
            edges = np.empty(0)
        if edges.shape[1:] != (2,) or not np.all((edges[:, 0] >= 0) & (np.diff(edges).T > 0)):
            raise ValueError(
                f"bands must be pairs (low, high) in Hz with 0 <= low < high; got {self.bands!r}."
            )
        return edges

    def _kinds(self) -> list[str]:
        if isinstance(self.bands, dict):
            return list(map(str, self.bands))
        return [f"{low:g}-{high:g} Hz" for low, high in self._edges()]

    def _compute(self, data: Array) -> Array:
        edges, sfreq = self._edges(), self._layout.require_sfreq("LogBandPower")
        if edges.max() > sfreq / 2:
            raise ValueError(
                f"A band reaches {edges.max():g} Hz, above half the sampling rate of "
                f"{sfreq:g} Hz. Lower it."
            )
        if not band_bins(edges, sfreq, data.shape[2]).any(axis=0).all():
            raise ValueError(
                f"Trials of {data.shape[2]} samples resolve {sfreq / data.shape[2]:.3g} Hz, "
                "too coarse for these bands. Widen the bands, or lengthen the trials."
            )
        return log_band_power(data, edges, sfreq)


class ReflectionCoefficients(_ChannelFeatures):
    """Autoregressive features of each channel, by the lattice recursion.

    ``transform`` returns the shape ``(n_trials, n_channels * order)``, channel by
    channel. Each coefficient is minus the partial autocorrelation at its lag, so a
    slow signal has a first coefficient near -1. They ignore the signal's scale.

    Parameters
    ----------
    order : int
        How many coefficients a channel.
    duration : float
        Length of a window in seconds, if calibrated on a Raw.
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes the channels of array input.
    """

    def __init__(
        self,
        order: int = 3,
        *,
        duration: float = 1.0,
        picks: Any = None,
        info: mne.Info | None = None,
    ) -> None:
        self.order = order
        self.duration = duration
        self.picks = picks
        self.info = info

    def posterior_variances(self, X: Any) -> Array:
        """Compute how uncertain each coefficient is.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            The trials.

        Returns
        -------
        variances : ndarray, shape (n_trials, n_channels * order)
            In the order of ``transform``.
        """
        trials = self._traced(X)
        return self._estimate(trials.data)[1].reshape(len(trials), -1)

    def _check_params(self) -> None:
        check_count("order", self.order)

    def _kinds(self) -> list[str]:
        return [f"rho{lag + 1}" for lag in range(self.order)]

    def _estimate(self, data: Array) -> tuple[Array, Array]:
        if data.shape[2] < self.order + 2:
            raise ValueError(
                f"order={self.order} needs trials of {self.order + 2} samples, but they have "
                f"{data.shape[2]}. Lower the order."
            )
        return reflection_coefficients(data, order=self.order)

    def _compute(self, data: Array) -> Array:
        return self._estimate(data)[0]
