"""From files to trials, as the command line and studies read them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._data._filter import filter_raw
from .._data._markers import check_event_names, class_names, cut_epochs, read_markers
from .._data._montage import find_positions
from .._data._segments import BANDS, WINDOWS
from .._data._sources import is_raw
from .._support._checks import list_names, list_of, warn

_EVOKED_DECODERS = ("erp", "intervals-lda")


@dataclass(frozen=True)
class Preprocessing:
    events: tuple[str, ...] | None
    band: tuple[float, float]
    window: tuple[float, float] | None  # None: the default, or Epochs as they are
    evoked: bool
    montage: str | None

    @classmethod
    def choose(
        cls, decoders: Any, events: Any, band: Any, window: Any, montage: Any
    ) -> "Preprocessing":
        """Fill in the band and window that suit the first decoder."""
        first = next(iter(decoders.items()))
        evoked = first[0] in _EVOKED_DECODERS or type(first[1]).__name__ == "ERPDecoder"
        for name, pair in (("band", band), ("window", window)):
            if pair is not None and not (np.shape(pair) == (2,) and pair[0] < pair[1]):
                raise ValueError(f"The {name} must be two rising numbers; got {pair}.")
        low, high = BANDS[evoked] if band is None else band
        return cls(
            None if events is None else tuple(map(str, list_of(events))),
            (float(low), float(high)),
            None if window is None else (float(window[0]), float(window[1])),
            evoked,
            None if montage is None else str(montage),
        )

    @property
    def raw_window(self) -> tuple[float, float]:
        return self.window or WINDOWS[self.evoked]

    def describe(self) -> str:
        return "Raw files: causal {:g} to {:g} Hz, {:g} to {:g} s after each event.".format(
            *self.band, *self.raw_window
        )


def read_recording(fname: Any, montage: str | None) -> Any:
    """Read a Raw or Epochs, with positions if its names allow."""
    path = Path(fname)
    if not path.exists():
        nearby = sorted(p.name for p in path.parent.iterdir()) if path.parent.is_dir() else None
        hint = (
            f"Its folder holds: {list_names(nearby or ['nothing'])}"
            if nearby is not None
            else "Its folder does not exist"
        )
        raise FileNotFoundError(f"There is no file {path}. {hint}.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        inst = _read_any(path)
    for warning in caught:
        text = str(warning.message)
        if "does not match the file size" in text or "Invalid tag" in text:
            raise ValueError(f"Cannot read {path}: it is truncated. Copy it again.")
        if warning.category is RuntimeWarning and "naming conventions" not in text:
            warn(f"{path.name}: {text}")
    find_positions(inst, montage)
    return inst


def _read_any(path: Path) -> Any:
    readers = [mne.io.read_raw]
    if path.name.lower().endswith((".fif", ".fif.gz")):
        is_epochs = "epo.fif" in path.name.lower()
        readers.insert(0 if is_epochs else 1, mne.read_epochs)
    errors = []
    for reader in readers:
        try:
            with mne.use_log_level("warning"):
                return reader(path, preload=True)
        except Exception as error:
            errors.append(str(error) or type(error).__name__)
    raise ValueError(
        f"Cannot read {path}: it is damaged, or in no format that MNE reads ({errors[0]})."
    )


def _event_names(inst: Any, wanted: Sequence[str]) -> set[str]:
    if is_raw(inst):
        return class_names(read_markers(inst, wanted))
    return {name for name, code in inst.event_id.items() if code in inst.events[:, 2]}


def _cut(inst: Any, names: list[str], settings: Preprocessing) -> Any:
    if is_raw(inst):
        filtered = filter_raw(inst, *settings.band)
        return cut_epochs(filtered, read_markers(inst, names), names, *settings.raw_window)
    # Filtering short trials would fill them with its ringing.
    if inst.info["highpass"] < settings.band[0] / 2:
        warn("Epochs files are used as they are, not filtered. Filter before cutting them.")
    code_of = {inst.event_id[name]: k + 1 for k, name in enumerate(names) if name in inst.event_id}
    kept = inst[np.isin(inst.events[:, 2], list(code_of))]
    if not len(kept):
        return None
    kept.events[:, 2] = [code_of[code] for code in kept.events[:, 2]]
    kept.event_id = {names[code - 1]: int(code) for code in np.unique(kept.events[:, 2])}
    return kept if settings.window is None else kept.crop(*settings.window, verbose="error")


def cut_pair(sides: list[list[Any]], settings: Preprocessing) -> list[list[Any]]:
    names = None if settings.events is None else list(settings.events)
    pair = []
    for role, side in zip(("calibration", "test"), sides, strict=True):
        found = set().union(*(_event_names(inst, names or ()) for inst in side))
        try:
            names = check_event_names(names, found)
        except ValueError as error:
            raise ValueError(f"In the {role} files: {error}") from None
        epochs = [part for inst in side if (part := _cut(inst, names, settings)) is not None]
        if not epochs:
            raise ValueError(
                f"No trial fits into the {role} files outside BAD annotations. Check the window."
            )
        pair.append(epochs)
    return pair
