"""The report on a group."""

from collections import Counter
from typing import Any

import mne
import numpy as np

from ._drift import _CAUSES
from ._methods import methods
from ._modes import main_run
from ._report import (
    CHECK_METHODS,
    add_figure,
    add_maps,
    add_methods,
    add_verdict,
    maps_as_data,
)
from ._scores import SCORE_NAMES
from ._table import Row, html_notes, html_table
from ._verdict import LEVEL, adapting_pair, decodable, helped, telling_run

_FEWEST_SUBJECTS = 6  # with fewer, Wilcoxon's two-sided test cannot reach 5%


def subject_maps(comparison: Any) -> dict[str, Any]:
    """Each decoder's mode and maps, as JSON can hold them."""
    mains = dict.fromkeys(main_run(comparison.results, name) for name, _ in comparison.results)
    return {key[0]: [key[1], maps_as_data(comparison.results[key].estimator)] for key in mains}


def study_report(study: Any, report: mne.Report | None) -> mne.Report:
    if report is None:
        report = mne.Report(title="Adaptive decoding study", verbose="error")
    if not (summary := study.summary):
        add_verdict(
            report, {"Can this group be decoded?": "That is unknown: every subject failed."}
        )
        report.add_html(study._repr_html_(), title="Group")
        return report
    answers = {
        "Can this group be decoded?": _decodable(study, summary),
        "Did adapting help?": _helped(study, summary),
        "What drifted?": _drifted(study),
    }
    add_verdict(report, answers)
    report.add_html(study._repr_html_(), title="Group")
    if len(summary) > 1:
        caption = (
            "Each point is a subject. Above the diagonal, the run on the vertical axis did better."
        )
        add_figure(report, study.plot(study.score, show=False), "Paired scores", caption=caption)
    subjects = dict.fromkeys(row["subject"] for row in study.rows)
    mapped = [_add_subject(report, study, subject) for subject in subjects]
    counts = [row["n_trials"] for row in study.rows]
    span = " to ".join(map(str, dict.fromkeys([min(counts), max(counts)])))
    data = (
        f"For each of {len(subjects)} subjects, decoders were calibrated on one set of recordings "
        f"and tested on another, of {span} trials."
    ) + f" A further {len(study.failures)} could not be analysed." * bool(study.failures)
    done = [any(own[name] for own in study.checks.values()) for name in ("drift", "regions")]
    statistics = [
        f"Runs were compared in {SCORE_NAMES[study.score]} over subjects by Wilcoxon's signed-rank "
        "test, with Holm's correction.",
        *np.compress([any(mapped), *done], CHECK_METHODS),
    ]
    add_methods(report, methods(data, study.settings, {r["mode"] for r in summary}, statistics))
    return report


def _rows_of(study: Any, run: Row) -> dict[str, Row]:
    own = (row for row in study.rows if all(row[k] == run[k] for k in ("decoder", "mode")))
    return {row["subject"]: row for row in own}


def _decodable(study: Any, summary: list[Row]) -> str:
    rows = _rows_of(study, telling_run(summary)[0])
    n_above = sum(row.get("p_chance", 1) < LEVEL for row in rows.values())
    among = f"on average, and {n_above} of {len(rows)} subjects are above chance on their own"
    n_edges = sum(bool((own["regions"] or {}).get("warning")) for own in study.checks.values())
    doubt = f"in {n_edges} of the subjects the edge of the cap does as well as the whole" * bool(
        n_edges
    )
    if len(rows) < _FEWEST_SUBJECTS:
        among += " (so small a group can hardly be tested)"
    return decodable(summary, study.score, among, doubt)


def _helped(study: Any, summary: list[Row]) -> str:
    detail = ""
    if pair := adapting_pair(summary):
        before, after = (_rows_of(study, run) for run in pair)
        gains = np.round(
            [after[s][study.score] - before[s][study.score] for s in before if s in after], 12
        )
        detail = (
            f" ({np.sum(gains > 0)} of {len(gains)} subjects better, {np.sum(gains < 0)} worse)"
        )
    return helped(summary, study.score, detail)


def _drifted(study: Any) -> str:
    kinds = Counter(own["drift"]["kind"] for own in study.checks.values() if own["drift"])
    if not kinds:
        return "That could not be measured for any subject."
    causes = [f"{_CAUSES[kind]} in {n}" for kind, n in kinds.most_common() if kind != "none"]
    found = f"The signal changed in {kinds.total() - kinds['none']} of {kinds.total()} subjects"
    return f"{found}; the largest part is {', '.join(causes)}." if causes else f"{found}."


def _add_subject(report: mne.Report, study: Any, subject: str) -> bool:
    """Return whether it has maps."""
    section, checks = f"Subject {subject}", study.checks.get(subject, {})
    rows = [{"p_chance": np.nan, **row} for row in study.rows if row["subject"] == subject]
    columns = (
        "decoder",
        "mode",
        "n_trials",
        "accuracy",
        "balanced_accuracy",
        "auc",
        "p_chance",
        "p_value",
    )
    findings = [
        (checks.get(name) or {}).get(key)
        for name, key in (("drift", "verdict"), ("regions", "warning"))
    ]
    files = html_notes(study.files.get(subject, []))
    text = html_table(rows, columns) + html_notes(list(filter(None, findings)))
    text += f'<details class="text-break"><summary>Files</summary>{files}</details>'
    report.add_html(text, "Scores", section=section)
    mapped = [
        add_maps(report, maps, f"Scalp maps: {name}", section, mode)
        for name, (mode, maps) in checks.get("maps", {}).items()
    ]
    return any(mapped)
