"""Which classes a running reference has absorbed.

A reference follows drift, but also a run of one class, and would then make that class look
neutral. So a hidden Markov model asks whether the classes come mixed or one prevails.
Under each answer it keeps the class shares in the reference, which the scores get back.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ._linalg import Array
from ._stored import stored

_PREVAILING = 0.95  # the share of a class that prevails
_ONSET, _END = 0.005, 0.02  # chances a trial that such a stretch begins, and that it ends


@lru_cache(maxsize=8)
def _chain(n_classes: int) -> tuple[Array, Array]:
    """The transitions between regimes, the mixed one first; and the shares in the others."""
    transitions = (1 - _END) * np.eye(n_classes + 1)
    transitions[0], transitions[1:, 0] = _ONSET / n_classes, _END
    transitions[0, 0] = 1 - _ONSET
    rare = (1 - _PREVAILING) / (n_classes - 1)
    return transitions, rare + (_PREVAILING - rare) * np.eye(n_classes)


@stored("Regimes", "mixed chances absorbed")
@dataclass(frozen=True)
class Regimes:
    mixed: Array  # the class shares when none prevails
    chances: Array  # of each regime
    absorbed: Array  # the class shares in the reference, one row a regime

    @classmethod
    def of(cls, shares: Array) -> "Regimes":
        chances = np.append(_END, np.full(len(shares), _ONSET / len(shares))) / (_END + _ONSET)
        return cls(shares, chances, np.tile(shares, (len(chances), 1)))

    def shares(self) -> Array:
        return self.chances @ self.absorbed

    def observed(self, point: Array, centres: Array, step: float, variance: float) -> "Regimes":
        """After a trial at ``point``, among classes at ``centres`` with this variance."""
        transitions, prevailing = _chain(len(centres))
        flow = self.chances[:, None] * transitions
        chances = flow.sum(axis=0)
        absorbed = flow.T @ self.absorbed / chances[:, None]
        misfit = np.square((point + absorbed @ centres)[:, None] - centres).sum(axis=2)
        joint = np.exp((misfit.min() - misfit) / (2 * variance)) + 1e-12
        joint[0] *= self.mixed
        joint[1:] *= prevailing
        likelihood = joint.sum(axis=1)
        chances *= likelihood
        absorbed += step * (joint / likelihood[:, None] - absorbed)
        return Regimes(self.mixed, chances / chances.sum(), absorbed)

    def corrected(self, change: Array) -> "Regimes":
        return replace(self, absorbed=self.absorbed + change)
