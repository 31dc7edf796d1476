"""The causal filter, for files and streams alike."""

import mne
import numpy as np
from scipy import signal

from ..core._linalg import Array


def design_filter(l_freq: float | None, h_freq: float | None, sfreq: float) -> Array:
    """The Butterworth filter of ``raw.filter(method="iir", phase="forward")``."""
    if l_freq is None and h_freq is None:
        return np.array([[1.0, 0, 0, 1, 0, 0]])
    edges = [edge for edge in (l_freq, h_freq) if edge is not None]
    if not (edges[0] > 0 and edges[-1] < sfreq / 2 and np.all(np.diff(edges) > 0)):
        raise ValueError(
            f"The band must satisfy 0 < l_freq < h_freq < {sfreq / 2:g} Hz, half the sampling "
            f"rate; got {l_freq} and {h_freq}. None leaves an edge open."
        )
    options = {"method": "iir", "phase": "forward", "verbose": "error"}
    return mne.filter.create_filter(None, sfreq, l_freq, h_freq, **options)["sos"]


def filter_causally(sos: Array, data: Array, state: Array | None = None) -> tuple[Array, Array]:
    """Filter a chunk; return it with the state for the next.

    A channel starts, and restarts after NaN, as if it had always held its first
    value. From zero, it would ring for seconds on an amplifier's offset. The state
    of a channel that is yet to start is NaN.
    """
    if state is None:
        state = np.full((len(sos), len(data), 2), np.nan)
    finite = np.isfinite(data)
    if finite.all() and not np.isnan(state).any():
        return signal.sosfilt(sos, data, zi=state)
    output, state = np.full(data.shape, np.nan), state.copy()
    steady = signal.sosfilt_zi(sos)[:, None]
    changes = np.flatnonzero((finite[:, 1:] != finite[:, :-1]).any(axis=0)) + 1
    for start, stop in zip([0, *changes], [*changes, data.shape[1]], strict=True):
        present = finite[:, start]
        state[:, ~present] = np.nan
        starting = present & np.isnan(state[0, :, 0])
        state[:, starting] = steady * data[starting, start, None]
        if present.any():
            output[present, start:stop], state[:, present] = signal.sosfilt(
                sos, data[present, start:stop], zi=state[:, present]
            )
    return output, state


def filter_raw(raw: mne.io.BaseRaw, l_freq: float | None, h_freq: float | None) -> mne.io.BaseRaw:
    sos = design_filter(l_freq, h_freq, raw.info["sfreq"])
    rows = np.flatnonzero(np.array(raw.get_channel_types()) != "stim")
    with mne.use_log_level("error"):
        data = raw.get_data("all")
        data[rows] = filter_causally(sos, data[rows])[0]
        # An Info has no public setter for the band, so MNE filters two samples to record it.
        probe = mne.io.RawArray(np.zeros((len(data), 2)), raw.info.copy())
        probe.filter(l_freq, h_freq, rows, method="iir", phase="forward")
        annotations = raw.annotations.copy()
        annotations.onset -= 0 if annotations.orig_time else raw.first_time
        return mne.io.RawArray(data, probe.info, raw.first_samp).set_annotations(annotations)
