import mne
import numpy as np
import pytest
from erp import lecture_errors
from helpers import assert_same, labels
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

import mne_adaptive as ma


@pytest.fixture(scope="module")
def erp():
    return ma.simulation.simulate_days("erp", n_trials=750, n_channels=55, gains=0)


def test_interval_means_use_the_epochs_time_axis(days):
    spans = [(1.0, 1.5), (2.0, 2.25)]
    means = ma.IntervalMeans(spans).fit(days[0])
    expected = np.hstack([days[1].copy().crop(*span).get_data().mean(axis=2) for span in spans])
    assert_same(means.transform(days[1]), expected)
    assert_same(means.transform(days[1].copy().crop(0.8)), expected)
    assert means.get_feature_names_out()[12] == f"{days[0].ch_names[0]} 2000-2250 ms"
    assert ma.IntervalMeans(spans, picks=["Cz"]).fit_transform(days[0]).shape == (30, 2)
    with pytest.raises(ValueError, match="do not cover"):
        means.transform(days[1].copy().crop(1.2))
    with pytest.raises(ValueError, match="in seconds"):
        ma.IntervalMeans([(1000, 1500)]).fit(days[0])


def test_auto_finds_the_components_and_does_not_leak(erp):
    intervals = ma.IntervalMeans(n_intervals=3).fit(erp[0]).intervals_
    for latency in (0.21, 0.32):
        assert ((intervals[:, 0] <= latency) & (latency <= intervals[:, 1])).any()
    fake = np.random.default_rng(0).permutation(labels(erp[0]))
    decoder = ma.make_pipeline(ma.IntervalMeans(), ma.ShrinkageLDA())
    assert (
        abs(cross_val_score(decoder, erp[0].get_data(), fake, scoring="roc_auc").mean() - 0.5)
        < 0.07
    )


def test_error_order_is_the_lectures():
    _, plain, analytic, cross_validated, best_on_grid = errors = list(lecture_errors(0).values())
    assert analytic < min(errors[0], plain - 0.02)
    assert max(analytic, cross_validated) < best_on_grid + 0.025


def test_band_power_of_a_sine_on_raw_windows():
    times = np.arange(2000) / 200
    data = np.array([[2.0], [4.0]]) * np.sin(2 * np.pi * 10 * times) + np.sin(
        2 * np.pi * 22 * times
    )
    raw = mne.io.RawArray(data, mne.create_info(["a", "b"], 200.0, "eeg"))
    power = ma.LogBandPower({"mu": (6, 14), "beta": (16, 30)}, duration=2).fit(raw)
    assert_allclose(np.exp(power.transform(raw)), [[2, 0.5, 8, 0.5]] * 5, rtol=0.01)
    assert list(power.get_feature_names_out()) == ["a mu", "a beta", "b mu", "b beta"]
    for bands, message in (([(8, 200)], "half the sampling"), ([(8.1, 8.2)], "too coarse")):
        with pytest.raises(ValueError, match=message):
            ma.LogBandPower(bands).fit(raw)
    with pytest.raises(ValueError, match="sampling rate"):
        ma.LogBandPower().fit(data[None])


def test_reflection_coefficients_on_raw_windows(raws):
    features = ma.ReflectionCoefficients(picks=["C3", "C4"]).fit(raws[0])
    rho, variances = ma.core.reflection_coefficients(raws[0].get_data(["C4"])[0, 80:160], order=3)
    assert_allclose(features.transform(raws[0])[1, 3:], rho)
    assert_allclose(features.posterior_variances(raws[0])[1, 3:], variances)
