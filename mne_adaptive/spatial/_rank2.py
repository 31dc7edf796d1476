from typing import Any

import mne
import numpy as np
from sklearn.model_selection import StratifiedKFold

from .._base_classifier import Classifier
from .._checks import check_positive
from .._labels import encode_classes
from .._trials import Block, Trials
from ..core._linalg import Array, inv_sqrtm
from ..core._rank2 import collapsing_penalty, fit_rank2, rank2_logit
from ._base import SpatialEstimator


class Rank2LogisticRegression(Classifier, SpatialEstimator):
    """Two spatial filters and a two-class classifier, learnt in one step.

    The log odds of the second class are half the power of the second filter minus
    half that of the first, plus a bias (Tomioka et al., 2006).

    Parameters
    ----------
    adaptation : "normalize" | "fixed_pattern" | None
        How the filters follow the signal; see :class:`AdaptiveCSP`.
    C : float | "cv"
        Weight of the regulariser, as in the paper: larger means smaller filters,
        the reverse of scikit-learn's ``C``. ``"cv"`` chooses it by five-fold
        cross-validation inside the calibration.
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
    filters_, patterns_ : ndarray, shape (2, n_channels)
        The current filters and their patterns, in the order of ``classes_``.
    intercept_ : float
        The bias.
    C_ : float
        The weight of the regulariser that was used.
    classes_ : ndarray, shape (2,)
        The labels.
    """

    def __init__(
        self,
        adaptation: str | None = "normalize",
        *,
        C: float | str = "cv",
        rate: float = 0.03,
        picks: Any = None,
        info: mne.Info | None = None,
        rank: Any = None,
    ) -> None:
        self.adaptation = adaptation
        self.C = C
        self.rate = rate
        self.picks = picks
        self.info = info
        self.rank = rank

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _check_params(self) -> None:
        super()._check_params()
        if self.C != "cv":
            check_positive("C, unless 'cv',", self.C)

    def _calibrate(self, block: Block, labels: Array | None) -> None:
        assert labels is not None
        self.classes_, indices = encode_classes(labels)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} "
                "classes: select two, or use AdaptiveCSP with AdaptiveLDA."
            )
        self._calibrate_reference(block)
        if self._space.rank < 2:
            raise ValueError("Two filters need a signal of rank 2. Pass more channels.")
        whiten = inv_sqrtm(self._state.reference.cov)
        covs = whiten @ self._reduce(block.whole().covariances(self._reference)) @ whiten
        self.C_ = _choose_penalty(covs, indices) if self.C == "cv" else float(self.C)
        filters, self.intercept_ = fit_rank2(covs, indices, self.C_)
        self._set_signed_filters(filters @ whiten)

    def _scores(self, trace: Trials) -> Array:
        logit = rank2_logit(self._powers(trace), self.intercept_)
        return np.column_stack([np.zeros_like(logit), logit])


def _choose_penalty(covs: Array, indices: Array) -> float:
    candidates = collapsing_penalty(covs, indices) * np.logspace(-0.2, -3, 8)
    n_folds = min(5, int(np.bincount(indices).min()))
    if n_folds < 2:
        raise ValueError("Choosing C needs two trials of each class. Pass more, or set C.")
    margins = np.empty((len(candidates), len(covs)))
    for train, test in StratifiedKFold(n_folds).split(covs[:, 0], indices):
        for row, penalty in zip(margins, candidates, strict=True):
            filters, bias = fit_rank2(covs[train], indices[train], penalty)
            logit = rank2_logit(np.sum(filters @ covs[test] * filters, axis=2), bias)
            row[test] = logit * (2 * indices[test] - 1)
    # Errors decide, as in the paper; the loss breaks their many ties.
    ranking = np.lexsort([np.logaddexp(0, -margins).mean(axis=1), (margins <= 0).sum(axis=1)])
    return float(candidates[ranking[0]])
