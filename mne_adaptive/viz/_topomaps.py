"""Grids of topomaps on one colour scale."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .._support._checks import has_position
from ..core._linalg import Array
from ._figure import finish, make_axes, plain

_MAP_SIZE = 1.45
_MOST_COLUMNS = 8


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
        self.paired = self.ch_type == "grad" and len(first) < len(rows)
        self._averager = np.zeros((len(types), len(first)))
        self._averager[rows, site.ravel()] = 1
        self._averager /= self._averager.sum(axis=0)
        self.info = mne.pick_info(info, rows[first], verbose="error")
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
    peak = float(np.abs(values).max()) or 1.0
    low, high = (None, None) if vlim is None else vlim
    high = peak if high is None else high
    low = (-high if signed else 0.0) if low is None else low
    return (low, high), cmap or ("RdBu_r" if signed else "Reds")


def draw_maps(values: Array, sensors: Sensors, axes: Any, vlim: Any, cmap: Any) -> Any:
    """Draw one map an axes; return the last image."""
    for row, ax in zip(values.reshape(-1, values.shape[-1]), np.ravel(axes), strict=True):
        image, _ = mne.viz.plot_topomap(
            row, sensors.info, axes=ax, vlim=vlim, cmap=cmap, contours=0, show=False
        )
    return image


def map_axes(axes: Any, n_rows: int, n_columns: int) -> tuple[Figure, Any]:
    size = (_MAP_SIZE * n_columns + 1.5, _MAP_SIZE * n_rows + 0.7)
    return make_axes(axes, (n_rows, n_columns), size, layout="compressed")


def label_grid(grid: Any, names: Sequence[str] | None, row_names: Sequence[str] | None) -> None:
    for ax, name in zip(grid.flat, [] if names is None else names, strict=False):
        ax.set_title(plain(name), fontsize=10)
    for ax, name in zip(grid[:, 0], [] if row_names is None else row_names, strict=False):
        ax.set_ylabel(plain(name), fontsize=11)


def plot_topomaps(
    maps: Array,
    info: mne.Info,
    *,
    names: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
    title: str | None = None,
    normalize: bool = False,
    ch_type: str | None = None,
    axes: Any = None,
    vlim: tuple[float | None, float | None] | None = None,
    cmap: Any = None,
    show: bool = True,
) -> Figure:
    """Draw a row or a grid of topomaps on one colour scale.

    Parameters
    ----------
    maps : ndarray, shape (n_maps, n_channels) or (n_rows, n_maps, n_channels)
        The values.
    info : mne.Info
        The same channels, with positions.
    names, row_names : list of str | None
        Titles of the columns and of the rows.
    title : str | None
        Title of the figure, unless ``axes`` are given.
    normalize : bool
        Whether to divide each column by the peak of its first map.
    ch_type : str | None
        The channel type to draw. None takes the first of magnetometers,
        gradiometers and EEG. Planar gradiometer pairs show their root mean square.
    axes : array-like of Axes | None
        One axes a map. No colour bar is then added.
    vlim : tuple of (float | None) | None
        Limits of the colour scale. By default it is symmetric and holds all values.
    cmap : str | Colormap | None
        The colours.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    sensors = Sensors(info, ch_type)
    values = sensors.fields(np.asarray(maps, float))
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    if normalize:
        peaks = np.abs(values[:1]).max(axis=2, keepdims=True)
        values = values / np.where(peaks, peaks, 1)
    vlim, cmap = colour_scale(values, not sensors.paired, vlim, cmap)
    n_rows, n_maps = values.shape[:2]
    n_columns = n_maps
    if axes is None and n_rows == 1:  # wrap a long row
        n_rows = -(-n_maps // _MOST_COLUMNS)
        n_columns = -(-n_maps // n_rows)
    fig, grid = map_axes(axes, n_rows, n_columns)
    n_used = len(values) * n_maps
    image = draw_maps(values, sensors, grid.flat[:n_used], vlim, cmap)
    for spare in grid.flat[n_used:]:
        spare.set_visible(False)
    label_grid(grid, names, row_names)
    if axes is None:
        label = "Relative to peak" if normalize else ""
        fig.colorbar(image, ax=grid, shrink=0.8, aspect=10 * n_rows, pad=0.02, label=label)
        if title:
            fig.suptitle(plain(title))
    return finish(fig, show)
