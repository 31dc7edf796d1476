from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base._estimator import FITTED
from .._base._model import Maps, Scores
from .._base._saveable import name_classes
from .._base._signal import SignalModel
from .._data._calibration import Calibration
from .._data._trials import Block, Trials
from ..core._filters import aligned, peak_signs
from ..core._linalg import Array
from ..core._stored import stored
from ..core._tangent import unvectorize
from ..core._tangent_ridge import TangentRidge, cap_norms
from ..spatial._running import Tracking
from ..spatial._tangent import TangentModel
from ._base import Decoder, Seen

_LESSON = 10
_TRACKING = Tracking("equalize", rate=0.03, geometric=True, shrinkage=0.01)


@stored("MotorModel", "layout classes tangent ridge")
@dataclass(frozen=True)
class MotorModel(SignalModel[Seen]):
    classes: Array
    tangent: TangentModel
    ridge: TangentRidge
    adapts = learns_labels = True

    def power(self) -> float:
        return self.tangent.power()

    def trace(self, data: Trials) -> Seen:
        return self.tangent.transform(data), data

    def decide(self, trace: Seen) -> Scores:
        return Scores(self.classes, self.ridge.scores(trace[0]))

    def learnt(self, trace: Seen, index: int | None) -> "MotorModel":
        (features, trial), running, ridge = trace, self.tangent.running, self.ridge
        if index is None and ridge.n_in_lesson >= _LESSON:
            # That was a calibration, so this may be a new recording: start fast again.
            running = replace(running, reference=running.reference.doubted(np.inf))
            ridge = replace(ridge, n_seen=0)
        if trial.learnable[0]:
            jumped, worth = ridge.check_for_jump(features)
            old = running.reference
            before = old if worth is None else old.doubted(worth)
            running = replace(running, reference=before).observed(trial)
            if running.reference.streak is not None:  # it was skipped as an artefact
                running = replace(running, reference=replace(running.reference, n_seen=old.n_seen))
            else:
                ridge = jumped.observed(features, before.next_rate(_TRACKING.rate))
            ridge = ridge if index is None else ridge.taught(features, index)
        ridge = replace(ridge, n_in_lesson=0 if index is None else ridge.n_in_lesson + 1)
        return replace(self, tangent=replace(self.tangent, running=running), ridge=ridge)

    def memo(self, trace: Seen) -> Array | None:
        return trace[0] if trace[1].learnable[0] else None

    def taught(self, memo: Array, index: int) -> "MotorModel":
        return replace(self, ridge=self.ridge.taught(memo, index))

    def reestimated(self, block: Block) -> "MotorModel":
        sums = [(self.trace(t)[0].sum(axis=0), len(t)) for t in block.sound_trials()]
        total, count = map(sum, zip(*sums, strict=True))
        tangent, ridge = self.tangent.reestimated(block), self.ridge
        features = map(tangent.transform, block.sound_trials())
        scores = np.concatenate([cap_norms(f, ridge.norm) @ ridge.weights.T for f in features])
        return replace(
            self, tangent=tangent, ridge=ridge.reestimated(scores, np.divide(total, count))
        )

    def components(self) -> Array:
        vectors, n_classes = np.linalg.eigh(unvectorize(self.ridge.weights))[1], len(self.classes)
        n_components = min(max(6, n_classes), self.tangent.running.space.rank)
        place, owner = np.divmod(np.arange(n_components), n_classes)
        return vectors[owner, :, -1 - place]

    def maps(self, calibrated: "MotorModel") -> Maps:
        first, running = calibrated.components(), self.tangent.running
        filters = aligned(self.components(), first * peak_signs(first)[:, None]) @ running.filters
        classes = name_classes(self.classes, self.layout)
        names = [f"{k}: more in {classes[k % len(classes)]}" for k in range(len(filters))]
        return Maps(filters, running.patterns(filters), names)


@stored("MotorImageryDecoder", FITTED)
class MotorImageryDecoder(Decoder):
    """Our best recipe for motor imagery and other changes in band power.

    Tangent features about a running reference feed a ridge classifier, whose
    scores are kept centred unless changed class shares explain their shift. It
    adapts without labels, and learns more from any that it is given. It treats all
    classes as equally likely. Filter to 7–30 Hz, or your band, first.

    Parameters
    ----------
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes the channels of array input.

    Attributes
    ----------
    filters_, patterns_ : ndarray, shape (n_components, n_channels)
        The current leading components of the weights. The classes take turns, each
        with a component whose power speaks for it.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    """

    def _read_calibration(self, X: Any, y: Any, groups: Any = None, **options: Any) -> Calibration:
        return super()._read_calibration(X, y, groups, needs_covariances=True, **options)

    def _calibrate(self, calibration: Calibration) -> MotorModel:
        block, groups, (classes, indices) = (
            calibration.block,
            calibration.groups,
            calibration.classes(),
        )
        tangent, trials = TangentModel.of(block, _TRACKING), block.whole()
        features = tangent.transform(trials)
        for group in () if groups is None else np.unique(groups):
            own = trials[groups == group]
            features[groups == group] = TangentModel.of(Block.of(own), _TRACKING).transform(own)
        return MotorModel(
            block.layout, classes, tangent, TangentRidge.fit(features, indices, groups)
        )
