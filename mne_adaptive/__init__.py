"""Adaptive EEG and MEG decoders for MNE-Python."""

import importlib as _importlib
import typing as _typing

from . import core
from ._version import __version__
from .classifiers._kalman import VariationalKalmanClassifier
from .classifiers._lda import AdaptiveLDA, ShrinkageLDA
from .decoders import ERPDecoder, MotorImageryDecoder
from .features._intervals import IntervalMeans
from .features._spectral import LogBandPower, ReflectionCoefficients
from .io import read_decoder
from .online._pipeline import AdaptivePipeline, make_pipeline
from .online._replay import ReplayResult, replay
from .online._replay_classifier import ReplayClassifier
from .online._stream import Decision, StreamDecoder
from .registry import list_decoders, make_decoder, register
from .spatial._csp import AdaptiveCSP
from .spatial._rank2 import Rank2LogisticRegression
from .spatial._tangent import AdaptiveTangentSpace
from .spatial._whitener import AdaptiveWhitener
from .spatial._wrapper import AdaptiveSpatialFilter

if _typing.TYPE_CHECKING:
    from . import evaluation, simulation, viz

__all__ = [
    "AdaptiveCSP",
    "AdaptiveLDA",
    "AdaptivePipeline",
    "AdaptiveSpatialFilter",
    "AdaptiveTangentSpace",
    "AdaptiveWhitener",
    "Decision",
    "ERPDecoder",
    "IntervalMeans",
    "LogBandPower",
    "MotorImageryDecoder",
    "Rank2LogisticRegression",
    "ReflectionCoefficients",
    "ReplayClassifier",
    "ReplayResult",
    "ShrinkageLDA",
    "StreamDecoder",
    "VariationalKalmanClassifier",
    "__version__",
    "core",
    "evaluation",
    "list_decoders",
    "make_decoder",
    "make_pipeline",
    "read_decoder",
    "register",
    "replay",
    "simulation",
    "viz",
]


def __getattr__(name: str) -> _typing.Any:
    # Loaded on first use, so that importing the package loads no matplotlib.
    if name in ("evaluation", "simulation", "viz"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
