import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy import stats

from .._support._checks import check_choice
from ._comparison import MODES, Key, baseline_note, baseline_of
from ._statistics import holm
from ._study_report import study_report
from ._table import Row, Tabular, html_notes, html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCORES = ("accuracy", "balanced_accuracy", "auc", "bit_rate")
_COLUMNS = (
    "decoder",
    "mode",
    "sees",
    "accuracy",
    "balanced_accuracy",
    "ci",
    "auc",
    "bit_rate",
    "p_value",
)


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Tabular):
    """What :func:`compare_study` returns. Printing it shows the group's table.

    Attributes
    ----------
    rows : list of dict
        The rows of each subject's :class:`Comparison`, with ``subject`` first.
    failures : dict of str
        Why each failed subject failed. Those have no rows.
    warnings : dict of list
        What each subject's run warned about.
    reused : list of str
        The subjects whose results came from the cache.
    """

    rows: list[Row]
    failures: dict[str, str]
    warnings: dict[str, list[str]]
    reused: list[str]

    @property
    def summary(self) -> list[Row]:
        """One row a decoder and mode, with means over the subjects.

        ``ci_low`` and ``ci_high`` are the 95% t-interval of the balanced accuracy.
        ``p_value`` is Wilcoxon's signed-rank test on it, Holm-corrected, against the
        same baselines as in :class:`Comparison`.
        """
        keys, rows, p_values = self._keys(), [], []
        for key in keys:
            balanced, baseline = self._scores(key), baseline_of(key, keys)
            margin = np.nan
            if len(balanced) > 1:
                margin = stats.t.ppf(0.975, len(balanced) - 1) * stats.sem(balanced)
            rows.append(
                {
                    "decoder": key[0],
                    "mode": key[1],
                    "sees": MODES[key[1]],
                    **{score: float(self._scores(key, score).mean()) for score in _SCORES},
                    "ci_low": float(np.maximum(balanced.mean() - margin, 0)),
                    "ci_high": float(np.minimum(balanced.mean() + margin, 1)),
                    "n_subjects": len(balanced),
                }
            )
            p_values.append(
                np.nan if baseline is None else _wilcoxon(balanced - self._scores(baseline))
            )
        return [{**row, "p_value": float(p)} for row, p in zip(rows, holm(p_values), strict=True)]

    def plot(
        self, score: str = "balanced_accuracy", *, axes: Any = None, show: bool = True
    ) -> "Figure":
        """Draw each run against its baseline, one point a subject.

        Parameters
        ----------
        score : "balanced_accuracy" | "accuracy" | "auc" | "bit_rate"
            What to draw.
        axes : list of Axes | None
            One for each row of ``summary`` but the first.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_paired_scores
        from ..viz._figure import finish, make_axes

        check_choice("score", score, _SCORES)
        keys = self._keys()
        if len(keys) < 2:
            raise ValueError("A paired plot needs two runs. Add a mode or a decoder.")
        n_columns = len(keys) - 1 if axes is not None else min(len(keys) - 1, 3)
        shape = (-(-(len(keys) - 1) // n_columns), n_columns)
        fig, grid = make_axes(axes, shape, (3.3 * shape[1], 3.7 * shape[0]), "compressed")
        for key, ax in zip(keys[1:], grid.flat, strict=False):
            pair = (baseline_of(key, keys) or key, key)
            plot_paired_scores(
                self._scores(pair[0], score),
                self._scores(key, score),
                names=[", ".join(run) for run in pair],
                title=score.replace("_", " ").capitalize().replace("Auc", "AUC"),
                axes=ax,
                show=False,
            )
        for spare in grid.flat[len(keys) - 1 :]:
            spare.set_visible(False)
        return finish(fig, show)

    def to_report(self, report: mne.Report | None = None) -> mne.Report:
        """Put the group's table, the paired plots and every subject into a report.

        Parameters
        ----------
        report : mne.Report | None
            The report to add to. None makes a new one.

        Returns
        -------
        report : mne.Report
            Call its ``save`` to write it.
        """
        return study_report(self, report)

    def _keys(self) -> list[Key]:
        return list(dict.fromkeys((row["decoder"], row["mode"]) for row in self.rows))

    def _scores(self, key: Key, score: str = "balanced_accuracy") -> Any:
        return np.array([row[score] for row in self.rows if (row["decoder"], row["mode"]) == key])

    def _notes(self) -> list[str]:
        baseline = baseline_note(self._keys())
        n_subjects = len({row["subject"] for row in self.rows})
        return [
            f"Means over {n_subjects} subjects; {len(self.failures)} failed. The interval is that "
            "of the balanced accuracy. Bit rate: bits a decision.",
            f"p: balanced accuracy {baseline} (Wilcoxon's test, Holm-corrected).",
            *(f"Failed: {name}: {reason}" for name, reason in self.failures.items()),
            *(
                f"Warning: {name}: {text}"
                for name, texts in self.warnings.items()
                for text in texts
            ),
        ]

    def __repr__(self) -> str:
        notes = [
            textwrap.fill(n, 100, break_long_words=False, break_on_hyphens=False)
            for n in self._notes()
        ]
        return "\n".join([text_table(self.summary, _COLUMNS), "", *notes])

    def _repr_html_(self) -> str:
        return html_table(self.summary, _COLUMNS) + html_notes(self._notes())


def _wilcoxon(differences: Any) -> float:
    differences = differences.round(12)  # equal scores must tie
    if np.count_nonzero(differences) < 2:
        return 1.0
    flips = stats.PermutationMethod(n_resamples=2**14, random_state=0)
    return float(stats.wilcoxon(differences[differences != 0], method=flips).pvalue)
