"""From runs to rows of scores, and which score a table leads with."""

import numpy as np
from scipy import stats

from ..core._linalg import Array
from ..online._result import ReplayResult
from ._auc import Auc, class_scores
from ._modes import MODES, Key, baseline_of
from ._statistics import (
    LEVEL,
    balanced_paired_interval,
    balanced_paired_test,
    bit_rate,
    confidence_interval,
    holm,
    t_interval,
)
from ._table import Row

SCORE_NAMES = {"balanced_accuracy": "balanced accuracy", "auc": "AUC", "r2": "R²"}
DIFFERENCE = ("difference", "difference_ci_low", "difference_ci_high")
# A class is rare with at most this part of an equal share: of two classes, a third.
_RARE = 2 / 3


def score_runs(results: dict[Key, ReplayResult], score: str | None = None) -> tuple[list[Row], str]:
    """One row a run, and the score that their p-values test, unless that is given."""
    keys, labels = list(results), np.asarray(next(iter(results.values())).labels)
    aucs = {key: _auc(result) for key, result in results.items()}
    score = score or _leading_score(results, labels, any(aucs.values()))

    def against_baseline(key: Key) -> tuple[str, tuple[float, float], float]:
        """The score tested, the interval of its difference, and the p-value."""
        if (baseline := baseline_of(key, keys)) is None:
            return score, (np.nan, np.nan), np.nan
        pair = labels, results[baseline].predictions, results[key].predictions
        if score == "r2":
            return score, *_r2_test(*pair)
        if score == "auc" and (auc := aucs[key]) and (other := aucs[baseline]):
            return score, auc.paired_interval(other), auc.paired_test(other)
        return "balanced_accuracy", balanced_paired_interval(*pair), balanced_paired_test(*pair)

    rows: dict[Key, Row] = {}
    tested, intervals, p_values = zip(*map(against_baseline, keys), strict=True)
    for key, name, interval, p_value in zip(keys, tested, intervals, holm(p_values), strict=True):
        result, auc = results[key], aucs[key]
        row: Row = {"decoder": key[0], "mode": key[1], "sees": MODES[key[1]]}
        rows[key] = row
        row |= _regression(result) if score == "r2" else _classification(labels, result, auc)
        row |= {"n_trials": len(labels), "p_value": float(p_value), "tested": name}
        if score != "r2":
            row["auc_ci_low"], row["auc_ci_high"] = auc.interval() if auc else (np.nan, np.nan)
        row["p_chance"] = _chance_test(score, labels, result, auc)
        difference = row[name] - rows[first][name] if (first := baseline_of(key, keys)) else np.nan
        row.update(zip(DIFFERENCE, (difference, *interval), strict=True))
    return list(rows.values()), score


def chance_level(score: str, labels: Array | None) -> float:
    return {"auc": 0.5, "r2": 0.0}.get(score, 1 / len(np.unique(np.asarray(labels))))


def _leading_score(results: dict[Key, ReplayResult], labels: Array, has_auc: bool) -> str:
    regressions = [result.classes is None for result in results.values()]
    if all(regressions):
        return "r2"
    if any(regressions):
        raise ValueError("Classifiers and regressors share no score. Compare each kind apart.")
    counts = np.unique(labels, return_counts=True)[1]
    return "auc" if has_auc and counts.min() <= _RARE * counts.mean() else "balanced_accuracy"


def _auc(result: ReplayResult) -> Auc | None:
    if result.classes is None or len(np.unique(labels := np.asarray(result.labels))) < 2:
        return None
    classes = np.asarray(result.classes)
    scores = class_scores(result.probabilities, result.decisions, len(classes))
    if scores is not None and result.probabilities is None and len(classes) > 2:
        # Three classes' one-against-one decisions have three columns too, but other winners.
        scores = scores if np.mean(classes[scores.argmax(1)] == result.predictions) > 0.8 else None
    return None if scores is None else Auc.of(labels, scores, classes)


def _recalls(labels: Array, predictions: Array) -> list[float]:
    return [np.mean(predictions[labels == label] == label) for label in np.unique(labels)]


def _classification(labels: Array, result: ReplayResult, auc: Auc | None) -> Row:
    correct, recalls = result.predictions == labels, _recalls(labels, result.predictions)
    low, high = confidence_interval(int(correct.sum()), len(correct))
    balanced, n = float(np.mean(recalls)), len(recalls)
    return {
        "accuracy": float(correct.mean()),
        "ci_low": low,
        "ci_high": high,
        "balanced_accuracy": balanced,
        "auc": auc.value if auc else np.nan,
        "bit_rate": float(bit_rate(balanced, n_classes=n)) if n > 1 else np.nan,
    }


def _fisher_z(result: ReplayResult) -> tuple[float, float]:
    """The correlation on a scale on which it is normal, and its standard error there."""
    correlation = np.clip(np.array(result.correlation, float), -1 + 1e-12, 1 - 1e-12)
    return float(np.arctanh(correlation)), max(len(result.predictions) - 3, 1e-12) ** -0.5


def _regression(result: ReplayResult) -> Row:
    z, error = _fisher_z(result)
    low, high = np.tanh(z + error * np.array(stats.norm.interval(1 - LEVEL))).tolist()
    return {"r2": result.r2, "correlation": result.correlation, "ci_low": low, "ci_high": high}


def _r2_test(targets: Array, first: Array, second: Array) -> tuple[tuple[float, float], float]:
    """Each trial's gain in squared error, scaled so that their mean is the gain in R²."""
    targets, first, second = (np.reshape(v, (len(targets), -1)) for v in (targets, first, second))
    spread = np.where(np.ptp(targets, axis=0) > 0, targets.var(axis=0), np.inf)
    gains = np.mean(((first - targets) ** 2 - (second - targets) ** 2) / spread, axis=1)
    p_value = stats.ttest_1samp(gains, 0).pvalue if np.ptp(gains) > 1e-12 else 1.0
    return t_interval(gains), float(p_value)


def _chance_test(score: str, labels: Array, result: ReplayResult, auc: Auc | None) -> float:
    """One-sided, against outputs that have nothing to do with the labels."""
    if score == "r2":
        z, error = _fisher_z(result)
        return float(stats.norm.sf(z / error)) if np.isfinite(z) else 1.0
    if score == "auc" and auc:
        return auc.chance_test()
    classes, counts = np.unique(labels, return_counts=True)
    guessed = np.array([np.mean(result.predictions == label) for label in classes])
    # Half a trial less makes up for the steps of a count.
    excess = sum(_recalls(labels, result.predictions)) - guessed.sum() - 0.5 / counts.min()
    spread = np.sqrt(np.sum(guessed * (1 - guessed) / counts))
    return float(stats.norm.sf(excess / spread)) if spread else 1.0
