"""Find electrode positions for the channel names that amplifiers write."""

from pathlib import Path
from typing import Any

import mne

from .._support._checks import has_position
from ._names import electrode_key


def read_montage(montage: str | None) -> mne.channels.DigMontage:
    builtin = mne.channels.get_builtin_montages()
    # MNE 1.13 renamed the standard montages.
    renamed = (montage or "standard_1005").replace("standard_", "colin27_")
    for name in (renamed, montage or "standard_1005"):
        if name in builtin:
            return mne.channels.make_standard_montage(name)
    assert montage is not None
    if not Path(montage).is_file():
        raise ValueError(f"The montage {montage!r} is no file. Built in: {', '.join(builtin)}.")
    return mne.channels.read_custom_montage(montage)


def find_positions(inst: Any, montage: str | None) -> None:
    """Give EEG channels positions, in place, unless they have some and none is named."""
    eeg = [inst.info["chs"][k] for k in mne.pick_types(inst.info, eeg=True, exclude=())]
    if not eeg or (montage is None and any(map(has_position, eeg))):
        return
    known = read_montage(montage).get_positions()
    by_key = {electrode_key(name): position for name, position in known["ch_pos"].items()}
    keys = {channel["ch_name"]: electrode_key(channel["ch_name"]) for channel in eeg}
    found = {name: by_key[key] for name, key in keys.items() if key in by_key}
    # Caps numbered A1, A2, ... share a few names with the 10-05 system by accident.
    if found and (montage is not None or 2 * len(found) > len(eeg)):
        placed = mne.channels.make_dig_montage(**{**known, "ch_pos": found})
        inst.set_montage(placed, on_missing="ignore", verbose="error")
