"""Check labels, and number their classes."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from ..core._linalg import Array
from ._checks import list_names


def check_labels(y: Any, n_trials: int) -> Array:
    labels = np.asarray(list(y) if isinstance(y, str) and n_trials > 1 else y)  # a speller's text
    if labels.ndim == 0 and n_trials == 1:
        labels = labels[None]
    if labels.ndim != 1:
        labels = column_or_1d(labels, warn=True)
    if len(labels) != n_trials:
        raise ValueError(
            f"Found inconsistent numbers of samples: y has {len(labels)} labels for "
            f"{n_trials} trials. Epochs may have dropped trials; see epochs.selection."
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError("y contains NaN or infinity. Give every trial a label.")
    return labels


def encode_classes(labels: Array) -> tuple[Array, Array]:
    """Return the sorted classes, and each trial's index among them."""
    if labels.dtype.kind not in "biuU":
        check_classification_targets(labels)
    classes, indices = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"Calibration needs trials of at least two classes, but got only 1 class: "
            f"{classes[0]}. Include the other events."
        )
    return classes, indices


def index_classes(labels: Array, classes: Array) -> list[int]:
    position = {label: index for index, label in enumerate(classes.tolist())}
    if unknown := set(labels.tolist()) - position.keys():
        raise ValueError(
            f"The labels {list_names(unknown)} are not among the calibration's classes "
            f"({list_names(position)}). Use those, or fit again with all classes."
        )
    return [position[label] for label in labels.tolist()]
