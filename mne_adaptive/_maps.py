"""Scalp maps of an estimator's filters and patterns."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.decoding import LinearModel
from sklearn.base import BaseEstimator

from ._channels import Layout, match_channels
from .core._linalg import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 8


class ScalpMaps:
    """Plots for a class that can give its maps as calibrated and as they are now."""

    _changing_maps = "patterns"
    _maps_share_a_unit = False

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
        return self._plot_maps(0, "Filters", info, components, kwargs)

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
        return self._plot_maps(1, "Patterns", info, components, kwargs)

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
        from . import viz

        info = self._map_info(info)
        kind = kind or self._changing_maps
        if kind not in ("filters", "patterns"):
            raise ValueError(f"kind must be 'patterns', 'filters' or None; got {kind!r}.")
        before, after = (self._maps(start)[kind == "patterns"] for start in (True, False))
        shown, names = self._shown(components, before, after)
        kwargs = {
            "title": kind.capitalize(),
            "normalize": not self._maps_share_a_unit,
            **kwargs,
        }
        return viz.plot_adaptation(before[shown], after[shown], info, names=names, **kwargs)

    def _plot_maps(
        self, which: int, title: str, info: Any, components: Any, kwargs: dict[str, Any]
    ) -> "Figure":
        from . import viz

        info = self._map_info(info)
        maps = self._maps(False)[which]
        shown, names = self._shown(components, self._maps(True)[which], maps)
        kwargs = {"title": title, "normalize": not self._maps_share_a_unit, **kwargs}
        return viz.plot_topomaps(maps[shown], info, names=names, **kwargs)

    def _shown(self, components: Any, before: Array, after: Array) -> tuple[Array, list[str]]:
        shown = np.arange(len(before))
        if components is not None:
            if not np.isin(components, shown).all():
                raise ValueError(
                    f"components must be indices from 0 to {shown[-1]}; got {components!r}."
                )
            shown = np.atleast_1d(components)
        elif len(shown) > _MOST_SHOWN and not self._maps_share_a_unit:
            shown = self._most_telling(before, after)
        names = self._component_names() or [f"Component {k}" for k in range(len(before))]
        return shown, [names[k] for k in shown]

    def _most_telling(self, before: Array, after: Array) -> Array:
        return np.arange(_MOST_SHOWN)

    def _map_info(self, info: Any) -> Any:
        self._check_fitted()
        layout = self._signal_layout()
        known = None if layout is None else layout.info
        if info is None and known is None:
            raise ValueError(
                "Maps need channel positions, which an array does not carry. Pass info, "
                "or calibrate on Epochs."
            )
        if info is None:
            return known
        rows = None if layout is None else match_channels(layout, info, info["nchan"])
        return info if rows is None else mne.pick_info(info, rows)

    def _component_names(self) -> list[str]:
        return []

    def _maps(self, calibrated: bool) -> tuple[Array, Array]:
        """Filters and patterns."""
        raise NotImplementedError

    if TYPE_CHECKING:

        def _check_fitted(self) -> None: ...

        def _signal_layout(self) -> Layout | None: ...


def most_changed(before: Array, after: Array) -> Array:
    """The maps that changed most for their size, where they have no natural order."""
    sizes = np.linalg.norm(before, axis=1)
    change = np.linalg.norm(after - before, axis=1) / np.where(sizes, sizes, np.inf)
    return np.sort(np.argsort(-change, kind="stable")[:_MOST_SHOWN])


class MneLinearModel(LinearModel):
    """Marks an estimator as having ``filters_`` and Haufe ``patterns_``.

    ``mne.decoding.get_spatial_filter_from_estimator`` goes by the class. What
    LinearModel does for a wrapped model is switched off, as there is none.
    """

    def __getattr__(self, name: str) -> Any:
        return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Any:
        return BaseEstimator.__sklearn_tags__(self)
