from typing import Any

import mne
import numpy as np

from .._base_signal import SignalTransformer
from .._checks import check_choice, check_rate
from .._trials import Block, Trials
from ..core._linalg import Array, Subspace, inv_sqrtm, logm
from ..core._reference import Reference
from ..core._tangent import equalized_whitener, vectorize
from ._base import SpatialState, WhiteningEstimator


class AdaptiveTangentSpace(WhiteningEstimator, SignalTransformer):
    """Log-covariance features about a running reference.

    ``transform`` whitens each trial's covariance by the reference and returns the
    upper triangle of its matrix logarithm, shape
    ``(n_trials, n_channels * (n_channels + 1) / 2)``, in pyRiemann's order.

    Parameters
    ----------
    reference : "geometric" | "arithmetic"
        How trial covariances are averaged. The geometric mean centres the features.
    shrinkage : float
        How far each trial's correlations shrink towards zero. Keep it above 0 if
        trials have few samples for their channels.
    equalize_gains : bool
        Whether to scale each channel by its reference variance before whitening.
        Changed electrode gains then cancel exactly, but other drift no longer does.
        It works on all live channels, and ignores ``rank``.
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
        The current whitening filter of each channel, and its pattern.
    covariance_ : ndarray, shape (n_channels, n_channels)
        The current reference covariance.
    """

    def __init__(
        self,
        reference: str = "geometric",
        *,
        shrinkage: float = 0.01,
        equalize_gains: bool = False,
        rate: float = 0.03,
        duration: float = 1.0,
        picks: Any = None,
        info: mne.Info | None = None,
        rank: Any = None,
    ) -> None:
        self.reference = reference
        self.shrinkage = shrinkage
        self.equalize_gains = equalize_gains
        self.rate = rate
        self.duration = duration
        self.picks = picks
        self.info = info
        self.rank = rank

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name each feature by its two channels.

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
        names = self._component_names()
        pairs = zip(*np.triu_indices(len(names)), strict=True)
        return np.array([f"{names[i]} x {names[j]}" for i, j in pairs], dtype=object)

    def _check_params(self) -> None:
        super()._check_params()
        check_rate("shrinkage", self.shrinkage)
        check_choice("equalize_gains", self.equalize_gains, (True, False))
        if self.equalize_gains and not self.shrinkage:
            raise ValueError("equalize_gains works at full rank. Set shrinkage above 0.")

    def _shrinkage(self) -> float:
        return self.shrinkage

    def _find_subspace(self, cov: Array) -> Subspace:
        if self.equalize_gains:
            return Subspace.of(cov, self._layout.scales(), rank=len(cov))
        return super()._find_subspace(cov)

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        self._calibrate_reference(block)
        reference = self._state.reference
        self._state = SpatialState(reference, self._filters_for(reference, running=False))

    def _filters_for(self, reference: Reference, running: bool) -> Array:
        whitener = equalized_whitener if self.equalize_gains else inv_sqrtm
        return self._space.embed(whitener(reference.cov)) / self._space.scale

    def _transform(self, trials: Trials) -> Array:
        space, n_channels = self._space, self._layout.n_channels
        whiten = space.reduce_filters(self._state.filters)
        whiten = whiten if space.basis is None else space.basis.T @ whiten
        features = np.zeros((len(trials), n_channels * (n_channels + 1) // 2))
        for k, row in enumerate(features):
            trial = trials if len(trials) == 1 else trials[k : k + 1]
            if trial.missing is None or not trial.missing.all():
                cov = self._reduce(trial.covariances(self._reference)[0])
                row[:] = vectorize(space.embed(logm(whiten @ cov @ whiten.T)))
        return features
