"""Take the channels from the first trial, for a decoder that starts with no calibration."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ._calibration import read_calibration
from ._raw_windows import read_consecutive
from ._signal import describe_layout, gather
from ._sources import as_sources, is_raw
from ._trials import Signal, Trials


def read_first_trial(X: Any, picks: Any, info: mne.Info | None, duration: float) -> Trials:
    """The first that holds a signal. Later ones must not shape its output."""
    sources = as_sources(X, info)
    first = sources[0]
    if is_raw(first):
        n_times = max(round(duration * first.info["sfreq"]), 2)
    else:
        n_times = first.data.shape[2] if isinstance(first, Signal) else len(first.times)
    layout = describe_layout(first, picks, n_times)
    trials = gather(layout, sources, read_consecutive)[0]
    k = int(np.argmax(trials.learnable & (trials.variances().max(axis=1) > 0)))
    alone = Signal(trials.data[k : k + 1], layout.info, layout.tmin)
    every = np.arange(layout.n_channels)
    trial = read_calibration(alone, None, supervised=False, picks=every).block.whole()
    trial.layout = replace(
        trial.layout, picks=layout.picks, n_input_channels=layout.n_input_channels, input_info=info
    )
    return trial
