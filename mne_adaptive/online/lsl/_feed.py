"""Drive a stream decoder from LSL: match channels, and place markers by their time."""

import mne
import numpy as np

from ..._data._channels import match_channels
from ..._data._filter import filter_causally
from ..._data._markers import stim_onsets
from ..._data._montage import electrode_key
from ..._support._checks import list_names
from ...core._linalg import Array
from .._engine import Decision, Engine
from ._sources import Inlet, Tap, unit_factor

_GAP = 0.1  # seconds; time stamps jitter by less
_UNIT_CHECK = 0.25  # seconds of signal that it needs


class Feed:
    """Turns time-stamped chunks and markers into pushes."""

    def __init__(self, engine: Engine, source: Inlet | Tap, unit: str | None) -> None:
        self.engine, self.source, self.unit = engine, source, unit
        self.sfreq: float = engine.setup.layout.sfreq
        self.stamps = np.empty(0)  # of the latest samples pushed
        self.markers: list[tuple[float, str]] = []
        self.held: list[tuple[Array, Array]] | None = []  # until the unit is checked
        self.stim_level = 0.0
        self.match()

    def match(self) -> None:
        layout, source = self.engine.setup.layout, self.source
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
        self.markers += [(stamps[k], name) for k, name in stim_onsets(levels, self.stim_level)]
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
        n_lost = min(round((following - last) * self.sfreq) - 1, 2 * self.engine.history)
        stamps = np.linspace(last, following, n_lost + 2)[1:-1]
        return self.push(np.full((len(self.rows), n_lost), np.nan), stamps)

    def push(self, chunk: Array, stamps: Array) -> list[Decision]:
        n_kept = self.engine.setup.layout.n_times + 2 * self.engine.history
        self.stamps = np.concatenate([self.stamps[-n_kept:], stamps])
        if not len(self.stamps):
            return []
        first = self.engine.n_samples + len(stamps) - len(self.stamps)
        horizon = self.stamps[-1] + 0.5 / self.sfreq
        placed = [(first + self._nearest(t), name) for t, name in self.markers if t <= horizon]
        self.markers = [marker for marker in self.markers if marker[0] > horizon]
        return [
            decision._replace(time=float(self.stamps[max(decision.sample - first, 0)]))
            for decision in self.engine.advance(chunk, placed)
        ]

    def _nearest(self, stamp: float) -> int:
        if stamp < self.stamps[0]:
            return round((stamp - self.stamps[0]) * self.sfreq)
        return int(np.abs(self.stamps - stamp).argmin())

    def _check_unit(self, chunk: Array) -> None:
        usual = self.engine.setup.layout.variances
        live = (usual > 0) & np.isfinite(chunk).all(axis=1) & (chunk != chunk[:, :1]).any(axis=1)
        if not live.any():
            return
        filtered = filter_causally(self.engine.setup.sos, chunk[live])[0]
        ratio = np.sqrt(np.median(filtered.var(axis=1) / usual[live]))
        if not 1 / 200 < ratio < 200:
            raise ValueError(
                f"The stream's amplitude is {ratio:.0e} times the calibration's, so its unit is "
                "not what it declares. Name the true one: unit='V', 'mV' or 'uV' (--unit)."
            )
