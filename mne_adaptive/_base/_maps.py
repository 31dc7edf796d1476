"""Scalp maps of an estimator's filters and patterns."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._data._channels import Layout, match_channels
from ..core._linalg import Array
from ._estimator import state_of
from ._model import Maps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 8


class ScalpMaps:
    """The plots of an estimator whose model has maps."""

    def plot_filters(self, info: Any = None, *, components: Any = None, **kwargs: Any) -> "Figure":
        """Draw the current filters: how much each channel is weighted.

        Filters also cancel noise, so they do not show where a source is.

        Parameters
        ----------
        info : mne.Info | None
            Channel positions. None takes the calibration's.
        components : array-like of int | None
            Which to draw. None draws up to eight components, or all intervals.
        **kwargs
            ``ch_type``, ``axes``, ``vlim``, ``cmap`` and ``show``; see
            :func:`mne_adaptive.viz.plot_topomaps`.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        return _plot(self, "filters", False, info, components, kwargs)

    def plot_patterns(self, info: Any = None, *, components: Any = None, **kwargs: Any) -> "Figure":
        """Draw the current patterns: how each component appears on the scalp.

        Parameters
        ----------
        info : mne.Info | None
            Channel positions. None takes the calibration's.
        components : array-like of int | None
            Which to draw. None draws up to eight components, or all intervals.
        **kwargs
            ``ch_type``, ``axes``, ``vlim``, ``cmap`` and ``show``; see
            :func:`mne_adaptive.viz.plot_topomaps`.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        return _plot(self, "patterns", False, info, components, kwargs)

    def plot_adaptation(
        self,
        info: Any = None,
        *,
        kind: str | None = None,
        components: Any = None,
        **kwargs: Any,
    ) -> "Figure":
        """Draw maps as calibrated, as adapted, and their difference.

        Parameters
        ----------
        info : mne.Info | None
            Channel positions. None takes the calibration's.
        kind : "patterns" | "filters" | None
            What to draw. None draws patterns, or filters where the method keeps
            its patterns fixed.
        components : array-like of int | None
            Which to draw. None draws up to eight components, or all intervals.
        **kwargs
            ``ch_type``, ``axes``, ``vlim``, ``cmap`` and ``show``; see
            :func:`mne_adaptive.viz.plot_topomaps`.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        if kind not in ("filters", "patterns", None):
            raise ValueError(f"kind must be 'patterns', 'filters' or None; got {kind!r}.")
        return _plot(self, kind, True, info, components, kwargs)


def maps_of(estimator: Any, calibrated: bool = False) -> Maps:
    state = state_of(estimator)
    maps = (state.calibrated if calibrated else state.model).maps(state.calibrated)
    if maps is None:
        raise ValueError(
            "This pipeline has no scalp maps. They need a spatial estimator as first step, "
            "or IntervalMeans followed directly by ShrinkageLDA or AdaptiveLDA."
        )
    return maps


def _plot(
    estimator: Any,
    kind: str | None,
    change: bool,
    info: Any,
    components: Any,
    kwargs: dict[str, Any],
) -> "Figure":
    from .. import viz

    maps = maps_of(estimator)
    info, kind = _map_info(state_of(estimator).model.layout, info), kind or maps.changing
    before, after = getattr(maps_of(estimator, calibrated=True), kind), getattr(maps, kind)
    shown = _shown(maps, components, before, after)
    names = [maps.names[k] if maps.names else f"Component {k}" for k in shown]
    kwargs = {"title": kind.capitalize(), "normalize": not maps.share_a_unit, **kwargs}
    if change:
        return viz.plot_adaptation(before[shown], after[shown], info, names=names, **kwargs)
    return viz.plot_topomaps(after[shown], info, names=names, **kwargs)


def _shown(maps: Maps, components: Any, before: Array, after: Array) -> Array:
    every = np.arange(len(before))
    if components is not None:
        if not np.isin(components, every).all():
            raise ValueError(
                f"components must be indices from 0 to {every[-1]}; got {components!r}."
            )
        return np.atleast_1d(components)
    if maps.ranked:
        return every if maps.share_a_unit else every[:_MOST_SHOWN]
    # Without a natural order, show the maps that changed most for their size.
    sizes = np.linalg.norm(before, axis=1)
    change = np.linalg.norm(after - before, axis=1) / np.where(sizes, sizes, np.inf)
    return np.sort(np.argsort(-change, kind="stable")[:_MOST_SHOWN])


def _map_info(layout: Layout | None, info: Any) -> Any:
    assert layout is not None
    if info is None and layout.info is None:
        raise ValueError(
            "Maps need channel positions, which an array does not carry. Pass info, "
            "or calibrate on Epochs."
        )
    if info is None:
        return layout.info
    rows = match_channels(layout, info, info["nchan"])
    return info if rows is None else mne.pick_info(info, rows)
