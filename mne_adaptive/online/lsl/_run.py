"""Drive a stream from LSL until it is told to stop."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support._checks import check_choice, logger
from .._engine import Decision, Engine
from ._feed import Feed
from ._sources import Inlet, Tap, lsl, marker_names

_SILENCE = 2.0
_MARKER_TYPES = ("markers", "annotations")  # the second is mne-lsl's player's


def run_lsl(
    engine: Engine,
    source: Any,
    markers: str | None,
    deliver: Callable[[Decision], Any],
    duration: float | None,
    stop: Callable[[], bool] | None,
    unit: str | None,
) -> None:
    check_choice("unit", unit, ("V", "mV", "uV", None))
    # Markers first: one that is sent before its inlet opens is gone.
    cues = None if markers is None else Inlet(markers)
    signal = Inlet(source) if isinstance(source, str) else Tap(source)
    try:
        feed = Feed(engine, signal, unit)
        if cues is None and feed.stim is None:
            found = [s for s in lsl().resolve_streams(1.0) if s.stype.lower() in _MARKER_TYPES]
            cues = Inlet(found[0].name) if len(found) == 1 else None
        if engine.step is None and cues is None and feed.stim is None:
            raise ValueError(
                "This decoder decides at markers, but there is no stim channel, nor exactly one "
                "stream of type Markers. Name one (markers=, --markers), or set a step."
            )
        engine.restart()
        logger.info("Decoding %d channels at %g Hz.", len(feed.rows), feed.sfreq)
        end = time.monotonic() + (duration or np.inf)
        _pump(feed, cues, deliver, lambda: time.monotonic() > end or bool(stop and stop()))
    except KeyboardInterrupt:
        logger.info("Stopped by Ctrl-C.")
    finally:
        signal.close()
        if cues is not None:
            cues.close()


def _pump(
    feed: Feed,
    cues: Inlet | None,
    deliver: Callable[[Decision], Any],
    done: Callable[[], bool],
) -> None:
    heard = looked = time.monotonic()
    silent = False
    while feed.source.is_open and not done():
        samples, stamps = feed.source.pull()
        if cues is not None:
            for sample, stamp in zip(*cues.pull(), strict=True):
                feed.markers += [(stamp, name) for name in marker_names(sample, cues.ch_names)]
        now = time.monotonic()
        if len(stamps):
            heard, silent = now, False
            if cues is None and feed.stim is not None:
                feed.read_stim(samples, stamps)
            decisions = feed.take(samples, stamps)
        else:
            late = feed.markers and len(feed.stamps)
            decisions = feed.push(np.empty((len(feed.rows), 0)), stamps) if late else []
            time.sleep(0.002)
        for decision in decisions:
            deliver(decision)
        if now - heard > _SILENCE and not silent and len(feed.stamps):
            silent = True
            feed.engine.report("lost source")
        if now - looked > (0.2 if now - heard > _SILENCE else _SILENCE):
            looked = now
            if now - heard > _SILENCE and feed.source.look_again():
                feed.match()
            if cues is not None and (cues.is_lost or now - heard > _SILENCE):
                cues.look_again()
