"""The one reader of markers: annotations, stim channels, and those pushed to a stream."""

from collections.abc import Collection
from typing import Any

import mne
import numpy as np

from .._support._checks import is_number, list_names
from ..core._linalg import Array
from ._segments import annotated_spans, starts_with

FEEDBACK_PREFIX = "feedback/"
Markers = list[tuple[int, str]]  # samples, counted from 0, and names


def read_markers(raw: mne.io.BaseRaw, wanted: Collection[str] = ()) -> Markers:
    """Each annotation; and each stim code, unless the annotations hold all that is wanted."""
    starts, _, descriptions = annotated_spans(raw)
    keep = ~starts_with(descriptions, "bad", "edge")
    markers = list(zip(starts[keep].tolist(), descriptions[keep].tolist(), strict=True))
    if (markers and set(wanted) <= set(descriptions[keep])) or "stim" not in raw:
        return markers
    events = mne.find_events(raw, shortest_event=1, initial_event=True, verbose="error")
    found = zip((events[:, 0] - raw.first_samp).tolist(), map(str, events[:, 2]), strict=True)
    return sorted({*markers, *found})  # some readers give each trigger as an annotation too


def stim_onsets(levels: Array, previous: float) -> Markers:
    """The markers in a chunk of a live stim channel, whose last level was ``previous``."""
    rises = np.flatnonzero(np.diff(levels, prepend=previous) > 0).tolist()
    return [(k, f"{levels[k]:.0f}") for k in rises]


def read_marker(marker: Any) -> tuple[int, str | None]:
    """A marker's sample, and its name if it has one."""
    try:
        sample, name = (marker, None) if is_number(marker) else marker
        if sample == int(sample):
            return int(sample), None if name is None else str(name)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"Each marker must be a whole sample number, or a pair (sample, name); got {marker!r}."
    )


def class_names(markers: Markers) -> set[str]:
    return {name for _, name in markers if not name.startswith(FEEDBACK_PREFIX)}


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


def cut_epochs(
    raw: mne.io.BaseRaw, markers: Markers, names: list[str], tmin: float, tmax: float
) -> Any:
    """Cut Epochs whose codes count ``names`` from 1; None if there is no trial."""
    events = [(k + raw.first_samp, 0, names.index(n) + 1) for k, n in markers if n in names]
    if not events:
        return None
    event_id = {names[code - 1]: code for code in sorted({event[2] for event in events})}
    options = {"baseline": None, "proj": False, "preload": True, "verbose": "error"}
    epochs = mne.Epochs(raw, np.array(events), event_id, tmin, tmax, **options)
    return epochs if len(epochs) else None
