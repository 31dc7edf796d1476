"""Where the windows and trials of a continuous recording lie, in samples."""

from collections.abc import Iterator

import mne
import numpy as np

from ..core._linalg import Array

# The usual preprocessing, by whether the task is an evoked response.
BANDS = {False: (7.0, 30.0), True: (0.5, 20.0)}
WINDOWS = {False: (0.5, 3.5), True: (0.0, 0.8)}


def annotated_spans(raw: mne.io.BaseRaw) -> tuple[Array, Array, Array]:
    """Start, stop and description of each annotation; samples count from 0."""
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    starts = np.rint((annotations.onset - raw.first_time) * sfreq).astype(int)
    stops = starts + np.rint(annotations.duration * sfreq).astype(int)
    return starts, stops, np.array(annotations.description.tolist(), dtype=str)


def starts_with(descriptions: Array, *prefixes: str) -> Array:
    return np.array([text.lower().startswith(prefixes) for text in descriptions], bool)


def bad_spans(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    starts, stops, descriptions = annotated_spans(raw)
    bad = starts_with(descriptions, "bad")
    return sorted(zip(starts[bad].tolist(), stops[bad].tolist(), strict=True))


def overlaps_bad(raw: mne.io.BaseRaw, starts: Array, n_times: int) -> Array:
    """Mark the windows that a BAD annotation covers or cuts."""
    begins, ends = np.reshape(bad_spans(raw), (-1, 2)).T
    return np.any((begins < starts[:, None] + n_times) & (ends > starts[:, None]), axis=1)


def good_spans(raw: mne.io.BaseRaw) -> Iterator[tuple[int, int]]:
    """Stretches between BAD annotations."""
    position = 0
    for begin, end in bad_spans(raw):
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
