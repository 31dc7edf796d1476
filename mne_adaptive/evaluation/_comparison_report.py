"""The report on one person."""

import html
from typing import TYPE_CHECKING, Any

import mne

from ._report import add_figure
from ._table import html_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison_report(comparison: Any, report: mne.Report | None) -> mne.Report:
    if report is None:
        report = mne.Report(title="Static and adaptive decoding", verbose="error")
    report.add_html(comparison._repr_html_(), title="Scores")
    for name in dict.fromkeys(key[0] for key in comparison.results):
        keys = [key for key in comparison.results if key[0] == name]
        add_figure(report, comparison._plot(keys, show=False), "Running accuracy", section=name)
        mode = "label-free" if (name, "label-free") in keys else keys[-1][1]
        maps, reason = _maps(comparison.results[name, mode].estimator)
        if maps is None:
            report.add_html(html_notes([reason]), "No scalp maps", section=html.escape(name))
        else:
            caption = f"At calibration, and at the end of the {mode} run."
            add_figure(report, maps, "What changed", section=name, caption=caption)
    return report


def _maps(estimator: Any) -> tuple["Figure | None", str]:
    if not hasattr(estimator, "plot_adaptation"):
        return None, "This decoder has no scalp maps."
    try:
        return estimator.plot_adaptation(show=False), ""
    except ValueError as error:
        return None, str(error)
