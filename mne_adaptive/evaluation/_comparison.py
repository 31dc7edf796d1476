import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..online._result import ReplayResult
from ._comparison_report import comparison_report
from ._statistics import chance_bound
from ._table import Row, Tabular, html_notes, html_table, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODES = {
    "static": "calibration only",
    "block-adapted": "all test trials (looks ahead)",
    "label-free": "earlier test trials",
    "supervised": "earlier trials and labels",
}
_COLUMNS = (
    "decoder",
    "mode",
    "sees",
    "accuracy",
    "ci",
    "balanced_accuracy",
    "auc",
    "bit_rate",
    "p_value",
)
Key = tuple[str, str]


def baseline_note(keys: list[Key]) -> str:
    first = keys[0][1] if keys else "static"
    return f"against the same decoder's {first} run; a {first} run against the top row"


def baseline_of(key: Key, keys: list[Key]) -> Key | None:
    """The run that this one is tested against."""
    own_first = next(other for other in keys if other[0] == key[0])
    return own_first if own_first != key else None if key == keys[0] else keys[0]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular):
    """What :func:`compare` returns. Printing it shows a table.

    Attributes
    ----------
    rows : list of dict
        One a run: ``decoder``, ``mode``, ``sees``, ``accuracy`` with its 95% interval
        ``ci_low`` and ``ci_high``, ``balanced_accuracy``, ``auc``, ``bit_rate`` in
        bits a decision, ``n_trials`` and ``p_value``. That tests the balanced
        accuracy against the decoder's first run, or for a first run against the top
        row. It is exact, paired, and Holm-corrected over the table.
    results : dict of ReplayResult
        The decisions and the final estimator of each ``(decoder, mode)``.
    """

    rows: list[Row]
    results: dict[Key, ReplayResult]

    def plot(self, *, window: int = 30, axes: Any = None, show: bool = True) -> "Figure":
        """Draw each run's running accuracy; see :meth:`~mne_adaptive.ReplayResult.plot`."""
        return self._plot(list(self.results), window=window, axes=axes, show=show)

    def to_report(self, report: mne.Report | None = None) -> mne.Report:
        """Put the table, the running accuracy and the scalp maps into a report.

        Parameters
        ----------
        report : mne.Report | None
            The report to add to. None makes a new one.

        Returns
        -------
        report : mne.Report
            Call its ``save`` to write it.
        """
        return comparison_report(self, report)

    def _plot(self, keys: list[Key], **options: Any) -> "Figure":
        from ..viz import plot_running_accuracy

        runs = {", ".join(key): self.results[key].predictions for key in keys}
        return plot_running_accuracy(runs, self._labels(), **options)

    def _labels(self) -> Any:
        return next(iter(self.results.values())).labels

    def _notes(self) -> list[str]:
        labels = self._labels()
        chance = np.unique(labels, return_counts=True)[1].max() / len(labels)
        baseline = baseline_note(list(self.results))
        bound = chance_bound(len(labels), chance=chance) if chance < 1 else 1.0
        return [
            f"{len(labels)} test trials. Guessing scores {chance:.3f}, and up to {bound:.3f} by "
            "luck (5% level). Bit rate: bits a decision.",
            f"p: balanced accuracy {baseline} (exact paired test, Holm-corrected).",
        ]

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 100) for note in self._notes()]
        return "\n".join([text_table(self.rows, _COLUMNS), "", *notes])

    def _repr_html_(self) -> str:
        return html_table(self.rows, _COLUMNS) + html_notes(self._notes())
