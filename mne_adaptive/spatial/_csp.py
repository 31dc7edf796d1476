from typing import Any

import mne
import numpy as np

from .._base_signal import SignalTransformer
from .._checks import check_count, logger
from .._labels import encode_classes
from .._trials import Block, Trials
from ..core._csp import csp_filters
from ..core._linalg import Array
from ._base import SpatialEstimator


class AdaptiveCSP(SpatialEstimator, SignalTransformer):
    """Common spatial patterns whose filters follow the signal without labels.

    ``transform`` returns the log variance of each component, shape
    ``(n_trials, n_components)``. The classes take turns: component 0 is strongest
    in the first class, component 1 in the second, and so on. Adaptation assumes
    the calibration's class shares; a long run of one class misleads it.

    Parameters
    ----------
    n_components : int
        How many filters to keep. No more than the signal's rank are made.
    adaptation : "normalize" | "fixed_pattern" | None
        ``"normalize"`` suits changed gains and general drift. ``"fixed_pattern"``
        suits changed background sources. None keeps the filters frozen.
    rate : float
        Weight of a new trial in the running covariance. The first trials weigh more.
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes the channels of array input.
    rank : None | int | dict | "info" | "full"
        Size of the signal subspace, as in MNE. None finds it from the data.

    Attributes
    ----------
    filters_, patterns_ : ndarray, shape (n_components, n_channels)
        The current filters and their patterns.
    covariance_ : ndarray, shape (n_channels, n_channels)
        The current reference covariance.
    evals_ : ndarray, shape (n_components,)
        The share of each component's calibration power that falls to its class.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    """

    _needs_labels = True

    def __init__(
        self,
        n_components: int = 6,
        *,
        adaptation: str | None = "normalize",
        rate: float = 0.03,
        picks: Any = None,
        info: mne.Info | None = None,
        rank: Any = None,
    ) -> None:
        self.n_components = n_components
        self.adaptation = adaptation
        self.rate = rate
        self.picks = picks
        self.info = info
        self.rank = rank

    @property
    def evals_(self) -> Array:
        """The share of each component's calibration power that falls to its class."""
        self._check_fitted()
        return self._shares.copy()

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the features ``csp0``, ``csp1``, ...

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        names : ndarray of str, shape (n_components,)
            One name a feature.
        """
        return np.array([f"csp{k}" for k in range(len(self.evals_))], dtype=object)

    def _check_params(self) -> None:
        super()._check_params()
        check_count("n_components", self.n_components)

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        assert labels is not None
        self.classes_, indices = encode_classes(labels)
        self._calibrate_reference(block)
        members = np.eye(len(self.classes_))[indices].T
        covs = block.whole().covariances(self._reference)
        class_covs = np.tensordot(members / members.sum(axis=1, keepdims=True), covs, 1)
        n_components = min(self.n_components, self._space.rank)
        if n_components < self.n_components:
            logger.info(
                "The signal has rank %d, so that is the number of filters.",
                n_components,
            )
        inside, self._shares = csp_filters(self._reduce(class_covs), n_components=n_components)
        self._set_signed_filters(inside)

    def _transform(self, trials: Trials) -> Array:
        return np.log(self._powers(trials) + 1e-100)
