from typing import Any

import mne
import numpy as np

from .._base_signal import SignalTransformer
from .._checks import check_choice
from .._trials import Block, Signal, Trials
from ..core._linalg import Array, inv_sqrtm
from ._base import WhiteningEstimator


class AdaptiveWhitener(WhiteningEstimator, SignalTransformer):
    """Map new data onto the calibration's covariance, or to white.

    ``transform`` returns a signal on the same channels, shape
    ``(n_trials, n_channels, n_times)``. Put it in front of any model, from MNE or
    pyRiemann say, and that model adapts without knowing it.

    Parameters
    ----------
    target : "calibration" | "white"
        The covariance of the output. With ``"calibration"`` the signal passes
        unchanged until the whitener adapts, and keeps its unit.
    reference : "arithmetic" | "geometric"
        How trial covariances are averaged. The geometric mean resists artefacts
        better, and takes about three times as long.
    rate : float
        Weight of a new trial in the running covariance. The first trials weigh more.
    duration : float
        Length of a window in seconds, if calibrated on a Raw.
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes the channels of array input.
    rank : None | int | dict | "info" | "full"
        Size of the signal subspace, as in MNE. None finds it from the data.

    Attributes
    ----------
    filters_, patterns_ : ndarray, shape (n_channels, n_channels)
        The current filter of each output channel, and its pattern.
    covariance_ : ndarray, shape (n_channels, n_channels)
        The current reference covariance.
    """

    def __init__(
        self,
        target: str = "calibration",
        *,
        reference: str = "arithmetic",
        rate: float = 0.03,
        duration: float = 1.0,
        picks: Any = None,
        info: mne.Info | None = None,
        rank: Any = None,
    ) -> None:
        self.target = target
        self.reference = reference
        self.rate = rate
        self.duration = duration
        self.picks = picks
        self.info = info
        self.rank = rank

    def _check_params(self) -> None:
        super()._check_params()
        check_choice("target", self.target, ("calibration", "white"))

    def _shrinkage(self) -> float:
        # Singular trial covariances have no geometric mean.
        too_short = self._layout.n_times < 2 * self._layout.n_channels
        return 0.01 if too_short and self._is_geometric() else 0.0

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        self._calibrate_reference(block)
        if self.target == "calibration":
            self._set_filters(np.eye(self._layout.n_channels))
        else:
            whiten = inv_sqrtm(self._state.reference.cov)
            self._set_filters(self._space.embed(whiten) / self._space.scale)

    def _transform(self, trials: Trials) -> Signal:
        return Signal(self._sources(trials), self._layout.info, trials.tmin)
