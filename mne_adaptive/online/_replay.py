from collections import deque
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _input
from .._base import Adaptive
from .._base_classifier import event_labels
from .._checks import Verbose, check_count, log_level, logger, warn
from .._labels import UnrelatedEventsError, check_labels, index_classes
from ..core._linalg import Array
from ._foreign import FrozenStep
from ._pipeline import AdaptivePipeline, as_adaptive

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
    tracked : list | None
        What ``track`` returned after each trial.
    """

    predictions: Array
    probabilities: Array | None
    labels: Array | None
    classes: Array
    estimator: Any
    label_delay: int | None
    precision: Array | None = field(default=None, kw_only=True)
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


def replay(
    estimator: Any,
    X: Any,
    y: Any = None,
    label_delay: int | None = None,
    *,
    track: Callable[[Any], Any] | None = None,
    verbose: Verbose = None,
) -> ReplayResult:
    """Run a copy of a classifier as if live: decode a trial, then learn from it.

    No output depends on a later trial. That holds for the signal only if your own
    preprocessing is causal too: filter with ``phase="forward"``.

    Parameters
    ----------
    estimator : estimator
        A fitted classifier or pipeline. It is not changed. Ordinary scikit-learn
        steps stay frozen.
    X : Epochs | Raw | list | ndarray
        The trials, in order. A Raw is cut into consecutive windows.
    y : array-like, shape (n_trials,) | None
        Their labels. If None, they come from the events of Epochs.
    label_delay : int | None
        None uses labels only to score the run. A number reveals each label after
        that many further trials (0: at once), to the steps that learn from labels.
        Labels that are not yet due at the end are never revealed.
    track : callable | None
        Called with the running copy after each trial, for instance
        ``lambda decoder: decoder[0].patterns_``.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    result : ReplayResult
        The decisions, their accuracy, and the adapted copy.
    """
    if label_delay is not None:
        check_count("label_delay", label_delay, least=0)
    copy = deepcopy(estimator)
    runner = runnable(copy)
    with log_level(verbose):
        data = runner._read(X)
        labels = _labels_for(runner, X, y, len(data))
        if labels is None and label_delay is not None:
            raise ValueError("label_delay reveals labels, but there are none. Pass y.")
        indices = [] if labels is None else index_classes(labels, runner.classes_)
        waiting: deque[tuple[Any, int]] = deque()
        decisions, precisions, tracked = [], [], []
        for k in range(len(data)):
            trace = runner._trace(data[k : k + 1])
            decisions.append(runner._decide(trace))
            runner._learn(trace, indices[k] if label_delay == 0 else None)
            if label_delay:
                waiting.append((runner._memo(trace), indices[k]))
                if len(waiting) > label_delay:
                    runner._teach(*waiting.popleft())
            precisions.append(runner._adaptation_precision())
            if track is not None:
                tracked.append(track(copy))
        logger.info("Replayed %d trials.", len(data))
    predictions, probabilities = zip(*decisions, strict=True)
    return ReplayResult(
        np.concatenate(predictions),
        None if probabilities[0] is None else np.concatenate(probabilities),
        None if labels is None else labels.copy(),
        runner.classes_,
        copy,
        label_delay,
        precision=None if precisions[0] is None else np.array(precisions),
        tracked=None if track is None else tracked,
    )


def runnable(estimator: Any) -> Any:
    """Check that an estimator can decode, and return it behind the private protocol."""
    if not hasattr(estimator, "predict"):
        raise TypeError(
            f"{type(estimator).__name__} makes no decisions. Pass a classifier, or add one "
            "with make_pipeline."
        )
    runner = as_adaptive(estimator)
    runner._check_ready()
    for driver in runner._drivers() if isinstance(runner, AdaptivePipeline) else []:
        if type(driver) is FrozenStep and hasattr(driver.step, "get_params"):
            inner = driver.step.get_params().values()
            if any(isinstance(value, Adaptive) for value in inner):
                warn(
                    f"Adaptive steps inside {type(driver.step).__name__} stay frozen. Only "
                    "steps of a pipeline adapt."
                )
    return runner


def _labels_for(runner: Any, X: Any, y: Any, n_trials: int) -> Array | None:
    if y is not None:
        return check_labels(y, n_trials)
    if _input.holds_raw(X):
        return None
    try:
        return event_labels(runner, X)
    except UnrelatedEventsError as error:
        warn(f"The replay is not scored. {error}")
        return None
