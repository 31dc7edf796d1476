"""Drive a stream decoder from LSL: match channels, and place markers by their time."""

import time
from collections.abc import Callable
from typing import Any

import mne
import numpy as np

from .._channels import match_channels
from .._checks import check_choice, list_names, logger
from .._montage import electrode_key
from ..core._linalg import Array
from ._buffer import filter_causally
from ._lsl_sources import Inlet, Tap, lsl, marker_names, unit_factor
from ._stream import Decision, StreamDecoder

_GAP = 0.1  # seconds; time stamps jitter by less
_SILENCE = 2.0
_MARKER_TYPES = ("markers", "annotations")  # the second is mne-lsl's player's
_UNIT_CHECK = 0.25  # seconds of signal that it needs


class _Feed:
    """Turns time-stamped chunks and markers into pushes."""

    def __init__(self, decoder: StreamDecoder, source: Inlet | Tap, unit: str | None) -> None:
        self.decoder, self.source, self.unit = decoder, source, unit
        self.sfreq: float = decoder._layout.sfreq
        self.stamps = np.empty(0)  # of the latest samples pushed
        self.markers: list[tuple[float, str]] = []
        self.held: list[tuple[Array, Array]] | None = []  # until the unit is checked
        self.stim_level = 0.0
        self.match()

    def match(self) -> None:
        layout, source = self.decoder._layout, self.source
        if None in source.ch_names or source.sfreq <= 0:
            raise ValueError(
                "The LSL stream declares no channel names or no regular sampling rate, so it "
                "cannot be matched to the calibration. Set them in the acquisition software."
            )
        # "EEG C3" in a file is "C3" in its amplifier's stream.
        spelled = {electrode_key(name): name for name in layout.info.ch_names}
        names = [
            name if name in layout.info.ch_names else spelled.get(electrode_key(name), name)
            for name in source.ch_names
        ]
        if doubled := {name for name in layout.info.ch_names if names.count(name) > 1}:
            raise ValueError(f"The LSL stream has several channels {list_names(doubled)}.")
        unique = [name if names.count(name) == 1 else f"{name}-{k}" for k, name in enumerate(names)]
        rows = match_channels(layout, mne.create_info(unique, source.sfreq), len(names))
        self.rows = np.arange(len(names)) if rows is None else rows
        self.factors = source.factors[self.rows, None]
        if self.unit is not None:
            self.factors[~np.isin(layout.types(), ["mag", "grad"])] = unit_factor(self.unit)
        self.stim = source.ch_types.index("stim") if "stim" in source.ch_types else None

    def read_stim(self, samples: Array, stamps: Array) -> None:
        levels = np.nan_to_num(samples[:, self.stim])
        onsets = np.flatnonzero(np.diff(levels, prepend=self.stim_level) > 0)
        self.markers += [(stamps[k], f"{levels[k]:.0f}") for k in onsets]
        self.stim_level = levels[-1]

    def take(self, samples: Array, stamps: Array) -> list[Decision]:
        chunk = samples.T[self.rows] * self.factors
        if self.held is not None:
            self.held.append((chunk, stamps))
            chunk, stamps = (np.concatenate(part, axis=-1) for part in zip(*self.held, strict=True))
            if len(stamps) < _UNIT_CHECK * self.sfreq:
                return []
            self._check_unit(chunk)
            self.held = None
        before = np.append(self.stamps[-1] if len(self.stamps) else stamps[0], stamps[:-1])
        gaps = np.flatnonzero(stamps - before > _GAP + 1 / self.sfreq)
        decisions = []
        for start, stop in zip([0, *gaps], [*gaps, len(stamps)], strict=True):
            if stop > start:
                if start in gaps:
                    decisions += self._bridge(before[start], stamps[start])
                decisions += self.push(chunk[:, start:stop], stamps[start:stop])
        return decisions

    def _bridge(self, last: float, following: float) -> list[Decision]:
        # More NaN than the buffer holds would change nothing.
        n_lost = min(round((following - last) * self.sfreq) - 1, 2 * self.decoder._history())
        stamps = np.linspace(last, following, n_lost + 2)[1:-1]
        return self.push(np.full((len(self.rows), n_lost), np.nan), stamps)

    def push(self, chunk: Array, stamps: Array) -> list[Decision]:
        n_kept = self.decoder._layout.n_times + 2 * self.decoder._history()
        self.stamps = np.concatenate([self.stamps[-n_kept:], stamps])
        if not len(self.stamps):
            return []
        first = self.decoder._n_samples() + len(stamps) - len(self.stamps)
        horizon = self.stamps[-1] + 0.5 / self.sfreq
        placed = [(first + self._nearest(t), name) for t, name in self.markers if t <= horizon]
        self.markers = [marker for marker in self.markers if marker[0] > horizon]
        return [
            decision._replace(time=float(self.stamps[max(decision.sample - first, 0)]))
            for decision in self.decoder._advance(chunk, placed)
        ]

    def _nearest(self, stamp: float) -> int:
        if stamp < self.stamps[0]:
            return round((stamp - self.stamps[0]) * self.sfreq)
        return int(np.abs(self.stamps - stamp).argmin())

    def _check_unit(self, chunk: Array) -> None:
        usual = self.decoder._layout.variances
        live = (usual > 0) & np.isfinite(chunk).all(axis=1) & (chunk != chunk[:, :1]).any(axis=1)
        if not live.any():
            return
        filtered = filter_causally(self.decoder._sos, chunk[live])[0]
        ratio = np.sqrt(np.median(filtered.var(axis=1) / usual[live]))
        if not 1 / 200 < ratio < 200:
            raise ValueError(
                f"The stream's amplitude is {ratio:.0e} times the calibration's, so its unit is "
                "not what it declares. Name the true one: unit='V', 'mV' or 'uV' (--unit)."
            )


def run_lsl(
    decoder: StreamDecoder,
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
        feed = _Feed(decoder, signal, unit)
        if cues is None and feed.stim is None:
            found = [s for s in lsl().resolve_streams(1.0) if s.stype.lower() in _MARKER_TYPES]
            cues = Inlet(found[0].name) if len(found) == 1 else None
        if decoder.step is None and cues is None and feed.stim is None:
            raise ValueError(
                "This decoder decides at markers, but there is no stim channel, nor exactly one "
                "stream of type Markers. Name one (markers=, --markers), or set a step."
            )
        decoder._restart()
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
    feed: _Feed,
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
            feed.decoder._report("lost source")
        if now - looked > (0.2 if now - heard > _SILENCE else _SILENCE):
            looked = now
            if now - heard > _SILENCE and feed.source.look_again():
                feed.match()
            if cues is not None and (cues.is_lost or now - heard > _SILENCE):
                cues.look_again()


def probability_outlet(name: str, classes: Array) -> Callable[[Decision], None]:
    """Open an outlet with one channel a class; return what publishes a decision."""
    described = lsl().StreamInfo(name, "Probabilities", len(classes), 0.0, "float64", name)
    described.set_channel_names([str(label) for label in classes])
    outlet = lsl().StreamOutlet(described)

    def publish(decision: Decision) -> None:
        certain = classes == decision.label
        values = certain if decision.probabilities is None else decision.probabilities
        outlet.push_sample(np.array(values, float), timestamp=decision.time)

    return publish
