import tracemalloc

import numpy as np
import pytest
from helpers import gaussian_classes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import NearestCentroid

import mne_adaptive as ma

TWO = np.array([[-1.5, 0, 0], [1.5, 0, 0]])
THREE = np.array([[-2, 0, 0], [2, 0, 0], [0, 3, 0.0]])
SCHEMES = ("pmean", "pmean_pcov", "mean_pcov")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def late_accuracy(estimator, X, y, delay=None):
    return np.mean((ma.replay(estimator, X, y, delay).predictions == y)[len(y) // 3 :])


@pytest.mark.parametrize("means", [TWO, THREE])
def test_the_ends_are_plain_lda_and_nearest_centroid(rng, means):
    X, y = gaussian_classes(rng, 3000, means)
    X = X @ rng.standard_normal((3, 3))
    ours, plain = ma.ShrinkageLDA(0).fit(X, y), LinearDiscriminantAnalysis().fit(X, y)
    assert_allclose(ours.predict_proba(X), plain.predict_proba(X), atol=2e-3)
    assert_allclose(np.squeeze(X @ ours.coef_.T + ours.intercept_), ours.decision_function(X))
    centroid = ma.ShrinkageLDA(1, priors="equal").fit(X, y)
    assert_array_equal(centroid.predict(X), NearestCentroid().fit(X, y).predict(X))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_adaptive_lda_starts_as_shrinkage_lda_in_any_unit(rng, scheme):
    X, y = gaussian_classes(rng, 90, THREE)
    static, adaptive = ma.ShrinkageLDA().fit(X, y), ma.AdaptiveLDA(scheme).fit(X, y)
    assert_allclose(adaptive.predict_proba(X), static.predict_proba(X))
    volts = ma.AdaptiveLDA(scheme).fit(X * 1e-12, y).partial_fit((X + 1) * 1e-12, y)
    adaptive.partial_fit(X + 1, y)
    assert_allclose(volts.predict_proba(X * 1e-12), adaptive.predict_proba(X), atol=1e-9)
    assert_allclose(X @ adaptive.coef_.T + adaptive.intercept_, adaptive.decision_function(X))


@pytest.mark.parametrize("window", [None, 60])
def test_three_kinds_of_nonstationarity(rng, window):
    calibration, (X, y) = gaussian_classes(rng, 300, TWO), gaussian_classes(rng, 900, TWO)
    bayes = stats.norm.cdf(1.5)
    static = ma.ShrinkageLDA().fit(*calibration)
    free, with_cov, supervised = (
        ma.AdaptiveLDA(s, window=window).fit(*calibration) for s in SCHEMES
    )

    assert static.score(X + [0, 3, 0], y) > bayes - 0.03  # a shift along the boundary

    shifted = X + [3, 2, 0]
    assert static.score(shifted, y) < 0.6
    assert min(late_accuracy(e, shifted, y) for e in (free, with_cov)) > bayes - 0.03

    turned = X[:, [1, 0, 2]]
    assert max(late_accuracy(e, turned, y) for e in (free, with_cov)) < 0.7
    assert late_accuracy(supervised, turned, y, 0) > bayes - 0.03


def test_the_covariance_is_followed_without_labels(rng):
    calibration, (X, y) = gaussian_classes(rng, 300, TWO), gaussian_classes(rng, 900, TWO)
    X += 2.5 * rng.standard_normal((900, 1)) * [1, 1, 1]
    mean_only, both = (
        late_accuracy(ma.AdaptiveLDA(s).fit(*calibration), X, y) for s in SCHEMES[:2]
    )
    assert both > mean_only + 0.1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("means", "shares"), [(TWO, [7 / 8, 1 / 8]), (THREE, [0.5, 0.3, 0.2])])
def test_probabilities_stay_near_the_true_posterior(rng, scheme, means, shares):
    estimator = ma.AdaptiveLDA(scheme, mean_rate=0.02, cov_rate=0.005)
    estimator.fit(*gaussian_classes(rng, 1000, means, shares))
    X, y = gaussian_classes(rng, 1200, means, shares)
    truth = special.softmax(np.log(shares) - ((X[:, None] - means) ** 2).sum(2) / 2, axis=1)
    result = ma.replay(estimator, X + 2, y, 0)
    assert np.abs(result.probabilities - truth)[600:].mean() < 0.025


def test_labels_do_no_harm_among_many_weak_features(rng):
    means = np.outer([-1, 1], np.full(80, 0.12))
    calibration, test = gaussian_classes(rng, 500, means), gaussian_classes(rng, 900, means)
    estimator = ma.AdaptiveLDA("mean_pcov").fit(*calibration)
    assert ma.replay(estimator, *test, 0).accuracy > estimator.score(*test) - 0.02


def test_a_run_of_one_class_does_bounded_harm(rng):
    estimator = ma.AdaptiveLDA().fit(*gaussian_classes(rng, 300, TWO))
    run = TWO[1] + rng.standard_normal((300, 3))
    result = ma.replay(estimator, run, np.ones(300, int))
    X, y = gaussian_classes(rng, 1000, TWO)
    assert result.accuracy > 0.85  # the pooled mean alone would give 0.5
    assert balanced_accuracy_score(y, result.estimator.predict(X)) > 0.88


@pytest.mark.parametrize("scheme", SCHEMES)
def test_outliers_are_skipped_and_jumps_followed(rng, scheme):
    estimator = ma.AdaptiveLDA(scheme).fit(*gaussian_classes(rng, 200, TWO))
    X, y = gaussian_classes(rng, 150, TWO)
    before = estimator.predict_proba(X)
    assert_array_equal(estimator.partial_fit(X[:3] * 1e6, y[:3]).predict_proba(X), before)
    assert late_accuracy(estimator, X + 100, y, 0) > 0.85
    assert estimator.adapt(np.vstack([X + 100, X[:2] * 1e6])).score(X + 100, y) > 0.85


def test_a_window_forgets_all_before_it(rng):
    calibration, (X, _) = gaussian_classes(rng, 200, TWO), gaussian_classes(rng, 40, TWO)
    first, second = (ma.AdaptiveLDA("pmean_pcov", window=40).fit(*calibration) for _ in range(2))
    second.partial_fit(X * 2 + 1)
    assert_allclose(first.partial_fit(X).predict_proba(X), second.partial_fit(X).predict_proba(X))


def test_100000_updates_with_constant_and_duplicated_features(rng):
    def draw(n):
        X, y = gaussian_classes(rng, n, TWO)
        return np.column_stack([X, X[:, 0], np.full(n, 7.0)]), y

    estimator = ma.AdaptiveLDA("pmean_pcov").fit(*draw(200)).partial_fit(draw(100_000)[0])
    test = draw(5000)
    direct = ma.ShrinkageLDA(estimator.shrinkage_).fit(*draw(66))  # as much memory as the rate
    assert np.abs(estimator.coef_).max() < 10
    assert estimator.score(*test) > direct.score(*test) - 0.02


def test_2000_features_on_300_trials(rng):
    means = np.outer([-1, 1], np.full(2000, 0.08))
    (X, y), test = gaussian_classes(rng, 300, means), gaussian_classes(rng, 100, means)
    for estimator in (ma.ShrinkageLDA(), ma.ShrinkageLDA("cv"), ma.AdaptiveLDA()):
        tracemalloc.start()
        estimator.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2000 * 2000 * 8
        assert estimator.score(*test) > 0.95
    estimator = ma.AdaptiveLDA("mean_pcov").fit(X, y).partial_fit(test[0][:10], test[1][:10])
    assert estimator.score(*test) > 0.95


@pytest.mark.parametrize(
    "bad",
    [
        {"scheme": "mean"},
        {"mean_rate": 1},
        {"cov_rate": "fast"},
        {"window": 1},
        {"shrinkage": 2},
        {"priors": [1, 2, 3]},
    ],
)
def test_bad_parameters_are_named(rng, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ma.AdaptiveLDA(**bad).fit(*gaussian_classes(rng, 20, TWO))
