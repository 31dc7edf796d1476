"""Where the windows and trials of a continuous recording lie, in samples."""

from collections.abc import Collection, Iterator
from typing import Any

import mne
import numpy as np

from ._checks import list_names
from .core._linalg import Array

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


def recording_events(
    raw: mne.io.BaseRaw, wanted: Collection[str] = ()
) -> tuple[list[int], list[str]]:
    """Sample and name of each annotation; or of each stim code, if those are wanted."""
    starts, _, descriptions = annotated_spans(raw)
    keep = ~starts_with(descriptions, "bad", "edge")
    samples, names = starts[keep].tolist(), descriptions[keep].tolist()
    if (names and set(wanted) <= set(names)) or "stim" not in raw.get_channel_types():
        return samples, names
    events = mne.find_events(raw, shortest_event=1, initial_event=True, verbose="error")
    found = zip((events[:, 0] - raw.first_samp).tolist(), map(str, events[:, 2]), strict=True)
    # Some readers give each trigger as an annotation too.
    merged = sorted({*zip(samples, names, strict=True), *found})
    return [sample for sample, _ in merged], [name for _, name in merged]


def choose_events(raws: list[mne.io.BaseRaw], wanted: Any, ignore: str) -> list[str]:
    """Check the names of the wanted events; None means all that do not start so."""
    names = None if wanted is None else [str(name) for name in list_of(wanted)]
    found = {name for raw in raws for name in recording_events(raw, names or ())[1]}
    return check_event_names(names, {name for name in found if not name.startswith(ignore)})


def list_of(names: Any) -> list[Any]:
    return [names] if isinstance(names, str | int) else list(names)


def check_event_names(wanted: list[str] | None, found: set[str]) -> list[str]:
    if not found:
        raise ValueError(
            "The recording has no events: neither annotations nor a stim channel with "
            "triggers. Add them, or pass another file."
        )
    available = f"Available: {list_names(sorted(found), 30)}."
    if unknown := [name for name in wanted or () if name not in found]:
        raise ValueError(f"Unknown event {list_names(unknown)}. {available}")
    names = sorted(found) if wanted is None else wanted
    if len(set(names)) < max(len(names), 2):
        raise ValueError(f"Decoding needs two or more distinct events; got {names}. {available}")
    return names


def cut_epochs(raw: mne.io.BaseRaw, names: list[str], tmin: float, tmax: float) -> Any:
    """Cut Epochs whose codes count ``names`` from 1; None if there is no trial."""
    events = [
        (sample + raw.first_samp, 0, names.index(name) + 1)
        for sample, name in zip(*recording_events(raw, names), strict=True)
        if name in names
    ]
    if not events:
        return None
    event_id = {names[code - 1]: code for code in sorted({event[2] for event in events})}
    epochs = mne.Epochs(
        raw,
        np.array(events),
        event_id,
        tmin,
        tmax,
        baseline=None,
        proj=False,
        preload=True,
        verbose="error",
    )
    return epochs if len(epochs) else None
