from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import r2_score

from ..core._linalg import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ReplayResult:
    """What :func:`replay` returns.

    Attributes
    ----------
    predictions : ndarray, shape (n_trials,)
        The decision on each trial, made before learning from it.
    probabilities : ndarray, shape (n_trials, n_classes) | None
        Its probabilities, if the estimator gives any.
    labels : ndarray, shape (n_trials,) | None
        The true labels, or a regression's targets, if known.
    classes : ndarray, shape (n_classes,) | None
        The labels of the columns of ``probabilities``; None for a regression.
    estimator : estimator
        The copy that was run, in its final state.
    label_delay : int | None
        How late labels were revealed; None if never.
    precision : ndarray, shape (n_trials,) | None
        A Kalman filter's inferred precision after each trial; the lowest, if there
        is one a class.
    decisions : ndarray | None
        Each trial's ``decision_function``, if the estimator has one.
    n_flashes : ndarray, shape (n_trials,) | None
        How many flashes a speller used for each selection.
    tracked : list | None
        What ``track`` returned after each trial.
    """

    predictions: Array
    probabilities: Array | None
    labels: Array | None
    classes: Array | None
    estimator: Any
    label_delay: int | None
    precision: Array | None = field(default=None, kw_only=True)
    decisions: Array | None = field(default=None, kw_only=True)
    n_flashes: Array | None = field(default=None, kw_only=True)
    tracked: list[Any] | None = field(default=None, kw_only=True)

    @property
    def accuracy(self) -> float | None:
        """The share of correct decisions; None without labels, and for a regression."""
        if self.labels is None or self.classes is None:
            return None
        return float(np.mean(self.predictions == self.labels))

    @property
    def r2(self) -> float | None:
        """A regression's R² against its targets; else None."""
        if self.labels is None or self.classes is not None:
            return None
        return float(r2_score(self.labels, self.predictions))

    @property
    def correlation(self) -> float | None:
        """A regression's Pearson correlation with its targets, NaN if one is constant."""
        if self.labels is None or self.classes is not None:
            return None
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(np.corrcoef(self.labels.ravel(), self.predictions.ravel())[0, 1])

    def plot(self, *, window: int = 30, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the running accuracy and chance level, below any inferred precision.

        For a regression, draw the targets and the predictions instead.

        Parameters
        ----------
        window : int
            How many trials each point averages.
        axes : Axes | list of Axes | None
            Where to draw; two axes to draw the precision too.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from ..viz import plot_running_accuracy
        from ..viz._regression import plot_regression

        if self.labels is None:
            raise ValueError("This replay had no labels to score against. Pass y to replay.")
        if self.classes is None:
            return plot_regression(self.predictions, self.labels, self._score(), axes, show)
        return plot_running_accuracy(
            self.predictions,
            self.labels,
            precision=self.precision,
            window=window,
            axes=axes,
            show=show,
        )

    def _score(self) -> str:
        if self.labels is None:
            return "unscored"
        if self.classes is None:
            return f"R² {self.r2:.3f}, correlation {self.correlation:.3f}"
        return f"accuracy {self.accuracy:.3f}"

    def __repr__(self) -> str:
        seen = "label-free" if self.label_delay is None else f"label delay {self.label_delay}"
        return f"<ReplayResult | {len(self.predictions)} trials, {seen}, {self._score()}>"
