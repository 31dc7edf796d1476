"""Read windows of a Raw, which need not be in memory."""

from collections.abc import Iterator
from functools import partial

import mne
import numpy as np

from ..core._linalg import Array
from ._channels import Layout, marked_bad, match_channels, warn_if_preprocessed_differently
from ._segments import annotated_trials, good_spans, overlaps_bad
from ._trials import Trials

_CHUNK_VALUES = 2_000_000  # 16 MB
Piece = tuple[Array, Array]  # trials, and which of them may be learnt from


def as_real(data: Array) -> Array:
    if data.dtype.kind == "c":
        raise ValueError("Complex data not supported. Pass the real signal.")
    return data.astype(float, copy=False)


def _read_windows(
    raw: mne.io.BaseRaw, rows: Array | None, start: int, stop: int, n_times: int
) -> Array:
    data = raw.get_data("all" if rows is None else rows, start, stop, verbose=False)
    return np.ascontiguousarray(as_real(data).reshape(len(data), -1, n_times).swapaxes(0, 1))


def read_consecutive(raw: mne.io.BaseRaw, rows: Array | None, n_times: int) -> Piece:
    n_windows = raw.n_times // n_times
    if not n_windows:
        raise ValueError(
            f"This Raw has {raw.n_times} samples, fewer than one window of {n_times}. "
            "Pass a longer recording."
        )
    good = ~overlaps_bad(raw, np.arange(n_windows) * n_times, n_times)
    return _read_windows(raw, rows, 0, n_windows * n_times, n_times), good


def read_annotated(raw: mne.io.BaseRaw, rows: Array | None, n_times: int) -> Piece:
    starts, lengths, _ = annotated_trials(raw)
    good = (starts + n_times <= raw.n_times) & (lengths >= n_times / 2)
    good &= ~overlaps_bad(raw, starts, n_times)
    data = np.zeros((len(starts), raw.info["nchan"] if rows is None else len(rows), n_times))
    for index in np.flatnonzero(good):
        data[index] = _read_windows(raw, rows, starts[index], starts[index] + n_times, n_times)
    return data, good


def raw_chunks(layout: Layout, raws: list[mne.io.BaseRaw]) -> Iterator[Trials]:
    n_times = layout.n_times
    for raw in raws:
        rows = match_channels(layout, raw.info, raw.info["nchan"])
        bad = marked_bad(layout, raw.info)
        widest = max(n_times, layout.n_channels)  # covariances can outgrow the signal
        step = n_times * max(_CHUNK_VALUES // (widest * layout.n_channels), 1)
        compared = False
        for begin, end in good_spans(raw):
            whole = end - (end - begin) % n_times
            cuts = [(k, min(k + step, whole), n_times) for k in range(begin, whole, step)]
            if end - whole > 1:
                cuts.append((whole, end, end - whole))
            for start, stop, length in cuts:
                data = _read_windows(raw, rows, start, stop, length)
                trials = Trials(data, layout, layout.tmin)
                trials.is_remainder = length != n_times
                onsets = np.arange(start, stop, length) / raw.info["sfreq"]
                trials.check_finite(bad, partial(_describe_window, onsets))
                if not compared:
                    warn_if_preprocessed_differently(layout, raw.info, data[0])
                if layout.variances is not None:
                    trials.leave_out_bad_channels(bad)
                    if not compared:
                        trials.warn_if_other_unit(lambda: 1.0)
                compared = True
                yield trials


def _describe_window(onsets: Array, index: int) -> str:
    return f"the window at {onsets[index]:.1f} s"
