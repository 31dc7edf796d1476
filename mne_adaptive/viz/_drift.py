"""The figure of what changed between two recordings."""

from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._support._checks import has_position
from ..core._linalg import Array
from ._figure import finish, plain
from ._topomaps import Sensors, colour_scale, draw_maps

_SIDES = (("Calibration", "C0"), ("Test", "C1"))
_PATH_POINTS = 10  # a recording
_MOST_BARS = 12
_FEWEST_FOR_A_MAP = 5  # fewer electrodes would only invent a picture


def plot_drift(
    changes: dict[str, float],
    patterns: Array,
    pattern_changes: Array,
    paths: tuple[Array, Array],
    change_points: list[int],
    info: mne.Info | None,
    *,
    ch_type: str | None,
    show: bool,
) -> Figure:
    """Draw three maps above the trials' path, in the plane and over time."""
    placed = 0 if info is None else sum(map(has_position, info["chs"]))
    sensors = Sensors(info, ch_type) if placed >= _FEWEST_FOR_A_MAP else None
    fig = plt.figure(figsize=(9.5, 6), layout="constrained")
    where, when = np.ravel(np.array(fig.subfigures(2, 1)))
    power, *sources = where.subplots(1, 3)
    values = np.array(list(changes.values()))
    _draw_channels(power, values, list(changes), sensors, "dB", is_field=False)
    power.set_title("Change of power", fontsize=10)
    for ax, pattern, change, verbs in zip(
        sources,
        patterns,
        pattern_changes,
        (("shrank least", "grew most"), ("shrank most", "grew least")),
        strict=True,
    ):
        _draw_channels(ax, pattern, list(changes), sensors, "Relative to peak", is_field=True)
        ax.set_title(f"Source that {verbs[int(change > 0)]}: {change:+.1f} dB", fontsize=10)
    plane, course = when.subplots(1, 2, width_ratios=(1, 2))
    _draw_plane(plane, paths)
    _draw_course(course, paths, change_points)
    return finish(fig, show)


def _draw_channels(
    ax: Any, values: Array, names: list[str], sensors: Sensors | None, unit: str, is_field: bool
) -> None:
    """A map, or else bars for the channels with the largest values."""
    if sensors is not None:
        values = sensors.fields(values) if is_field else sensors.average(values)
    if is_field:
        values = values / (values[np.abs(values).argmax()] or 1)
    if sensors is None:
        shown = np.sort(np.argsort(-np.abs(values))[:_MOST_BARS])
        ax.barh(range(len(shown)), values[shown], color=np.where(values[shown] > 0, "C3", "C0"))
        ax.set_yticks(range(len(shown)), [plain(names[k]) for k in shown])
        ax.axvline(0, color="0.5", linewidth=1)
        ax.set(xlabel=unit, ylim=(len(shown) - 0.5, -0.5))
    else:
        vlim, cmap = colour_scale(values, not (is_field and sensors.paired), None, None)
        ax.figure.colorbar(draw_maps(values, sensors, [ax], vlim, cmap), shrink=0.7, label=unit)


def _draw_plane(ax: Any, paths: tuple[Array, Array]) -> None:
    for path, (_, colour) in zip(paths, _SIDES, strict=True):
        sound = path[~np.isnan(path[:, 0])]
        stretches = np.array_split(sound, min(_PATH_POINTS, len(sound)))
        means = np.array([stretch.mean(axis=0) for stretch in stretches])
        ax.scatter(*sound.T, s=8, color=colour, alpha=0.3, linewidths=0)
        ax.plot(*means.T, color=colour)
        ax.plot(*means[0], "o", color=colour, markerfacecolor="w")
        ax.plot(*means[-1], "s", color=colour)
    ax.set(xlabel="First direction", ylabel="Second direction")
    ax.set_title("The trials' path, from ○ to ■", fontsize=10)


def _draw_course(ax: Any, paths: tuple[Array, Array], change_points: list[int]) -> None:
    for path, start, (name, colour) in zip(paths, (-len(paths[0]), 0), _SIDES, strict=True):
        ax.plot(start + np.arange(len(path)), path[:, 0], ".-", color=colour, lw=0.6, label=name)
    for k, trial in enumerate(change_points):
        ax.axvline(trial - 0.5, color="k", ls="--", lw=1, label=None if k else "Change point")
    ax.set(xlabel="Trial, from the start of the test", ylabel="First direction")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
