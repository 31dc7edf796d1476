"""One map: where the sensors are, its colours, and how it is drawn."""

import re
from typing import Any

import mne
import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle
from scipy.spatial.distance import pdist

from .._support._checks import has_position
from ..core._linalg import Array
from ._figure import plain

_MOST_AS_DISCS = 4  # between so few sensors, an interpolation would be invention
_MOST_DIGITS = 4  # that fit under a disc
UNITS = {
    **dict.fromkeys(("eeg", "ecog", "seeg", "dbs"), ("µV", 1e6)),
    "mag": ("fT", 1e15),
    "grad": ("fT/cm", 1e13),
    "csd": ("mV/m²", 1e3),
}


class Sensors:
    """The channels of one type that have positions, with planar pairs as one."""

    def __init__(self, info: mne.Info, ch_type: str | None) -> None:
        types = np.array(info.get_channel_types())
        present = [kind for kind in ("mag", "grad", "eeg", *types) if kind in types]
        if ch_type is not None and ch_type not in present:
            raise ValueError(f"There are no {ch_type!r} channels. Choose from {set(present)}.")
        self.ch_type = ch_type or present[0]
        positions = np.array([channel["loc"][:3] for channel in info["chs"]])
        placed = np.array([has_position(channel) for channel in info["chs"]])
        rows = np.flatnonzero((types == self.ch_type) & placed)
        _, first, site = np.unique(
            positions[rows].round(4), axis=0, return_index=True, return_inverse=True
        )
        if len(first) < 2:
            raise ValueError(
                f"The {self.ch_type} channels have no positions, so there are no maps. "
                "Call set_montage on the recording, or pass an Info that has them."
            )
        self.n_channels = len(types)
        self.rows = rows[first]
        self.paired = self.ch_type == "grad" and len(first) < len(rows)
        self._averager = np.zeros((len(types), len(first)))
        self._averager[rows, site.ravel()] = 1
        self._averager /= self._averager.sum(axis=0)
        self.info = mne.pick_info(info, self.rows, verbose="error")
        self.info["bads"] = []
        if self.ch_type == "grad":  # or MNE would try to merge the pairs once more
            kinds = dict.fromkeys(self.info.ch_names, "mag")
            self.info.set_channel_types(kinds, on_unit_change="ignore", verbose="error")

    def average(self, values: Array) -> Array:
        if values.shape[-1] != self.n_channels:
            raise ValueError(
                f"The maps have {values.shape[-1]} channels, but info has {self.n_channels}. "
                "Pass the Info of the same channels, such as estimator.info_."
            )
        return values @ self._averager

    def fields(self, values: Array) -> Array:
        """The sign of a planar gradient depends on the sensor, so pairs show their RMS."""
        return np.sqrt(self.average(values**2)) if self.paired else self.average(values)


def colour_scale(values: Array, signed: bool, vlim: Any, cmap: Any) -> tuple[Any, Any]:
    """Limits and colours, from ``vlim`` and ``cmap`` in any form that MNE takes."""
    limits = (None, None) if vlim is None or isinstance(vlim, str) else vlim
    low, high = (limit(values) if callable(limit) else limit for limit in limits)
    high = (float(np.abs(values).max()) or 1.0) if high is None else high
    low = (-high if signed else 0.0) if low is None else low
    cmap = cmap[0] if isinstance(cmap, tuple) else None if cmap == "interactive" else cmap
    return (low, high), cmap or ("RdBu_r" if signed else "Reds")


def draw_maps(
    values: Array,
    sensors: Sensors,
    axes: Any,
    vlim: Any,
    cmap: Any,
    style: dict[str, Any] | None = None,
) -> Any:
    """Draw one map an axes, in a style of ``mne.viz.plot_topomap``; return the last image."""
    options = {"contours": 0, "cmap": cmap, "show": False, **(style or {})}
    if options.get("cnorm") is None:
        options["cnorm"] = Normalize(*vlim)
    for row, ax in zip(values.reshape(-1, values.shape[-1]), np.ravel(axes), strict=True):
        if len(row) > _MOST_AS_DISCS:
            image = mne.viz.plot_topomap(row, sensors.info, axes=ax, **options)[0]
        else:
            image = _draw_discs(row, sensors.info, ax, options)
    return image


def _draw_discs(values: Array, info: mne.Info, ax: Any, options: dict[str, Any]) -> Any:
    """Let MNE draw the head and place the names, then put a disc under each."""
    names = options.get("names") or list(map(plain, info.ch_names))
    head = options | {
        "names": names,
        "sensors": True,
        "contours": 0,
        "mask": None,
        "image_interp": "linear",
    }
    mne.viz.plot_topomap(0 * values, info, axes=ax, **head)[0].remove()
    ax.collections[-1].remove()  # the sensors' dots
    labels = ax.texts[-len(values) :]
    centres = np.array([label.get_position() for label in labels])
    radius = min(0.47 * pdist(centres).min(), 0.09 * np.ptp(ax.get_xlim()))
    marked = np.zeros(len(values)) if options.get("mask") is None else options["mask"]
    discs = PatchCollection(
        [Circle(centre, radius) for centre in centres],
        array=values,
        cmap=options["cmap"],
        norm=options["cnorm"],
        edgecolor="0.2",
        linewidth=0.6 + 1.4 * marked,
        zorder=10,
        clip_on=False,
    )
    ax.add_collection(discs)
    backing = {"facecolor": "w", "edgecolor": "none", "pad": 0.3, "alpha": 0.8}
    text = {"ha": "center", "fontsize": 6.5, "zorder": 9, "bbox": backing}
    digits = int(np.clip(1 - np.floor(np.log10(np.abs(discs.get_clim()).max() or 1)), 0, 99))
    for label, (x, y), value in zip(labels, centres, values, strict=True):
        label.set(y=y + 1.2 * radius, va="bottom", **text)
        if digits <= _MOST_DIGITS:
            number = re.sub(r"\b0\.", ".", f"{round(value, digits) + 0:.{digits}f}")
            ax.text(x, y - 1.3 * radius, number.replace("-", "−"), va="top", **text)
    ax.update_datalim([centres.min(axis=0) - 2 * radius, centres.max(axis=0) + 2 * radius])
    ax.autoscale()
    return discs
