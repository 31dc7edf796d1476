import numpy as np
import pytest
from helpers import feature_estimators
from sklearn.utils.estimator_checks import estimator_checks_generator

import mne_adaptive as ma
from mne_adaptive._input import read_features

CARRIER = np.random.default_rng(0).standard_normal((64, 48))


class OnFeatures:
    """scikit-learn's checks pass matrices, so turn each value into a channel's power."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        if tags.classifier_tags:
            tags.classifier_tags.poor_score = True  # the blobs are no brain signals
        return tags

    def _as_signal(self, X, reset=False):
        amplitude = 2 + np.tanh(read_features(self, X, reset=reset))
        return amplitude[..., None] * CARRIER[: amplitude.shape[1]]

    def _read_calibration(self, X, *args, **kwargs):
        return super()._read_calibration(self._as_signal(X, reset=True), *args, **kwargs)

    def _read(self, X):
        return super()._read(self._as_signal(X))


class CSP(OnFeatures, ma.AdaptiveCSP): ...


class Rank2(OnFeatures, ma.Rank2LogisticRegression): ...


class Whitener(OnFeatures, ma.AdaptiveWhitener): ...


class Tangent(OnFeatures, ma.AdaptiveTangentSpace): ...


class Wrapper(OnFeatures, ma.AdaptiveSpatialFilter):
    def _calibrate(self, block, labels):
        given, self.filters = self.filters, np.eye(block.layout.n_channels)
        super()._calibrate(block, labels)
        self.filters = given


class Intervals(OnFeatures, ma.IntervalMeans): ...


class Power(OnFeatures, ma.LogBandPower):
    def _compute(self, data):  # arrays carry no sampling rate
        return ma.core._band_power.log_band_power(data, self._edges(), 100.0)


class Reflection(OnFeatures, ma.ReflectionCoefficients): ...


class Motor(OnFeatures, ma.MotorImageryDecoder): ...


class ERP(OnFeatures, ma.ERPDecoder): ...


SIGNAL = [CSP(), Rank2(C=0.01), Whitener(), Tangent(), Wrapper(None), Intervals(), Power()]
SIGNAL += [Reflection(), Motor(), ERP()]
IN_PLACE = "like scikit-learn's Pipeline, it fits its steps in place"
CAUSAL = "a replay's output depends on the trials before, by design"
EXEMPT = {
    "Rank2": {"check_fit2d_1feature": "its error speaks of channels, not of features"},
    "AdaptivePipeline": {
        "check_estimators_overwrite_params": IN_PLACE,
        "check_dont_overwrite_parameters": IN_PLACE,
    },
    "ReplayClassifier": {
        "check_methods_subset_invariance": CAUSAL,
        "check_methods_sample_order_invariance": CAUSAL,
    },
}
ESTIMATORS = [
    *feature_estimators().values(),
    *SIGNAL,
    ma.make_pipeline(ma.AdaptiveLDA()),
    ma.ReplayClassifier(ma.AdaptiveLDA()),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_estimator_checks(estimator):
    exempt, failures, n_run = EXEMPT.get(type(estimator).__name__, {}), {}, 0
    for instance, check in estimator_checks_generator(estimator):
        name = check.func.__name__
        if name not in exempt and name != "check_array_api_input":  # only NumPy is supported
            n_run += 1
            try:
                check(instance)
            except Exception as error:
                failures[name] = repr(error)[:300]
    assert n_run > 30
    assert not failures
