"""Publish decisions."""

from collections.abc import Callable

import numpy as np

from ...core._linalg import Array
from .._engine import Decision
from ._sources import lsl


def probability_outlet(name: str, classes: Array) -> Callable[[Decision], None]:
    """Open an outlet with one channel a class; return what publishes a decision."""
    described = lsl().StreamInfo(name, "Probabilities", len(classes), 0.0, "float64", name)
    described.set_channel_names([str(label) for label in classes])
    outlet = lsl().StreamOutlet(described)

    def publish(decision: Decision) -> None:
        certain = classes == decision.label
        values = certain if decision.probabilities is None else decision.probabilities
        outlet.push_sample(np.array(values, float), timestamp=decision.time)

    return publish
