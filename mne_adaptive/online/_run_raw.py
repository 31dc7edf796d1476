"""Play a recording through a stream."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np

from .._data._chunks import read_chunk
from .._data._markers import read_markers
from .._data._segments import bad_spans
from ._engine import Decision, Engine


def run_raw(
    engine: Engine,
    raw: mne.io.BaseRaw,
    deliver: Callable[[Decision], Any],
    duration: float | None,
    stop: Callable[[], bool] | None,
) -> None:
    layout = engine.setup.layout
    read_chunk(layout, raw, 0, 1)  # fail before anything changes
    markers = read_markers(raw, engine.triggers)
    if engine.step is None and (names := {name for _, name in markers}).isdisjoint(engine.triggers):
        raise ValueError(
            f"The recording has none of the events {engine.triggers}, only "
            f"{sorted(names)}. Name its triggers, or set a step to decide without any."
        )
    engine.restart()
    engine.position.schedule.bad_spans = bad_spans(raw)
    engine.advance(np.empty((layout.n_channels, 0)), markers)
    end = min(round(duration * raw.info["sfreq"]) if duration else raw.n_times, raw.n_times)
    for start in range(0, end, engine.history):
        if stop is not None and stop():
            break
        for decision in engine.advance(
            read_chunk(layout, raw, start, min(start + engine.history, end))
        ):
            deliver(decision)
