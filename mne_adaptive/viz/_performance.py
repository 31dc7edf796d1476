"""Figures of scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import auc, roc_curve

from .._support._checks import check_count
from ..core._linalg import Array
from ._figure import finish, make_axes, plain, single_axes


def plot_running_accuracy(
    predictions: Array | Mapping[str, Array],
    labels: Array,
    *,
    precision: Array | None = None,
    window: int = 30,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw the accuracy over the latest trials, and the chance level.

    Chance is the share of the largest class: what always guessing it would score.

    Parameters
    ----------
    predictions : ndarray, shape (n_trials,) | dict of ndarray
        The decisions in order, or several named runs.
    labels : ndarray, shape (n_trials,)
        The true labels.
    precision : ndarray, shape (n_trials,) | None
        A Kalman filter's inferred precision, to draw above.
    window : int
        How many trials each point averages; fewer at the start.
    axes : Axes | list of Axes | None
        Where to draw. The precision needs a second axes, which comes first.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_count("window", window)
    runs = predictions if isinstance(predictions, Mapping) else {"Decoder": predictions}
    n_rows = 1 + (precision is not None and (axes is None or np.size(axes) > 1))
    fig, grid = make_axes(axes, (n_rows, 1), (6.8, 1.6 + 1.8 * n_rows), sharex=True)
    trials, ax = np.arange(1, len(labels) + 1), grid[-1, 0]
    if n_rows == 2:
        grid[0, 0].semilogy(trials, precision, color="C4")
        grid[0, 0].set_ylabel("Inferred precision\n(low: adapts fast)")
    for name, decisions in runs.items():
        correct = np.asarray(decisions) == labels
        hits = np.convolve(correct, np.ones(window))[: len(correct)]
        label = f"{plain(name)}: {correct.mean():.0%} overall"
        ax.plot(trials, hits / np.minimum(trials, window), label=label)
    chance = np.unique(labels, return_counts=True)[1].max() / len(labels)
    ax.axhline(chance, color="0.5", linestyle=":", label=f"Chance: {chance:.0%}")
    ax.set(xlabel="Trial", ylabel=f"Accuracy, latest {window} trials", ylim=(-0.02, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="best", framealpha=0.8, edgecolor="none")
    return finish(fig, show)


def plot_roc(runs: Mapping[str, Array], is_target: Array, target: str) -> Figure:
    fig, ax = single_axes(None, (4.5, 4.25))
    for name, scores in runs.items():
        curve = roc_curve(is_target, scores)[:2]
        ax.plot(*curve, label=f"{plain(name)}: AUC {auc(*curve):.3f}")
    ax.plot([0, 1], [0, 1], color="0.5", linestyle=":", label="Chance")
    ax.set(xlabel="False alarms", ylabel=f"Hits among {plain(target)} trials", aspect="equal")
    ax.legend(loc="lower right", frameon=False)
    return fig


def plot_paired_scores(
    first: Array,
    second: Array,
    *,
    names: Sequence[str] = ("Static", "Adaptive"),
    title: str = "Accuracy",
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw one method's scores against another's, one point a recording.

    Parameters
    ----------
    first, second : ndarray, shape (n_recordings,)
        The scores. Points above the diagonal favour the second.
    names : pair of str
        Names of the methods.
    title : str
        Name of the score.
    axes : Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    scores = np.array([first, second], float)
    margin = 0.08 * np.ptp(scores) + 0.01
    limits = (scores.min() - margin, scores.max() + margin)
    fig, ax = single_axes(axes, (3.8, 3.9))
    ax.plot(limits, limits, color="0.6", linewidth=1)
    ax.scatter(*scores, alpha=0.7, zorder=3)
    better, worse = np.sum(scores[1] > scores[0]), np.sum(scores[1] < scores[0])
    ax.set(
        xlim=limits,
        ylim=limits,
        xlabel=plain(names[0]),
        ylabel=plain(names[1]),
        aspect="equal",
    )
    ax.set_title(f"{plain(title)}\n{better} better, {worse} worse", fontsize=10)
    return finish(fig, show)


def plot_block_effect(
    shuffled: Mapping[int, Array],
    blockwise: Mapping[int, Array],
    *,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Draw box plots of the accuracy on fake labels, by blocks a class.

    Parameters
    ----------
    shuffled, blockwise : dict of ndarray
        For each number of blocks a class, the scores under shuffled folds and with
        blocks left out.
    axes : Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    fig, ax = single_axes(axes)
    counts, handles = sorted(shuffled), []
    for scores, offset, colour in ((shuffled, -0.18, "C0"), (blockwise, 0.18, "C2")):
        handles.append(ax.fill([], [], color=colour, alpha=0.7)[0])
        for count, values in scores.items():
            ax.boxplot(
                values,
                positions=[counts.index(count) + offset],
                widths=0.3,
                patch_artist=True,
                boxprops={"facecolor": colour, "alpha": 0.7},
                medianprops={"color": "k"},
                manage_ticks=False,
            )
    handles.append(ax.axhline(0.5, color="0.5", linestyle=":"))
    ax.set_xticks(range(len(counts)), list(map(str, counts)))
    ax.set(xlabel="Blocks a class", ylabel="Accuracy on fake labels", ylim=(-0.02, 1.02))
    ax.set_xlim(-0.6, len(counts) - 0.4)
    ax.legend(
        handles,
        ["Shuffled folds", "Blocks left out", "Chance"],
        frameon=False,
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return finish(fig, show)
