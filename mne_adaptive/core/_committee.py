"""Three linear classifiers of tangent features, mixed as held-out trials advise.

They come from a person's own labels, from other people's, and from a head model. The
head model's weights follow the reference, so its scores are passed in.
"""

from dataclasses import dataclass, replace

import numpy as np

from ._evidence import EXPECTED, PRIOR_TRIALS, Evidence, Readout
from ._lda import consecutive_folds
from ._linalg import Array
from ._regimes import Regimes
from ._stored import stored
from ._tangent_lda import Moments

OWN, OTHERS, HEAD = range(3)
# Own weights are fitted again when the labels have grown by a tenth, or by this many.
_MOST_PENDING = 12


@stored("Lesson", "features scores shares guess")
@dataclass(frozen=True)
class Lesson:
    features: Array
    scores: Array  # from before its label, so held out
    shares: Array  # of the classes in its reference
    guess: Array  # the classes that it was taken for


@stored("Committee", "ridge weights expected moments evidence readout regimes")
@dataclass(frozen=True)
class Committee:
    ridge: float
    weights: Array  # (2, n_classes, n_features): own and other people's, zero if absent
    expected: Array  # the correlations with the class of other people's and the head's scores
    moments: Moments  # of the own labelled trials
    evidence: Evidence
    readout: Readout
    regimes: Regimes

    @classmethod
    def of(
        cls,
        ridge: float,
        weights: Array,
        expected: Array,
        moments: Moments,
        evidence: Evidence,
        shares: Array,
    ) -> "Committee":
        readout = _readout(evidence, expected, moments)
        return cls(ridge, weights, expected, moments, evidence, readout, Regimes.of(shares))

    @classmethod
    def of_head(cls, n_classes: int, n_features: int, ridge: float) -> "Committee":
        """With no data at all."""
        targets, shares = np.zeros((0, n_classes)), np.full(n_classes, 1 / n_classes)
        moments = Moments.of(np.zeros((0, n_features)), targets)
        evidence = Evidence.of(np.zeros((0, 3, n_classes)), targets)
        weights = np.zeros((2, n_classes, n_features))
        return cls.of(ridge, weights, np.array([0, EXPECTED]), moments, evidence, shares)

    @classmethod
    def fit(
        cls, features: Array, head: Array, classes: Array, groups: Array | None, ridge: float
    ) -> tuple["Committee", list[Array]]:
        """Calibrate on one person, or on groups that are each centred.

        Also returns the weights that each fold was scored with.
        """
        targets = np.eye(classes.max() + 1)[classes]
        shares, labels = targets.mean(axis=0), np.zeros(len(classes)) if groups is None else groups
        for group in np.unique(labels):
            targets[labels == group] -= targets[labels == group].mean(axis=0)
        folds = consecutive_folds(classes) if groups is None else groups % 5
        tests = [folds == fold for fold in np.unique(folds)]
        parts = [Moments.of(features[test], targets[test]) for test in tests]
        member, held_out = OWN if groups is None else OTHERS, []
        scores = np.zeros((len(classes), 3, len(shares)))
        scores[:, HEAD] = head
        for k, test in enumerate(tests if len(tests) > 1 else ()):
            held_out.append(Moments.pooled(parts[:k] + parts[k + 1 :]).weights(ridge))
            # The folds were centred together, so the rest's mean is the opposite of this one's.
            rest = -features[test].sum(axis=0) / np.sum(~test)
            scores[test, member] = (features[test] - rest) @ held_out[-1].T
        moments, evidence = Moments.pooled(parts), Evidence.of(scores, targets)
        weights = np.zeros((2, *moments.sums.shape))
        weights[member] = moments.weights(ridge)
        expected = EXPECTED * np.array([groups is not None, head.any()])
        if groups is not None:
            measured = np.clip(evidence.correlations()[OTHERS:], 0.05, 0.95)
            expected, evidence = measured * (expected > 0), evidence.unlabelled()
            moments = moments.noise_alone(2 * PRIOR_TRIALS)
        return cls.of(ridge, weights, expected, moments, evidence, shares), held_out

    def scores(self, features: Array, head: Array) -> Array:
        """Each member's, shape (n_trials, 3, n_classes)."""
        learnt = (self.weights @ features.T).transpose(2, 0, 1)
        return np.concatenate([learnt, head[:, None]], axis=1)

    def log_posteriors(self, scores: Array) -> Array:
        centres = self.readout.centres
        points = self._points(scores) + self.regimes.shares() @ centres
        return points @ centres.T - np.sum(centres * centres, axis=1) / 2

    def mixed_weights(self, head: Array, weights: Array | None = None) -> Array:
        """The weights of each class's log posterior, given the head model's."""
        members = np.concatenate([*(self.weights if weights is None else weights), head])
        return self.readout.centres @ self.readout.axes.T @ members

    def observed(self, scores: Array, step: float, variance: float) -> "Committee":
        """After an unlabelled trial, which has the weight ``step`` in the reference."""
        point, centres = self._points(scores)[0], self.readout.centres
        new = replace(self, regimes=self.regimes.observed(point, centres, step, variance))
        if self.evidence.n_trials or self.expected[0] or self.evidence.counts[HEAD] > 100:
            return new
        return new._judged(self.evidence.sized(scores), self.moments)

    def lesson(self, features: Array, scores: Array) -> Lesson:
        """What to keep of a trial that this committee has not seen, for when its label comes."""
        guess = self.regimes.observed(self._points(scores)[0], self.readout.centres, 1, 1).shares()
        return Lesson(features[0], scores, self.regimes.shares(), guess)

    def taught(self, lesson: Lesson, index: int, step: float) -> "Committee":
        """Learn the label of a trial that has about the weight ``step`` in the reference."""
        truth = np.eye(len(lesson.guess))[index]
        target = truth - np.clip(lesson.shares, 0, 1)
        target -= target.mean()
        moments, weights = self.moments.added(lesson.features, target), self.weights
        if len(moments.pending) >= min(moments.n_trials / 10, _MOST_PENDING):
            moments = moments.merged()
            weights = np.array([moments.weights(self.ridge), weights[OTHERS]])
        new = replace(
            self, weights=weights, regimes=self.regimes.corrected(step * (truth - lesson.guess))
        )
        return new._judged(self.evidence.added(lesson.scores, target[None]), moments)

    def _judged(self, evidence: Evidence, moments: Moments) -> "Committee":
        readout = _readout(evidence, self.expected, moments)
        return replace(self, moments=moments, evidence=evidence, readout=readout)

    def _points(self, scores: Array) -> Array:
        return scores.reshape(len(scores), -1) @ self.readout.axes


def _readout(evidence: Evidence, expected: Array, own: Moments) -> Readout:
    grown = np.sqrt(own.n_trials / (own.n_trials + PRIOR_TRIALS))
    return evidence.readout(np.append(EXPECTED * grown, expected))
