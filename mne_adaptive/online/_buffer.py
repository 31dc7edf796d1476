"""A causal filter, and the latest seconds of its output."""

from dataclasses import dataclass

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
        filtered = filter_causally(sos, raw.get_data(rows))[0]
        copy = raw.copy().load_data()
        # MNE's own filter runs only so that the Info records the band.
        copy.filter(l_freq, h_freq, rows, method="iir", phase="forward")
        return copy.apply_function(lambda _: filtered, rows, channel_wise=False)


@dataclass
class SignalBuffer:
    """A ring of filtered samples, addressed by their number since the start."""

    ring: Array
    filter_state: Array | None = None
    n_samples: int = 0

    def append(self, sos: Array, chunk: Array) -> None:
        filtered, self.filter_state = filter_causally(sos, chunk, self.filter_state)
        start = self.n_samples % self.ring.shape[1]
        head = filtered[:, : self.ring.shape[1] - start]
        self.ring[:, start : start + head.shape[1]] = head
        self.ring[:, : chunk.shape[1] - head.shape[1]] = filtered[:, head.shape[1] :]
        self.n_samples += chunk.shape[1]

    def window(self, start: int, length: int) -> Array:
        first = start % self.ring.shape[1]
        head = self.ring[:, first : first + length]
        return np.concatenate([head, self.ring[:, : length - head.shape[1]]], axis=1)
