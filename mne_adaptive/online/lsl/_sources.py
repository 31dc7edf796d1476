"""Read samples and markers from LSL, through mne-lsl."""

import queue
import time
from typing import Any

import numpy as np

from ..._support._checks import import_extra
from ...core._linalg import Array

_RESOLVE_SECONDS = 10.0
_EXPONENTS = {
    "v": 0,
    "volt": 0,
    "mv": -3,
    "millivolt": -3,
    "uv": -6,
    "µv": -6,
    "μv": -6,
    "microvolt": -6,
}


def lsl() -> Any:
    return import_extra("mne_lsl.lsl", "lsl", "Reading an LSL stream")


def unit_factor(unit: Any) -> float:
    """Factor to SI units. mne-lsl declares a power of ten; an unknown unit gives 1."""
    text = str(unit).strip().lower().removesuffix("s")
    return 10.0 ** (int(text) if text.removeprefix("-").isdigit() else _EXPONENTS.get(text, 0))


class Inlet:
    """A stream found by name, and found again when it has been away."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._inlet: Any = None
        found = lsl().resolve_streams(_RESOLVE_SECONDS, name=name)
        if not found:
            others = sorted({info.name for info in lsl().resolve_streams(1.0)})
            raise ValueError(f"There is no LSL stream {name!r}. Available: {others or 'none'}.")
        self._open(found[0])

    def _open(self, found: Any) -> None:
        inlet = lsl().StreamInlet(found, processing_flags=["clocksync"])
        inlet.open_stream(timeout=_RESOLVE_SECONDS)
        described = inlet.get_sinfo(timeout=_RESOLVE_SECONDS)
        blank = [None] * described.n_channels
        self.sfreq = float(described.sfreq)
        self.ch_names: list[Any] = described.get_channel_names() or blank
        self.ch_types = [str(kind).lower() for kind in described.get_channel_types() or blank]
        self.factors = np.array([unit_factor(u) for u in described.get_channel_units() or blank])
        self._inlet, self._source_id = inlet, found.source_id

    @property
    def is_open(self) -> bool:
        return True

    def pull(self) -> tuple[Any, Array]:
        """Samples (times × channels) and their time stamps; empty if there are none."""
        if self._inlet is not None:
            try:
                samples, stamps = self._inlet.pull_chunk(timeout=0.0)
                # Numbers arrive as views of a buffer that the next pull overwrites.
                return samples if isinstance(samples, list) else samples.copy(), stamps.copy()
            except TimeoutError:
                pass
            except RuntimeError:  # lost, and without a source id to recover by
                self._inlet = None
        return [], np.empty(0)

    def look_again(self) -> bool:
        """Reconnect to a source that came back as a new one; liblsl handles the rest."""
        found = lsl().resolve_streams(0.1, name=self.name)
        if not found or (self._inlet is not None and found[0].source_id == self._source_id):
            return False
        try:
            self._open(found[0])
        except (TimeoutError, RuntimeError):
            return False
        return True

    @property
    def is_lost(self) -> bool:
        return self._inlet is None

    def close(self) -> None:
        self._inlet = None


class Tap:
    """The samples of a connected ``StreamLSL``, after its own picks and filters.

    Polling its ``get_data`` can lose samples; a callback sees them all.
    """

    def __init__(self, stream: Any) -> None:
        if not isinstance(stream, import_extra("mne_lsl.stream", "lsl", "A stream").BaseStream):
            raise TypeError(
                "source must be a Raw, a connected mne_lsl stream or the name of an LSL "
                f"stream; got {type(stream).__name__}."
            )
        if not stream.connected:
            raise ValueError("The stream is not connected. Call stream.connect() first.")
        self._stream, self._listening = stream, True
        self._chunks: queue.SimpleQueue[tuple[Array, Array]] = queue.SimpleQueue()
        self.sfreq = float(stream.info["sfreq"])
        self.ch_names = list(stream.ch_names)
        self.ch_types = stream.get_channel_types()
        self.factors = 10.0 ** np.array([int(ch["unit_mul"]) for ch in stream.info["chs"]])
        stream.add_callback(self._receive)

    def _receive(self, samples: Array, stamps: Array, info: Any) -> tuple[Array, Array]:
        if self._listening:  # mne-lsl cannot remove a callback
            self._chunks.put((samples.copy(), stamps.copy()))
        return samples, stamps

    @property
    def is_open(self) -> bool:
        try:
            return bool(self._stream.connected) or not self._chunks.empty()
        except AssertionError:  # asked in the middle of a disconnect
            time.sleep(0.01)
            return True

    def pull(self) -> tuple[Any, Array]:
        return ([], np.empty(0)) if self._chunks.empty() else self._chunks.get()

    def look_again(self) -> bool:
        return False

    def close(self) -> None:
        self._listening = False


def marker_names(sample: Any, ch_names: list[Any]) -> list[str]:
    """Read one marker sample: text, a numeric code, or one channel an annotation."""
    if isinstance(sample[0], str):
        return [sample[0]]
    if len(sample) == 1:
        return [f"{sample[0]:.0f}"] if sample[0] else []
    return [str(ch_names[index]) for index in np.flatnonzero(sample)]
