"""Tell artefacts, which pass, from changes, which stay."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._linalg import TINY, Array
from ._stored import stored

# A power ratio: about five and a half times the usual amplitude.
OUTLIER_POWER = 30.0


def upper_quartile(values: Array) -> Array:
    return np.sort(values, axis=0)[3 * (len(values) - 1) // 4]


def typical_trials(variances: Array) -> Array:
    """Mark the trials of a block whose power is like that of the rest.

    The yardstick is the upper quartile, so a loud class is not an artefact.
    """
    usual = upper_quartile(variances)
    live = usual > 0
    if not live.any():
        return np.ones(len(variances), bool)
    size = np.mean(variances[:, live] / usual[live], axis=1)
    return (size < OUTLIER_POWER) & (size > upper_quartile(size) / OUTLIER_POWER**2)


def similar_power(cov: Array, reference: Array) -> bool:
    size = (cov.diagonal() / (reference.diagonal() + TINY)).sum() / len(cov)
    return bool(1 / OUTLIER_POWER < size < OUTLIER_POWER)


@stored("Streak", "count mean")
@dataclass(frozen=True)
class Streak:
    """Consecutive outliers that resemble each other."""

    count: int
    mean: Array


def extend_streak(
    streak: Streak | None, outlier: Array, similar: Callable[[Array, Array], bool]
) -> Streak:
    if streak is None or not similar(outlier, streak.mean):
        return Streak(1, outlier.copy())
    count = streak.count + 1
    return Streak(count, streak.mean + (outlier - streak.mean) / count)
