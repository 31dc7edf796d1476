"""Which channels lie over which part of the scalp."""

import re
from functools import cache

import mne
import numpy as np

from .._data._montage import read_montage
from .._data._names import electrode_key
from .._support._checks import has_position
from ..core._linalg import Array

# Electrodes of the 10-05 system, in lower case.
REGIONS = {
    "eye": r"(n|nfp|fp|afp|af)(z|\d+h?)|(aff|f)(7|8|9|10)h?",
    "temporal": r"(fft|ft|ftt|t|ttp|tp)(7|8|9|10)h?|t[34]|[am][12]",
    "occipital": r"(po|poo|o|oi|i)(z|\d+h?)",
    "central": r"(fc|fcc|c|ccp|cp)(z|[1-6]h?)",
}
EDGE = ("eye", "temporal", "occipital")
_CENTRE = np.array([0, 0.01, 0.04])  # of a head, in MNE's head coordinates


def region_channels(info: mne.Info) -> dict[str, list[str]]:
    """Group channels by their 10-05 names, or else by the nearest such electrode."""
    names, directions = _template()
    sites = {name: electrode_key(name) for name in info.ch_names}
    # Caps numbered A1, A2, ... share a few names with the 10-05 system by accident.
    if 2 * sum(site in names for site in sites.values()) <= len(sites):
        sites = {}
    for channel in info["chs"]:
        if sites.get(channel["ch_name"]) not in names and has_position(channel):
            position = channel["loc"][:3]
            on_device = channel["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_DEVICE
            if on_device and info["dev_head_t"] is not None:
                position = mne.transforms.apply_trans(info["dev_head_t"], position)
            sites[channel["ch_name"]] = names[np.argmax(directions @ (position - _CENTRE))]
    return {
        region: [name for name, site in sites.items() if re.fullmatch(form, site)]
        for region, form in REGIONS.items()
    }


@cache
def _template() -> tuple[list[str], Array]:
    montage = read_montage(None)
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage, verbose="error")
    outward = np.array([channel["loc"][:3] for channel in info["chs"]]) - _CENTRE
    directions = outward / np.linalg.norm(outward, axis=1, keepdims=True)
    return [electrode_key(name) for name in info.ch_names], directions
