"""Build today's objects of those in a version 1 file, which held private attributes by name."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any, cast

from .._base._estimator import state_of
from .._base._model import Model
from .._base._state import State, Tally
from .._data._features import Columns
from ..classifiers._kalman import KalmanBasis, KalmanModel
from ..classifiers._lda import AdaptiveLDAModel, LDAModel
from ..core._stored import CLASSES, DECLARATIONS
from ..decoders._erp import ERPModel
from ..features._intervals import IntervalModel
from ..features._spectral import ChannelModel, band_edges
from ..online._foreign import Entry
from ..spatial._base import WhiteningModel
from ..spatial._csp import CSPModel
from ..spatial._rank2 import Rank2Model
from ..spatial._running import RunningFilters
from ..spatial._tangent import TangentModel
from ..spatial._wrapper import WrappedModel
from ._version_1_motor import motor_model
from ._version_1_stream import stream_fields

Old = Any  # an object's parameters and attributes, as a namespace


def from_version_1(name: str, parameters: dict[str, Any], attributes: dict[str, Any]) -> Any:
    """The file's objects arrive from the bottom up; dataclasses have only parameters."""
    old = SimpleNamespace(**parameters, **attributes)
    if name == "Entry":
        return Entry(old._layout, None, old._covariance)
    if name in ("KalmanState", "SpatialState"):
        return old
    instance, fields = CLASSES[name](**parameters), {}
    if "estimator_" in attributes:
        fields = stream_fields(old) if name == "StreamDecoder" else {"estimator_": old.estimator_}
    elif name == "AdaptivePipeline" and "_state" in attributes:
        fields = {"entry": attributes.get("_entry"), "tally": Tally()}
    elif "_state" in attributes:
        if parameters.get("info") is not None:
            old._layout = replace(old._layout, input_info=old.info)
        calibrated, model = (_model(name, old, s) for s in (old._initial_state, old._state))
        fields = {"state": State(calibrated, model)}
    for key, value in fields.items():
        setattr(instance, DECLARATIONS[type(instance)].fields[key], value)
    return instance


def _model(name: str, old: Old, state: Any) -> Model[Any]:
    if not hasattr(old, "_layout"):
        return _feature_model(name, old, state)
    layout, classes = old._layout, getattr(old, "classes_", None)
    if name == "MotorImageryDecoder":
        return motor_model(old, state)
    if name == "ERPDecoder":
        means = cast(IntervalModel, state_of(old._means).model)
        return ERPModel(layout, old.classes_, means, old._scales, state)
    if name == "IntervalMeans":
        return IntervalModel(layout, None, old._covariance, old._scales, old._bounds)
    if name == "LogBandPower":
        return ChannelModel(layout, None, band_edges(old.bands), 0, old._usual)
    if name == "ReflectionCoefficients":
        return ChannelModel(layout, None, None, old.order, old._usual)
    tracking = cast(Any, CLASSES[name])._tracking(old, layout)
    start, calibrated = old._initial_state.reference.cov, getattr(old, "_calibrated", None)
    running = RunningFilters(
        tracking, old._space, start, state.reference, state.filters, calibrated
    )
    kind, rest = _SPATIAL[name]
    return kind(layout, classes, running, *(getattr(old, key) for key in rest.split()))


_SPATIAL = {
    "AdaptiveCSP": (CSPModel, "_shares"),
    "AdaptiveSpatialFilter": (WrappedModel, "_output"),
    "AdaptiveTangentSpace": (TangentModel, ""),
    "AdaptiveWhitener": (WhiteningModel, ""),
    "Rank2LogisticRegression": (Rank2Model, "intercept_ C_"),
}


def _feature_model(name: str, old: Old, state: Any) -> Model[Any]:
    start = Columns(name, old.n_features_in_, getattr(old, "feature_names_in_", None)), old.classes_
    if name == "ShrinkageLDA":
        return LDAModel(*start, old.shrinkage_, old.priors_, state)
    if name == "AdaptiveLDA":
        return AdaptiveLDAModel(
            *start, old.shrinkage_, old.priors_, old._tracker.model, old._tracker, state
        )
    basis = KalmanBasis(old._center, old._scale, old._centres, old._width)
    return KalmanModel(*start, basis, old.window, state.posteriors, state.n_unlabelled)
