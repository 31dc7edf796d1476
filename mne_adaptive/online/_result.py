from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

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
        The true labels, if known.
    classes : ndarray, shape (n_classes,)
        The labels of the columns of ``probabilities``.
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
        """The share of correct decisions; None without labels."""
        return None if self.labels is None else float(np.mean(self.predictions == self.labels))

    def plot(self, *, window: int = 30, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the running accuracy and chance level, below any inferred precision.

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

        if self.labels is None:
            raise ValueError("This replay had no labels to score against. Pass y to replay.")
        return plot_running_accuracy(
            self.predictions,
            self.labels,
            precision=self.precision,
            window=window,
            axes=axes,
            show=show,
        )

    def __repr__(self) -> str:
        score = "unscored" if self.accuracy is None else f"accuracy {self.accuracy:.3f}"
        seen = "label-free" if self.label_delay is None else f"label delay {self.label_delay}"
        return f"<ReplayResult | {len(self.predictions)} trials, {seen}, {score}>"
