import csv

import numpy as np
import pytest
from helpers import csp_lda, labels
from mne.decoding import CSP
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.pipeline import make_pipeline

import mne_adaptive as ma
from mne_adaptive.evaluation import bit_rate, compare, mcnemar_test


def test_rows_are_what_each_mode_gives(days):
    decoders = {"ours": csp_lda("mean_pcov"), "mne": make_pipeline(CSP(), ma.ShrinkageLDA())}
    comparison, y = compare(decoders, *days, label_delay=2), labels(days[1])
    fitted = csp_lda("mean_pcov").fit(days[0])
    runs = {
        "static": fitted.predict_proba(days[1]),
        "label-free": ma.replay(fitted, days[1]).probabilities,
        "supervised": ma.replay(fitted, days[1], label_delay=2).probabilities,
        "block-adapted": fitted.adapt(days[1]).predict_proba(days[1]),
    }
    table = comparison.to_data_frame().set_index(["decoder", "mode"])
    assert set(table.index) == {("mne", "static"), *(("ours", mode) for mode in runs)}
    for mode, probabilities in runs.items():
        row, decisions = table.loc["ours", mode], probabilities.argmax(axis=1) + 1
        assert row.balanced_accuracy == pytest.approx(balanced_accuracy_score(y, decisions))
        assert row.auc == pytest.approx(roc_auc_score(y, np.diff(np.log(probabilities))), abs=0.01)
        assert row.bit_rate == pytest.approx(bit_rate(row.balanced_accuracy))
        plain = mcnemar_test(y, runs["static"].argmax(axis=1) + 1, decisions)
        assert (
            np.isnan(row.p_value)
            if mode == "static"
            else plain - 1e-9 <= row.p_value <= 4 * plain + 1e-9
        )
    assert "looks ahead" in table.loc["ours", "block-adapted"].sees
    assert not hasattr(decoders["ours"][0], "filters_")


def test_names_stay_text(days, tmp_path):
    name = '=1+1 <img src="x"> $a^$'
    comparison = compare({name: "csp-lda"}, *days)
    comparison.to_csv(tmp_path / "a.csv")
    comparison.to_report().save(tmp_path / "a.html", open_browser=False)
    with open(tmp_path / "a.csv", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["decoder"] == "'" + name
    for page in (comparison._repr_html_(), (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert '<img src="x">' not in page
        assert "&lt;img" in page
    assert name in repr(comparison)


def test_testing_on_the_calibration_is_refused(days):
    with pytest.raises(ValueError, match="also calibration trials"):
        compare("csp-lda", days[0][:20], days[0][19:])
    with pytest.raises(ValueError, match="modes must be"):
        compare("csp-lda", *days, modes=["online"])
