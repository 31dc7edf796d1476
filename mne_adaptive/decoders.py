"""Complete decoders with nothing to tune. Import them from ``mne_adaptive``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import mne
import numpy as np

from ._base_classifier import Classifier
from ._base_signal import SignalEstimator
from ._checks import Verbose
from ._labels import encode_classes
from ._maps import MneLinearModel, ScalpMaps
from ._trials import Block, Trials
from .core._evoked_lda import EvokedLDA
from .core._filters import peak_signs
from .core._lda import class_contrast
from .core._linalg import Array
from .core._tangent import unvectorize
from .core._tangent_ridge import TangentRidge, cap_norms
from .features._intervals import IntervalMeans, span_names
from .spatial._tangent import AdaptiveTangentSpace

__all__ = ["ERPDecoder", "MotorImageryDecoder"]

_LESSON = 10
_Self = TypeVar("_Self", bound="_Decoder")
_Trace = tuple[Array, Trials]  # features, and the trials they were made from


class _Decoder(Classifier, ScalpMaps, SignalEstimator, MneLinearModel):
    _adapts = True
    _learns_labels = True

    def __init__(self, *, picks: Any = None, info: mne.Info | None = None) -> None:
        self.picks = picks
        self.info = info

    def fit(
        self: _Self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        verbose: Verbose = None,
    ) -> _Self:
        """Calibrate on one person, or start from several people or days.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray, shape (n_trials, n_channels, n_times)
            The filtered signal.
        y : array-like, shape (n_trials,) | None
            Labels. If None, they come from the events of Epochs or the annotations
            of a Raw.
        groups : array-like, shape (n_trials,) | None
            The person or day of each trial. Each group is re-centred on its own, and
            the result decodes a newcomer. ``partial_fit(X, y)`` then makes it theirs.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : object
            The calibrated decoder.
        """
        with self._calibrating(verbose):
            block, labels, kept = self._read_calibration(X, y, True, keep_artefacts=True)
            assert labels is not None and kept is not None
            self._layout = block.layout
            self.classes_, indices = encode_classes(labels)
            self._pool(block, indices, _number_groups(groups, kept))
        return self

    @property
    def filters_(self) -> Array:
        """The current filters, shape ``(n_maps, n_channels)``."""
        self._check_fitted()
        return self._maps(False)[0]

    @property
    def patterns_(self) -> Array:
        """The current patterns, shape ``(n_maps, n_channels)``."""
        self._check_fitted()
        return self._maps(False)[1]

    def _memo(self, trace: _Trace) -> Array | None:
        return trace[0] if trace[1].learnable[0] else None

    def _scores(self, trace: _Trace) -> Array:
        return self._state.scores(trace[0])

    def _teach(self, memo: Array | None, index: int) -> None:
        if memo is not None:
            self._state = self._state.taught(memo, index)

    def _pool(self, block: Block, indices: Array, groups: Array | None) -> None:
        raise NotImplementedError


def _number_groups(groups: Any, kept: Array) -> Array | None:
    if groups is None:
        return None
    if np.shape(groups) != kept.shape:
        raise ValueError(
            f"groups needs one entry for each of the {len(kept)} trials; got the shape "
            f"{np.shape(groups)}. Repeat each recording's name for its trials."
        )
    numbers = np.unique(np.asarray(groups)[kept], return_inverse=True)[1]
    if np.bincount(numbers).min() < 2:
        raise ValueError("A group of one trial cannot be re-centred. Drop or merge it.")
    return numbers if numbers.any() else None


class MotorImageryDecoder(_Decoder):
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

    _uses_covariances = True
    _state: TangentRidge

    def _pool(self, block: Block, indices: Array, groups: Array | None) -> None:
        def recentred(part: Block) -> AdaptiveTangentSpace:
            tangent = AdaptiveTangentSpace(equalize_gains=True)
            with tangent._calibrating():
                tangent._fit_block(part, None)
            return tangent

        self._tangent, trials = recentred(block), block.whole()
        if groups is None:
            features = self._tangent._transform(trials)
        else:
            n_channels = self._layout.n_channels
            features = np.empty((len(trials), n_channels * (n_channels + 1) // 2))
            for group in np.unique(groups):
                own = trials[groups == group]
                features[groups == group] = recentred(Block.of(own))._transform(own)
        self._state = TangentRidge.fit(features, indices, groups)

    def _snapshot(self) -> Callable[[], None]:
        undo_own = super()._snapshot()
        undo_tangent = self._tangent._snapshot() if "_tangent" in vars(self) else undo_own

        def undo() -> None:
            undo_own()
            undo_tangent()

        return undo

    def _reset(self) -> None:
        super()._reset()
        self._tangent._reset()

    def _expected_power(self) -> float:
        return self._tangent._expected_power()

    def _trace(self, data: Trials) -> _Trace:
        return self._tangent._transform(data), data

    def _learn(self, trace: _Trace, index: int | None) -> None:
        n_in_lesson, tracked = self._state.n_in_lesson, self._tangent._state
        if index is None and n_in_lesson >= _LESSON:
            # That was a calibration, so this may be a new recording: start fast again.
            self._tangent._state = replace(tracked, reference=tracked.reference.doubted(np.inf))
            self._state = replace(self._state, n_seen=0)
        super()._learn(trace, index)
        self._state = replace(self._state, n_in_lesson=0 if index is None else n_in_lesson + 1)

    def _observe(self, trace: _Trace) -> None:
        tangent, (features, trials) = self._tangent, trace
        if not trials.learnable[0]:
            return
        tracked = tangent._state
        state, worth = self._state.check_for_jump(features)
        if worth is not None:
            tangent._state = replace(tracked, reference=tracked.reference.doubted(worth))
        before = tangent._state.reference
        tangent._observe(trials)
        if tangent._state.reference.streak is not None:  # it was skipped as an artefact
            reference = replace(tangent._state.reference, n_seen=tracked.reference.n_seen)
            tangent._state = replace(tangent._state, reference=reference)
        else:
            self._state = state.observed(features, before.next_rate(tangent.rate))

    def _reestimate(self, block: Block) -> None:
        state, tangent = self._state, self._tangent
        total, count = 0.0, 0
        for trials in block.sound_trials():
            total, count = (
                total + tangent._transform(trials).sum(axis=0),
                count + len(trials),
            )
        tangent._reestimate(block)
        features = (tangent._transform(trials) for trials in block.sound_trials())
        scores = [cap_norms(part, state.norm) @ state.weights.T for part in features]
        self._state = state.reestimated(np.concatenate(scores), np.asarray(total / count))

    def _components(self, state: TangentRidge) -> Array:
        vectors = np.linalg.eigh(unvectorize(state.weights))[1]
        n_classes = len(self.classes_)
        n_components = min(max(6, n_classes), self._tangent.rank_)
        place, owner = np.divmod(np.arange(n_components), n_classes)
        return vectors[owner, :, -1 - place]

    def _maps(self, calibrated: bool) -> tuple[Array, Array]:
        tangent = self._tangent
        whitening = tangent._initial_state if calibrated else tangent._state
        first = self._components(self._initial_state)
        first = first * peak_signs(first)[:, None]
        axes = first if calibrated else self._components(self._state)
        axes = axes * np.where(np.sum(axes * first, axis=1, keepdims=True) < 0, -1, 1)
        filters = axes @ whitening.filters
        return filters, tangent._patterns(replace(whitening, filters=filters))

    def _component_names(self) -> list[str]:
        events = self._layout.events
        name_of = {label: name for name, label in (events.by_name if events else {}).items()}
        names = [name_of.get(label, label) for label in self.classes_.tolist()]
        return [
            f"{k}: more in {names[k % len(names)]}"
            for k in range(len(self._components(self._state)))
        ]


class ERPDecoder(_Decoder):
    """Our best recipe for evoked responses.

    Means over 20 ms feed an LDA whose noise is taken to be stationary within a
    trial. Noisy trials count less, in calibration and in their own probabilities.
    The noise model adapts without labels, every 20 trials; labels also update the
    responses. Priors are the calibration's class shares. Filter to about
    0.5–20 Hz first.

    Parameters
    ----------
    picks : str | array-like | None
        Channels to use, as in MNE. None means the good data channels.
    info : mne.Info | None
        Describes the channels of array input.

    Attributes
    ----------
    filters_, patterns_ : ndarray, shape (n_maps, n_channels)
        The current weights and class differences in eight stretches of the trial:
        second class minus first, or each of several against their average.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    """

    _changing_maps = "filters"
    _maps_share_a_unit = True
    _state: EvokedLDA

    def _pool(self, block: Block, indices: Array, groups: Array | None) -> None:
        n_times, sfreq = self._layout.n_times, self._layout.sfreq
        width = max(round(0.02 * sfreq if sfreq else n_times / 40), -(-n_times // 80))
        starts = np.arange(0, n_times - width + 1, min(width, n_times))
        bounds = (
            np.column_stack([starts, starts + width]) if len(starts) else np.array([[0, n_times]])
        )
        self._means = IntervalMeans()._fit_bounds(block, bounds)
        features = self._interval_means(block.whole())
        self._scales = _amplitudes(features)
        features, sound = features / self._scales, block.weights()[0] > 0
        if groups is not None:
            center = np.median(features, axis=0)
            for group in np.unique(groups):
                own = features[groups == group]
                features[groups == group] = (own - np.median(own, axis=0)) / _amplitudes(
                    own
                ) + center
        self._state = EvokedLDA.fit(features, indices, sound)
        if groups is not None:
            self._state = self._state.for_stranger()

    def _interval_means(self, trials: Trials) -> Array:
        return self._means._transform(trials).reshape(len(trials), -1, self._layout.n_channels)

    def _trace(self, data: Trials) -> _Trace:
        return self._interval_means(data) / self._scales, data

    def _observe(self, trace: _Trace) -> None:
        if trace[1].learnable[0]:
            self._state = self._state.observed(trace[0])

    def _reestimate(self, block: Block) -> None:
        for trials in block.sound_trials():
            self._state = self._state.with_noise(self._trace(trials)[0])
        self._state = self._state.solved()

    def _stretches(self) -> list[Array]:
        n_intervals = len(self._means.intervals_)
        return np.array_split(np.arange(n_intervals), min(8, n_intervals))

    def _maps(self, calibrated: bool) -> tuple[Array, Array]:
        state: Any = self._initial_state if calibrated else self._state
        weights, offsets = (
            np.stack(
                [class_contrast(rows)[:, part].mean(axis=1) for part in self._stretches()],
                1,
            )
            for rows in (state.weights, state.offsets)
        )
        scales = self._scales * self._means._scales
        filters, patterns = (
            weights / scales,
            offsets * np.where(np.isinf(scales), 0, scales),
        )
        return filters.reshape(-1, len(scales)), patterns.reshape(-1, len(scales))

    def _component_names(self) -> list[str]:
        times = self._means.intervals_
        spans = np.array([[times[part[0], 0], times[part[-1], 1]] for part in self._stretches()])
        return span_names(spans, self._layout, len(self.classes_))


def _amplitudes(features: Array) -> Array:
    """Each channel's usual amplitude; infinite where it is dead, which silences it."""
    deviations = features - np.median(features, axis=0)
    usual = np.median(np.sqrt(np.mean(deviations**2, axis=1)), axis=0)
    return np.where(usual > 1e-10 * usual.max(), usual, np.inf)
