"""The estimators behind data/v1. Those files stand for users' files: never remake them."""

import mne
import numpy as np
from helpers import csp_lda, make_stream, output
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

import mne_adaptive as ma


def estimators():
    pipe = ma.make_pipeline
    return {
        "csp_lda": csp_lda("mean_pcov", n_components=2),
        "rank2": ma.Rank2LogisticRegression("fixed_pattern"),
        "motor": ma.MotorImageryDecoder(),
        "motor_groups": ma.MotorImageryDecoder(),
        "erp": ma.ERPDecoder(),
        "tangent": pipe(ma.AdaptiveWhitener(), ma.AdaptiveTangentSpace(), ma.AdaptiveLDA(window=8)),
        "intervals": pipe(ma.IntervalMeans(n_intervals=2), ma.ShrinkageLDA()),
        "kalman": pipe(ma.ReflectionCoefficients(2), ma.VariationalKalmanClassifier(n_nonlinear=2)),
        "wrapped": pipe(
            ma.AdaptiveSpatialFilter(np.eye(4)[:2]), ma.LogBandPower(), ma.AdaptiveLDA()
        ),
        "foreign": pipe(mne.decoding.CSP(2), StandardScaler(), LogisticRegression()),
        "replay": ma.ReplayClassifier(csp_lda(n_components=2)),
        "stream": make_stream(csp_lda(n_components=2), step=1.0),
    }


def continue_on(estimator, signal):
    """Go on learning from a saved state, then return to the calibration."""
    if isinstance(estimator, ma.StreamDecoder):
        decisions = estimator.push(np.hstack(signal)) + estimator.reset().push(np.hstack(signal))
        return np.array([decision.probabilities for decision in decisions])
    if isinstance(estimator, ma.ReplayClassifier):
        return output(estimator, signal)
    saved = output(estimator, signal)
    learnt = output(estimator.partial_fit(signal, 1 + np.arange(len(signal)) % 2), signal)
    return np.array([saved, learnt, output(estimator.reset(), signal)])
