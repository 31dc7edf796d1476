"""Our estimators inside scikit-learn's: unions, frozen steps, routing, searches, regression."""

import copy
import warnings

import mne
import numpy as np
import pytest
import sklearn
from helpers import assert_same, csp_lda, labels, make_stream
from numpy.testing import assert_array_equal
from scipy import signal, stats
from sklearn import pipeline
from sklearn.ensemble import VotingClassifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_score,
    cross_validate,
    validation_curve,
)
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import mne_adaptive as ma

BANDS = (8, 13), (13, 28)


def band_pass(X, band):
    return signal.sosfilt(signal.butter(2, band, "bandpass", fs=80, output="sos"), X)


def filter_bank(make=pipeline.make_pipeline):
    branches = [
        make(FunctionTransformer(band_pass, kw_args={"band": band}), ma.AdaptiveCSP(2))
        for band in BANDS
    ]
    return pipeline.make_union(*branches)


@pytest.mark.parametrize("make", [pipeline.make_pipeline, ma.make_pipeline])
def test_a_filter_bank_adapts_as_its_parts_would_alone(days, make):
    first, second = ([band_pass(day.get_data(), band) for band in BANDS] for day in days)
    y = labels(days[0])
    csps = [ma.AdaptiveCSP(2).fit(X, y) for X in first]

    def features(signals, trials=slice(None)):
        return np.hstack([csp.transform(X[trials]) for csp, X in zip(csps, signals, strict=True)])

    lda = ma.AdaptiveLDA().fit(features(first), y)
    decoder = make(filter_bank(make), ma.AdaptiveLDA()).fit(days[0].get_data(), y)
    frozen, seen = lda.predict_proba(features(second)), []
    for k in range(len(y)):
        seen.append(features(second, slice(k, k + 1))[0])
        for csp, X in zip(csps, second, strict=True):
            csp.partial_fit(X[k : k + 1])
    result = ma.replay(decoder, days[1].get_data())
    assert_same(result.probabilities, ma.replay(lda, np.array(seen)).probabilities)
    assert_same(result.estimator[0].transformer_list[1][1][1].filters_, csps[1].filters_)

    decoder = ma.AdaptivePipeline(decoder.steps).adapt(days[1].get_data())
    for csp, X in zip(csps, second, strict=True):
        csp.adapt(X)
    expected = lda.adapt(features(second)).predict_proba(features(second))
    assert_same(decoder.predict_proba(days[1].get_data()), expected)
    assert_same(decoder.reset().predict_proba(days[1].get_data()), frozen)


def test_unions_nest_and_match_scikit_learns_output(days):
    inner = pipeline.FeatureUnion(
        [("csp", ma.AdaptiveCSP(2)), ("gone", "drop"), ("power", ma.LogBandPower(picks=[0]))],
        transformer_weights={"csp": 3.0},
    )
    outer = pipeline.make_union(pipeline.make_pipeline(inner, StandardScaler()), filter_bank())
    features = ma.make_pipeline(ma.AdaptiveWhitener(), outer).fit(days[0])
    before = features.transform(days[1])
    for verb in (features.adapt, features.partial_fit):
        verb(days[1])
        whitened = mne.EpochsArray(features[0].transform(days[1]), days[1].info)
        parts = outer.transformer_list[0][1].transform(whitened)
        assert_same(features.transform(days[1])[:, : parts.shape[1]], parts)
    assert not np.allclose(inner.transformer_list[0][1].covariance_, np.eye(12))
    assert_same(features.reset().transform(days[1]), before)


def test_a_union_of_one_equals_the_step_on_epochs_raw_and_streams(days, raws):
    def united():
        return ma.make_pipeline(pipeline.make_union(ma.AdaptiveCSP()), ma.AdaptiveLDA("mean_pcov"))

    pair = united().fit(days[0]), csp_lda("mean_pcov").fit(days[0])
    reordered = days[1].copy().reorder_channels(days[1].ch_names[::-1])
    assert_same(*(ma.replay(decoder, reordered, label_delay=2).probabilities for decoder in pair))
    streams = [make_stream(decoder).fit(raws[0]) for decoder in pair]
    assert_same(*([d.probabilities for d in stream.run(raws[1])] for stream in streams))


def test_steps_that_cannot_adapt_where_they_are_say_so(days):
    voters = VotingClassifier([("a", ma.AdaptiveLDA()), ("b", LogisticRegression())])
    decoder = ma.make_pipeline(ma.AdaptiveCSP(), voters).fit(days[0])
    for call in (decoder.adapt, decoder.partial_fit, lambda X: ma.replay(decoder, X)):
        with pytest.warns(RuntimeWarning, match="inside VotingClassifier stay frozen"):
            call(days[1])


@pytest.mark.parametrize(
    "make",
    [
        ma.MotorImageryDecoder,
        csp_lda,
        lambda: pipeline.make_pipeline(ma.AdaptiveCSP(), ma.AdaptiveLDA()),
        lambda: GridSearchCV(csp_lda(), {"adaptivecsp__n_components": [2]}, cv=2),
    ],
)
def test_a_frozen_decoder_stays_frozen(days, make):
    decoder = make().fit(days[0], labels(days[0]))
    expected = decoder.predict_proba(days[1])
    reordered = days[1].copy().reorder_channels(days[1].ch_names[::-1])
    frozen = FrozenEstimator(decoder)
    assert_same(ma.replay(frozen, reordered, label_delay=1).probabilities, expected)
    wrapped = ma.ReplayClassifier(frozen).fit(days[1], labels(days[1]))
    assert_same(wrapped.predict_proba(days[1]), expected)
    ma.make_pipeline(frozen).adapt(days[1]).partial_fit(days[1], labels(days[1])).reset()
    assert_array_equal(decoder.predict_proba(days[1]), expected)


def test_a_frozen_step_keeps_its_adapted_state_while_the_others_learn(days):
    csp = ma.AdaptiveCSP().fit(days[0]).adapt(days[1])
    filters, features = csp.filters_, [csp.transform(day) for day in days]
    decoder = ma.make_pipeline(FrozenEstimator(csp), ma.AdaptiveLDA()).fit(days[0])
    lda = ma.AdaptiveLDA().fit(features[0], labels(days[0]))
    expected = ma.replay(lda, features[1]).probabilities
    assert_same(ma.replay(decoder, days[1]).probabilities, expected)
    decoder.partial_fit(days[1]).adapt(days[0]).reset()
    assert_array_equal(csp.filters_, filters)


@sklearn.config_context(enable_metadata_routing=True)
def test_routed_groups_reach_the_decoder(days):
    both, groups = mne.concatenate_epochs(list(days)), np.arange(60) // 20
    motor = ma.MotorImageryDecoder().set_fit_request(groups=True)
    expected = ma.MotorImageryDecoder().fit(both[20:], groups=groups[20:]).predict_proba(days[1])
    for model in (ma.ReplayClassifier(motor), ma.ReplayClassifier(ma.make_pipeline(motor))):
        run = cross_validate(
            model,
            both,
            labels(both),
            cv=[(np.arange(20, 60), np.arange(20))],
            params={"groups": groups},
            return_estimator=True,
            error_score="raise",
        )
        assert_same(run["estimator"][0].estimator_.predict_proba(days[1]), expected)
    unasked = ma.ReplayClassifier(ma.MotorImageryDecoder())
    with pytest.raises(UnsetMetadataPassedError, match="groups"):
        unasked.fit(both, groups=groups)


def test_weights_reach_the_step_by_request_or_by_name(days):
    y = labels(days[0])
    weights = np.where(y == 1, 1e3, 1e-3)
    nested = pipeline.make_pipeline(ma.AdaptiveCSP(), LogisticRegression(C=1e-3))
    named = ma.make_pipeline(nested)
    named.fit(days[0], pipeline__logisticregression__sample_weight=weights)
    assert (named.predict(days[0]) == 1).all()
    with pytest.raises(ValueError, match="step__argument"):
        named.fit(days[0], sample_weight=weights)
    features = nested[0].transform(days[0])
    alone = ma.ReplayClassifier(LogisticRegression(C=1e-3)).fit(features, y, sample_weight=weights)
    assert (alone.predict(features) == 1).all()
    with sklearn.config_context(enable_metadata_routing=True):
        last = LogisticRegression(C=1e-3).set_fit_request(sample_weight="trust")
        routed = ma.make_pipeline(ma.AdaptiveCSP(), last)
        for model in (routed, ma.ReplayClassifier(routed)):
            assert (model.fit(days[0], y, trust=weights).predict(days[0]) == 1).all()
        with pytest.raises(TypeError, match="trsut"):
            routed.fit(days[0], trsut=weights)


def test_a_search_over_frozen_predictions_warns(days):
    X, y = days[0].get_data(), labels(days[0])
    search = GridSearchCV(csp_lda(), {"adaptivecsp__rate": [0.01, 0.3]}, cv=2)
    for call in (
        lambda: search.fit(X, y),
        lambda: ma.replay(search, X),
        lambda: ma.ReplayClassifier(search).fit(X, y),
        lambda: validation_curve(
            csp_lda(), X, y, param_name="adaptivelda__mean_rate", param_range=[0.1], cv=2
        ),
    ):
        with pytest.warns(RuntimeWarning, match="rate acts only while adapting.*ReplayClassifier"):
            call()


def test_a_search_that_replays_tells_rates_apart(days):
    both, rates = mne.concatenate_epochs(list(days)), [0.0, 0.3]
    folds = [(np.arange(30), np.arange(30, 60))]

    def replayed(decoder, X, y):
        return ma.replay(decoder, X, y).accuracy

    searches = [
        GridSearchCV(ma.ReplayClassifier(csp_lda()), {"estimator__adaptivecsp__rate": rates}),
        GridSearchCV(csp_lda(), {"adaptivecsp__rate": rates}, scoring=replayed),
    ]
    expected = [ma.replay(csp_lda(rate=rate).fit(days[0]), days[1]).accuracy for rate in rates]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for search in searches:
            search.set_params(cv=folds).fit(both.get_data(), labels(both))
            assert_same(search.cv_results_["mean_test_score"], expected)
            ma.replay(search, days[1].get_data())
        csp_lda().set_params(adaptivecsp__rate=0.1)


def test_a_regression_is_replayed_and_scored():
    rng = np.random.default_rng(0)
    mixing, targets = rng.standard_normal((6, 6)), rng.standard_normal((2, 80))
    sources = rng.standard_normal((2, 80, 6, 200))
    sources[:, :, 0] *= np.exp(targets / 2)[..., None]
    first, second = mixing @ sources
    second *= np.exp(rng.standard_normal((6, 1)) / 8) * 3
    decoder = ma.make_pipeline(ma.AdaptiveSpatialFilter(mne.decoding.SPoC(2)), Ridge())
    result = ma.replay(decoder.fit(first, targets[0]), second, targets[1])
    by_hand = copy.deepcopy(decoder)
    for k in range(5):
        assert_same(by_hand.predict(second[k : k + 1]), result.predictions[k : k + 1])
        by_hand.partial_fit(second[k : k + 1], targets[1, k : k + 1])
    assert result.r2 == r2_score(targets[1], result.predictions) > decoder.score(second, targets[1])
    assert result.correlation == pytest.approx(stats.pearsonr(targets[1], result.predictions)[0])
    assert result.accuracy is None and "R²" in repr(result)
    assert_array_equal(result.plot().axes[0].lines[1].get_ydata(), result.predictions)
    assert_same(ma.replay(decoder, second, targets[1], 2).predictions, result.predictions)
    both = np.concatenate([first, second])
    scores = cross_val_score(ma.ReplayClassifier(decoder), both, targets.ravel(), cv=KFold(2))
    assert scores[1] == pytest.approx(result.r2)
