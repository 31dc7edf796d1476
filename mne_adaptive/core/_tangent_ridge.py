"""A ridge classifier for tangent features, with other people's trials as a prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ._class_shares import ClassAxes
from ._lda import Discriminant, consecutive_folds
from ._linalg import TINY, Array, map_eigenvalues
from ._outliers import Streak, extend_streak
from ._running import slide_window, update_mean, warm_rate
from ._shrinkage import Scatter
from ._stored import stored
from ._tangent import unvectorize, vectorize

# Penalties, in units of a trial's squared norm. People differ more than days do.
_OWN_PENALTY, _POOLED_PENALTY = 0.3, 1.0
_PRIOR_TRUST = 0.25
_MEMORY = 300
_SETTLING = 30  # trials after a jump in which all shift counts as drift
_MEAN_RATE, _HEAD_START, _RECENT = 0.05, 5, 80


def _ridge(features: Array, targets: Array, penalty: float) -> Array:
    n_trials, n_features = features.shape
    centred = features - features.mean(axis=0)
    odds = penalty * n_features / n_trials
    covariances = targets.T @ centred / max(n_trials - 1, 1)
    return Scatter(centred).solve(covariances, odds / (1 + odds)) / (1 + odds)


def _sharpen(weights: Array) -> Array:
    """Stress each weight matrix's leading eigenvalues.

    Few sources tell the classes apart, so the small eigenvalues are mostly noise.
    """
    values, vectors = np.linalg.eigh(unvectorize(weights))
    stressed = values * np.sqrt(np.abs(values))
    stressed *= np.sum(stressed * values) / (np.sum(stressed**2) + TINY)
    sharp = vectorize((vectors * stressed[:, None]) @ vectors.swapaxes(1, 2))
    return sharp - sharp.mean(axis=0)


def _folds(keys: Array) -> Iterator[Array]:
    return (keys % 5 == fold for fold in np.unique(keys % 5))


def _same_direction(first: Array, second: Array) -> bool:
    return bool(first @ second > np.linalg.norm(first) * np.linalg.norm(second) / 2)


def _class_spread(features: Array, targets: Array) -> float:
    """Mean squared distance of the class means from the pooled one, less sampling noise."""
    if not len(features):
        return 0.0
    centred, counts = features - features.mean(axis=0), targets.sum(axis=0)
    between = np.sum((targets.T @ centred) ** 2 / np.maximum(counts, 1)[:, None])
    noise = (len(counts) - 1) * np.sum(centred**2) / len(features)
    return max(float(between - noise) / len(features), 0.0)


def _score_model(scores: Array, targets: Array) -> Discriminant:
    """Describe held-out scores as Gaussian classes of equal prior.

    The direction is kept even if the held-out trials doubt it: they then only make
    the probabilities cautious.
    """
    centred = targets - targets.mean(axis=0)
    gain = np.sum(scores * centred) / (np.sum(centred**2) + TINY)
    n_trials, n_classes = targets.shape
    variance = np.sum((scores - gain * centred) ** 2) / n_trials / (n_classes - 1) + 1e-12
    gain = max(gain, np.sqrt(variance / n_trials))
    shares = (targets.sum(axis=0) + 0.5) / (n_trials + 0.5 * n_classes)
    offsets = gain * (np.eye(n_classes) - shares)
    return Discriminant(np.zeros(n_classes), offsets, offsets / variance, shares)


@stored("Prior", "weights metric")
@dataclass(frozen=True)
class Prior:
    """What other people's trials say about the weights."""

    weights: Array
    metric: Array  # stresses the directions in which anyone's classes differ

    def stress(self, rows: Array) -> Array:
        return vectorize(self.metric @ unvectorize(rows) @ self.metric)


def cap_norms(features: Array, norm: float) -> Array:
    """Shorten trials that are far from the reference, which artefacts are."""
    norms = np.sqrt(np.einsum("ij,ij->i", features, features))[:, None]
    return features * (norm / np.maximum(norms, norm))


@stored(
    "TangentRidge",
    "weights model axes norm prior features targets mean moved recent offset n_seen settling "
    "n_in_lesson class_spread travel travel_noise streak",
)
@dataclass(frozen=True)
class TangentRidge:
    """The classifier, and how far its scores have drifted.

    Re-centring the features removes drift, but also any change in the class
    shares. ``moved`` adds up what it has taken from the scores, and the part that
    class shares explain is given back.
    """

    weights: Array
    model: Discriminant
    axes: ClassAxes
    norm: float
    prior: Prior | None
    features: Array  # this person's labelled trials
    targets: Array
    mean: Array  # of the latest features, which re-centring leaves a little off zero
    moved: Array
    recent: Array
    offset: Array
    n_seen: int = 0
    settling: int = 0
    n_in_lesson: int = 0  # trials in a row that came with their labels
    class_spread: float = 0.0  # how far one class alone would take the reference, squared
    travel: Array | float = 0.0  # of the reference, since the classifier was fitted
    travel_noise: float = 0.0  # its expected squared length without drift
    streak: Streak | None = None

    @classmethod
    def fit(cls, features: Array, classes: Array, groups: Array | None) -> "TangentRidge":
        """Calibrate on one person's features, or on several groups' as a prior."""
        norm = float(np.median(np.linalg.norm(features, axis=1))) or 1.0
        features, targets = (
            cap_norms(features, norm),
            np.eye(classes.max() + 1)[classes],
        )
        prior = None
        if groups is None:
            weights, model = _fit_own(features, targets, None)
        else:
            prior, model = _fit_prior(features, targets, groups)
            weights, features, targets = (
                _sharpen(prior.weights),
                features[:0],
                targets[:0],
            )
        axes, zero = ClassAxes.of(model), np.zeros(len(weights))
        recent = np.empty((0, len(axes.projection)))
        mean = np.zeros(weights.shape[1])
        return cls(
            weights,
            model,
            axes,
            norm,
            prior,
            features.copy(),
            targets,
            mean,
            zero,
            recent,
            zero,
            class_spread=_class_spread(features / norm, targets),
        )

    def scores(self, features: Array) -> Array:
        linear = cap_norms(features, self.norm) @ self.weights.T + self.offset
        return self.model.scores(linear) - np.log(self.model.priors)

    def check_for_jump(self, features: Array) -> tuple["TangentRidge", float | None]:
        """If the signal has jumped, start afresh and say what the reference is worth.

        A far trial is a jump if it is the first since calibration, or the third in a
        row in one direction. Weighing its distance against the usual one gives the
        worth, in trials.
        """
        excess = float(features[0] @ features[0]) / self.norm**2 - 1
        if excess < 1:
            return self if self.streak is None else replace(self, streak=None), None
        streak = extend_streak(self.streak, features[0], _same_direction)
        if self.n_seen and streak.count < 3:
            return replace(self, streak=streak), None
        afresh = replace(self, mean=0 * self.mean, n_seen=0, settling=_SETTLING, streak=None)
        return afresh, 1 / excess

    def observed(self, features: Array, step: float) -> "TangentRidge":
        """Learn from one trial, towards which the reference moved by ``step``."""
        capped = cap_norms(features, self.norm)[0]
        if self.settling:
            return self._settled(capped, step)
        on_axes = self.axes.projection @ (self.weights @ capped + self.moved)
        learnt = replace(
            self,
            mean=update_mean(
                self.mean, capped, rate=warm_rate(self.n_seen, _MEAN_RATE, _HEAD_START)
            ),
            moved=self.moved + step * self.weights @ features[0],
            recent=slide_window(self.recent, on_axes, length=_RECENT),
            n_seen=self.n_seen + 1,
            travel=self.travel + step * capped / self.norm,
            travel_noise=(1 - step) ** 2 * self.travel_noise + step**2,
        )
        return learnt._centred((1 - _MEAN_RATE) ** np.arange(len(learnt.recent))[::-1])

    def _settled(self, capped: Array, step: float) -> "TangentRidge":
        # What the reference takes of this trial is no longer off centre.
        rate = warm_rate(self.n_seen, _MEAN_RATE, _HEAD_START) * (1 - step)
        mean = update_mean(self.mean, capped, rate=rate)
        return replace(
            self,
            mean=mean,
            moved=0 * self.moved,
            recent=self.recent[:0],
            offset=-self.weights @ mean,
            n_seen=self.n_seen + 1,
            settling=self.settling - 1,
        )

    def reestimated(self, scores: Array, travel: Array) -> "TangentRidge":
        """Learn from a block's linear scores about its own reference.

        ``travel`` is its mean feature about the calibration's reference.
        """
        moved = self.weights @ travel
        recent = (scores + moved) @ self.axes.projection.T
        learnt = replace(
            self,
            moved=moved,
            recent=recent,
            n_seen=len(scores),
            travel=travel / self.norm,
            travel_noise=1 / len(scores),
        )
        return replace(learnt._centred(np.ones(len(scores))), recent=recent[-_RECENT:])

    def taught(self, features: Array, index: int) -> "TangentRidge":
        length = max(_MEMORY, len(self.features))
        target = np.eye(len(self.weights))[index]
        learnt = replace(
            self,
            features=slide_window(self.features, cap_norms(features, self.norm)[0], length=length),
            targets=slide_window(self.targets, target, length=length),
        )
        if self.prior is not None and learnt.targets.sum(axis=0).min() < 3:
            return learnt  # too few to judge the scores by
        weights, model = _fit_own(learnt.features, learnt.targets, self.prior)
        axes = ClassAxes.of(model)
        return replace(
            learnt,
            weights=weights,
            model=model,
            axes=axes,
            moved=np.zeros(len(weights)),
            recent=np.empty((0, len(axes.projection))),
            offset=-weights @ self.mean,
            class_spread=_class_spread(learnt.features / self.norm, learnt.targets),
            travel=0.0,
            travel_noise=0.0,
        )

    def _centred(self, recency: Array) -> "TangentRidge":
        shift = self.moved + self.weights @ self.mean
        drift = 1.0  # a stranger has no calibration to return to
        if len(self.features):
            # Class shares move few directions and drift moves many, so a reference
            # that has travelled further than noise would take it speaks for drift.
            noise = self.travel_noise + 1 / len(self.features) + self.class_spread
            surprise = float(np.sum(np.square(self.travel))) / noise
            log_odds = float(np.clip(12 * np.log(surprise + TINY) - 3, -3, 6))
            on_axes = self.axes.projection @ shift
            drift = self.axes.drift_part(self.recent, recency, on_axes, log_odds)
        return replace(self, offset=self.moved - drift * shift)


def _fit_own(features: Array, targets: Array, prior: Prior | None) -> tuple[Array, Discriminant]:
    expected = np.zeros((1, features.shape[1])) if prior is None else _PRIOR_TRUST * prior.weights
    unexplained = targets - features @ expected.T
    stressed = features if prior is None else prior.stress(features)

    def fit(train: Array | slice) -> Array:
        own = _ridge(stressed[train], unexplained[train], _OWN_PENALTY)
        return _sharpen(expected + (own if prior is None else prior.stress(own)))

    scores = np.zeros(targets.shape)
    for test in _folds(consecutive_folds(targets.argmax(axis=1))):
        if not test.all():
            scores[test] = (features[test] - features.mean(axis=0)) @ fit(~test).T
    return fit(slice(None)), _score_model(scores, targets)


def _fit_prior(features: Array, targets: Array, groups: Array) -> tuple[Prior, Discriminant]:
    scores, centred = np.zeros(targets.shape), targets.copy()
    spread = np.zeros(())
    for group in np.unique(groups):
        own = groups == group
        centred[own] -= targets[own].mean(axis=0)  # as its features are
        for row in _ridge(features[own], targets[own], _OWN_PENALTY):
            spread = spread + unvectorize(row) @ unvectorize(row)
    for test in _folds(groups):
        weights = _sharpen(_ridge(features[~test], centred[~test], _POOLED_PENALTY))
        scores[test] = features[test] @ weights.T
    metric = map_eigenvalues(spread, lambda values: (values / values.mean()) ** 0.25)
    return Prior(_ridge(features, centred, _POOLED_PENALTY), metric), _score_model(scores, targets)
