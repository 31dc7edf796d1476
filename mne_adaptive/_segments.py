"""Where the windows and trials of a continuous recording lie, in samples."""

from collections.abc import Iterator

import mne
import numpy as np

from .core._linalg import Array


def annotated_spans(raw: mne.io.BaseRaw) -> tuple[Array, Array, Array]:
    """Start, stop and description of each annotation; samples count from 0."""
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    starts = np.rint((annotations.onset - raw.first_time) * sfreq).astype(int)
    stops = starts + np.rint(annotations.duration * sfreq).astype(int)
    return starts, stops, np.array(annotations.description.tolist(), dtype=str)


def starts_with(descriptions: Array, *prefixes: str) -> Array:
    return np.array([text.lower().startswith(prefixes) for text in descriptions], bool)


def overlaps_bad(raw: mne.io.BaseRaw, starts: Array, n_times: int) -> Array:
    """Mark the windows that a BAD annotation covers or cuts."""
    begins, ends, descriptions = annotated_spans(raw)
    bad = starts_with(descriptions, "bad")
    starts = starts[:, None]
    return np.any((begins[bad] < starts + n_times) & (ends[bad] > starts), axis=1)


def good_spans(raw: mne.io.BaseRaw) -> Iterator[tuple[int, int]]:
    """Stretches between BAD annotations."""
    begins, ends, descriptions = annotated_spans(raw)
    bad = starts_with(descriptions, "bad")
    position = 0
    for begin, end in sorted(
        zip(begins[bad].tolist(), ends[bad].tolist(), strict=True)
    ):
        if begin > position:
            yield position, min(begin, raw.n_times)
        position = max(position, end)
    if position < raw.n_times:
        yield position, raw.n_times


def annotated_trials(raw: mne.io.BaseRaw) -> tuple[Array, Array, Array]:
    """Start, length and description of each annotation that marks a trial."""
    starts, stops, descriptions = annotated_spans(raw)
    trial = ~starts_with(descriptions, "bad", "edge")
    if not trial.any():
        raise ValueError(
            "This Raw has no annotations to take trials and labels from. Annotate the "
            "trials with their duration, or pass mne.Epochs."
        )
    if (stops - starts)[trial].min() < 2:
        raise ValueError(
            "Annotations of this Raw have no duration, so the length of a trial is "
            "unknown. Pass mne.Epochs."
        )
    return starts[trial], (stops - starts)[trial], descriptions[trial]
