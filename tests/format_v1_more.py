"""The users' classes in data/v1-more, and how release 1106a27 went on from those files.

That release wrote the files, and ``continued`` under it gave ``expected.npz``. Never remake them.
"""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

import mne_adaptive as ma


class Nearest(ClassifierMixin, BaseEstimator):
    """Keeps the contract without inheriting from mne_adaptive."""

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.means_ = np.array([X[y == label].mean(axis=0) for label in self.classes_])
        return self.reset()

    def predict_proba(self, X):
        nearness = 1 / np.linalg.norm((X - self.shift_)[:, None] - self.means_, axis=2)
        return nearness / nearness.sum(axis=1, keepdims=True)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def adapt(self, X):
        self.shift_ = X.mean(axis=0) - self.means_.mean(axis=0)
        return self

    def partial_fit(self, X, y=None):
        for trial in X:
            self.shift_ = 0.9 * self.shift_ + 0.1 * (trial - self.means_.mean(axis=0))
        return self

    def reset(self):
        self.shift_ = 0.0
        return self


class ScaledCSP(ma.AdaptiveCSP):
    """Has a parameter of its own, and hides most of its base's."""

    def __init__(self, n_components=2, *, scale=1.0):
        super().__init__(n_components, adaptation="fixed_pattern")
        self.scale = scale


class CountingLDA(ma.AdaptiveLDA):
    """Has state of its own."""

    def fit(self, X, y=None, **options):
        self._note, self.n_calibrated_ = "mine", len(X)
        return super().fit(X, y, **options)


REGISTERED = {cls.__name__.lower(): cls for cls in (Nearest, ScaledCSP, CountingLDA)}


def continued(decoder, signal):
    """Go on from a saved state through every verb, and give all outputs in order."""
    if isinstance(decoder, ma.StreamDecoder):
        return _streamed(decoder, np.hstack(signal))
    signal = signal.astype(float)
    first = decoder[0] if isinstance(decoder, ma.AdaptivePipeline) else decoder
    X = np.log(signal.var(axis=2) * 1e10) if isinstance(first, ma.AdaptiveLDA) else signal
    verbs = [v for v in ("predict_proba", "decision_function", "transform") if hasattr(decoder, v)]
    outputs = [getattr(decoder, verb)(X) for verb in verbs]
    labels = np.resize(getattr(decoder, "classes_", [1, 2]), len(X))
    for change in (
        lambda: decoder.partial_fit(X[:5]),
        lambda: decoder.partial_fit(X, labels),
        lambda: decoder.adapt(X),
        lambda: decoder.partial_fit(X),
        decoder.reset,
    ):
        outputs.append(getattr(change(), verbs[0])(X))
    return outputs


def _streamed(stream, samples):
    """The saved stream stands at sample 1000, and has markers and feedback waiting."""
    feedback = f"feedback/{stream.classes_[0]}"
    markers = [(1001, feedback), 990, 1300, (1560, feedback), 1600]
    runs = stream.push(samples, markers=markers), stream.reset().push(samples, markers=[10, 400])
    return [
        np.array(values, float)
        for decisions in runs
        for values in ([d.sample for d in decisions], [d.probabilities for d in decisions])
    ]
