"""The report on a group."""

from typing import Any

import mne

from ._report import add_figure, maps_as_data
from ._table import html_table


def study_report(study: Any, report: mne.Report | None) -> mne.Report:
    if report is None:
        report = mne.Report(title="Adaptive decoding study", verbose="error")
    report.add_html(study._repr_html_(), title="Group")
    if len(study.summary) > 1:
        add_figure(report, study.plot(show=False), "Paired scores")
    scores = ("accuracy", "balanced_accuracy", "auc", "bit_rate")
    columns = ("subject", "decoder", "mode", "n_trials", *scores, "p_value")
    report.add_html(html_table(study.rows, columns), title="Subjects")
    return report


def subject_maps(comparison: Any) -> dict[str, Any]:
    """Each decoder's mode and maps, as JSON can hold them."""
    runs = {name: mode for name, mode in comparison.results}
    runs |= {name: mode for name, mode in comparison.results if mode == "label-free"}
    return {
        name: [mode, maps_as_data(comparison.results[name, mode].estimator)]
        for name, mode in runs.items()
    }
