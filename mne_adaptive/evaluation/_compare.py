from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from .._base._classifier import event_labels, verdict
from .._base._estimator import state_of
from .._data._sources import holds_raw
from .._support._checks import Verbose, check_count, log_level
from .._support._classes import check_labels, index_classes
from ..core._linalg import Array
from ..online._pipeline import as_adaptive
from ..online._replay import replay, runnable
from ..online._result import ReplayResult
from ..registry import make_decoder
from ._comparison import MODES, Comparison, baseline_of
from ._statistics import balanced_paired_test, bit_rate, confidence_interval, holm
from ._table import Row
from ._trial_facts import count_trials, share_trials


def name_decoders(decoders: Any) -> dict[str, Any]:
    """Turn a name, an estimator, a list or a dict of them into named estimators."""

    def describe(decoder: Any) -> str:
        steps = [step for _, step in getattr(decoder, "steps", [(None, decoder)])]
        return decoder if isinstance(decoder, str) else " + ".join(type(s).__name__ for s in steps)

    if not isinstance(decoders, Mapping):
        listed = list(decoders) if isinstance(decoders, list | tuple) else [decoders]
        decoders = {describe(decoder): decoder for decoder in listed}
        if len(decoders) < len(listed):
            raise ValueError("Two decoders have the same name. Pass a dict that names each.")
    named = {str(k): make_decoder(d) if isinstance(d, str) else d for k, d in decoders.items()}
    if not named or not all(hasattr(decoder, "predict") for decoder in named.values()):
        raise TypeError("decoders must be one or more classifiers, or their registered names.")
    return named


def check_modes(modes: Any, label_delay: int) -> list[str]:
    check_count("label_delay", label_delay, least=0)
    asked = [modes] if isinstance(modes, str) else list(modes)
    if not asked or set(asked) - set(MODES):
        raise ValueError(f"modes must be among {list(MODES)}; got {modes!r}.")
    return [mode for mode in MODES if mode in asked]


def compare(
    decoders: Any,
    calibration: Any,
    test: Any,
    *,
    y_calibration: Any = None,
    y_test: Any = None,
    modes: Any = tuple(MODES),
    label_delay: int = 0,
    verbose: Verbose = None,
) -> Comparison:
    """Calibrate decoders on one recording, and score them on another in every mode.

    ``static`` stays frozen. ``block-adapted`` first sees all test trials without
    labels, so it looks ahead. ``label-free`` is a causal :func:`~mne_adaptive.replay`.
    ``supervised`` also gets each label after deciding. A mode that a decoder cannot
    use is left out.

    Parameters
    ----------
    decoders : estimator | str | list | dict
        Classifiers or registered names; a dict names them. Copies are calibrated.
    calibration, test : Epochs | list of Epochs | ndarray
        The two recordings.
    y_calibration, y_test : array-like | None
        Their labels. If None, they come from the events.
    modes : list of str
        The modes to run.
    label_delay : int
        After how many further trials a supervised run gets a label.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    comparison : Comparison
        A table of scores, with the runs behind it.
    """
    modes = check_modes(modes, label_delay)
    if holds_raw(test):
        raise TypeError("compare scores trials. Cut the test Raw into mne.Epochs first.")
    if share_trials(calibration, test):
        raise ValueError(
            "Some test trials are also calibration trials, so the scores would be inflated. "
            "Pass separate recordings or trials."
        )
    results = {}
    with log_level(verbose):
        for name, decoder in name_decoders(decoders).items():
            fitted = as_adaptive(clone(decoder)).fit(calibration, y_calibration)
            for mode, result in _runs(fitted, test, y_test, modes, label_delay):
                results[name, mode] = result
    if not results:
        raise ValueError(f"No decoder can run in the modes {modes}. Add 'static'.")
    rows = [_score(name, mode, result) for (name, mode), result in results.items()]
    for row, p_value in zip(rows, holm(_paired_tests(results)), strict=True):
        row["p_value"] = float(p_value)
    return Comparison(rows, results)


def _runs(
    fitted: Any, test: Any, y: Any, modes: list[str], label_delay: int
) -> Iterator[tuple[str, ReplayResult]]:
    runner: Any = runnable(fitted)
    model = state_of(runner).model
    labels = event_labels(model, test) if y is None else y
    if labels is None:
        raise ValueError("The test data carry no labels. Pass y_test.")
    labels = check_labels(labels, count_trials(test))
    index_classes(labels, runner.classes_)

    def frozen(estimator: Any) -> ReplayResult:
        decided = verdict(estimator, test)
        predictions, probabilities = decided.labels(), decided.probabilities()
        return ReplayResult(predictions, probabilities, labels, estimator.classes_, estimator, None)

    for mode in modes:
        if mode == "static":
            yield mode, frozen(runner)
        elif mode == "block-adapted" and model.adapts:
            yield mode, frozen(deepcopy(runner).adapt(test))
        elif mode == "label-free" and model.adapts:
            yield mode, replay(runner, test, labels)
        elif mode == "supervised" and model.learns_labels:
            yield mode, replay(runner, test, labels, label_delay)


def _score(name: str, mode: str, result: ReplayResult) -> Row:
    labels: Any = result.labels
    correct, present = result.predictions == labels, np.unique(labels)
    balanced = float(np.mean([correct[labels == label].mean() for label in present]))
    low, high = confidence_interval(int(correct.sum()), len(correct))
    return {
        "decoder": name,
        "mode": mode,
        "sees": MODES[mode],
        "accuracy": float(correct.mean()),
        "ci_low": low,
        "ci_high": high,
        "balanced_accuracy": balanced,
        "auc": _auc(labels, result.probabilities, result.classes),
        "bit_rate": float(bit_rate(balanced, n_classes=len(present)))
        if len(present) > 1
        else np.nan,
        "n_trials": len(correct),
    }


def _auc(labels: Array, probabilities: Array | None, classes: Array | None) -> float:
    if probabilities is None or classes is None or len(np.unique(labels)) < 2:
        return np.nan
    # Odds, since a probability near 1 rounds to ties sooner than the others near 0.
    logs = np.log(probabilities + 1e-300)
    return float(
        np.mean(
            [
                roc_auc_score(
                    labels == label,
                    logs[:, k] - np.logaddexp.reduce(np.delete(logs, k, 1), 1),
                )
                for k, label in enumerate(classes)
                if label in labels
            ]
        )
    )


def _paired_tests(results: dict[tuple[str, str], ReplayResult]) -> list[float]:
    keys = list(results)
    baselines = [baseline_of(key, keys) for key in keys]
    return [
        np.nan
        if baseline is None
        else balanced_paired_test(
            np.asarray(results[key].labels),
            results[baseline].predictions,
            results[key].predictions,
        )
        for key, baseline in zip(keys, baselines, strict=True)
    ]
