"""Figures of arrays and an Info. Estimators and results call these for their plots."""

from ._erp import plot_eigenvalues, plot_error_over_time, plot_shrinkage_error
from ._performance import plot_block_effect, plot_paired_scores, plot_running_accuracy
from ._signed_r2 import plot_signed_r2
from ._spatial import (
    animate_topomap,
    plot_adaptation,
    plot_band_power_change,
    plot_filter_parts,
    plot_topomap_strip,
)
from ._topomaps import plot_topomaps

__all__ = [
    "animate_topomap",
    "plot_adaptation",
    "plot_band_power_change",
    "plot_block_effect",
    "plot_eigenvalues",
    "plot_error_over_time",
    "plot_filter_parts",
    "plot_paired_scores",
    "plot_running_accuracy",
    "plot_shrinkage_error",
    "plot_signed_r2",
    "plot_topomap_strip",
    "plot_topomaps",
]
