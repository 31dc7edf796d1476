"""Turn estimators into JSON plus arrays, and back, without running stored code.

The names below, and the fields and attributes of their classes, are the file
format. Changing one needs a new format version with a migration in ``io``.
"""

import dataclasses
import importlib
import inspect
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .core._linalg import Array
from .registry import _registered_classes

_OURS = {
    "_channels": "Layout",
    "_labels": "EventLabels",
    "classifiers._kalman": "KalmanState VariationalKalmanClassifier",
    "classifiers._lda": "AdaptiveLDA ShrinkageLDA",
    "core._adaptive_lda": "LDAState LDATracker",
    "core._class_shares": "ClassAxes",
    "core._evoked_lda": "EvokedLDA",
    "core._extended_covariance": "RunningPrecision",
    "core._kalman": "KalmanPosterior",
    "core._lda": "Discriminant",
    "core._linalg": "Subspace",
    "core._outliers": "Streak",
    "core._reference": "Reference",
    "core._tangent_ridge": "Prior TangentRidge",
    "decoders": "ERPDecoder MotorImageryDecoder",
    "features._intervals": "IntervalMeans",
    "features._spectral": "LogBandPower ReflectionCoefficients",
    "online._buffer": "SignalBuffer",
    "online._foreign": "Entry",
    "online._pipeline": "AdaptivePipeline",
    "online._replay_classifier": "ReplayClassifier",
    "online._schedule": "Schedule",
    "online._stream": "StreamDecoder",
    "spatial._base": "CalibratedFilters SpatialState",
    "spatial._csp": "AdaptiveCSP",
    "spatial._rank2": "Rank2LogisticRegression",
    "spatial._tangent": "AdaptiveTangentSpace",
    "spatial._whitener": "AdaptiveWhitener",
    "spatial._wrapper": "AdaptiveSpatialFilter WrappedOutput",
}
# Steps whose whole state is numbers, and that run no compiled code on trust.
_FOREIGN = {
    "mne.decoding": "CSP SPoC Vectorizer XdawnTransformer",
    "sklearn.decomposition": "PCA",
    "sklearn.discriminant_analysis": "LinearDiscriminantAnalysis",
    "sklearn.linear_model": "LogisticRegression RidgeClassifier",
    "sklearn.pipeline": "Pipeline",
    "sklearn.preprocessing": "LabelBinarizer MinMaxScaler RobustScaler StandardScaler",
    "sklearn.svm": "LinearSVC",
}
_PLUGIN = "plugin:"
_CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple}


class UnknownClassError(ValueError):
    pass


@cache
def _homes() -> dict[str, str]:
    ours = {f"mne_adaptive.{module}": names for module, names in _OURS.items()}
    return {n: module for module, names in (ours | _FOREIGN).items() for n in names.split()}


def _find_class(name: str) -> type:
    if name in _homes():
        return getattr(importlib.import_module(_homes()[name]), name)
    if name.startswith(_PLUGIN) and name.removeprefix(_PLUGIN) in _registered_classes():
        return _registered_classes()[name.removeprefix(_PLUGIN)]
    raise UnknownClassError(
        f"it holds a {name!r}, which is not a registered class. If it comes from a plugin, "
        "install or register that first"
    )


def _name_class(cls: type, where: str) -> str:
    if cls.__name__ in _homes() and _find_class(cls.__name__) is cls:
        return cls.__name__
    for name, registered in _registered_classes().items():
        if registered is cls:
            return _PLUGIN + name
    supported = ", ".join(sorted(" ".join(_FOREIGN.values()).split()))
    raise TypeError(
        f"Cannot save {where}, a {cls.__module__}.{cls.__name__}. Besides mne_adaptive's and "
        f"registered classes, these can be saved: {supported}. For others, use pickle."
    )


def _through_fif(use: Callable[[Path], Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        return use(Path(folder) / "stored-ica.fif")


class Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._seen: dict[int, tuple[Any, str]] = {}

    def encode(self, value: Any, where: str) -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.generic):
            return {"scalar": value.item(), "dtype": value.dtype.str}
        if isinstance(value, np.ndarray):
            return self._encode_array(value, where)
        if type(value) in (list, tuple):
            items = [self.encode(item, f"{where}[{k}]") for k, item in enumerate(value)]
            return {type(value).__name__: items}
        if isinstance(value, range):
            return self.encode(list(value), where)
        if isinstance(value, slice):
            return {"slice": [self.encode(v, where) for v in (value.start, value.stop, value.step)]}
        if isinstance(value, mne.Info):
            return {"info": self._store_fif(value, lambda path: mne.io.write_info(path, value))}
        if isinstance(value, dict):
            return {"dict": [[self.encode(v, where) for v in pair] for pair in value.items()]}
        if type(value).__name__ == "ICA" and isinstance(value, mne.preprocessing.ICA):
            return {"ica": self._store_fif(value, value.save)}
        return self._encode_object(value, where)

    def _encode_object(self, value: Any, where: str) -> Any:
        name, attributes = _name_class(type(value), where), dict(vars(value))
        if dataclasses.is_dataclass(value):
            parameters, attributes = attributes, {}
        else:
            parameters = value.get_params(deep=False)
        if type(value).__module__.startswith("mne."):  # the constructor makes these again
            attributes = {k: v for k, v in attributes.items() if not callable(v)}
        return {
            "class": name,
            "parameters": {k: self.encode(v, f"{where}.{k}") for k, v in parameters.items()},
            "attributes": {
                k: self.encode(v, f"{where}.{k}")
                for k, v in attributes.items()
                if k not in parameters
            },
        }

    def _encode_array(self, array: Array, where: str) -> Any:
        if array.dtype.kind in "biufc":
            # The memory order decides the last bit of a product.
            order = "F" if array.ndim > 1 and array.strides[0] < array.strides[-1] else "C"
            return {"array": self._store(array, lambda: array), "order": order}
        items = [self.encode(item, where) for item in array.ravel().tolist()]
        return {"items": items, "shape": array.shape, "text": array.dtype.kind == "U"}

    def _store(self, owner: Any, content: Callable[[], Array]) -> str:
        if id(owner) not in self._seen:  # the calibration and the state share much
            key = f"a{len(self.arrays)}"
            self.arrays[key] = np.asarray(content(), order="C")
            self._seen[id(owner)] = owner, key
        return self._seen[id(owner)][1]

    def _store_fif(self, owner: Any, write: Callable[[Path], Any]) -> str:
        def content(path: Path) -> Array:
            write(path)
            return np.fromfile(path, np.uint8)

        return self._store(owner, lambda: _through_fif(content))


def decode(node: Any, arrays: dict[str, Array]) -> Any:
    if not isinstance(node, dict):
        return node
    if "class" in node:
        return _decode_object(node, arrays)
    if "scalar" in node:
        text = isinstance(node["scalar"], str)
        return (np.str_ if text else np.dtype(node["dtype"]).type)(node["scalar"])
    if "array" in node:
        return np.asarray(arrays[node["array"]], order=node["order"])
    if "items" in node:
        items = [decode(item, arrays) for item in node["items"]]
        return np.array(items, str if node["text"] else object).reshape(node["shape"])
    ((kind, content),) = node.items()
    if kind in ("info", "ica"):

        def read(path: Path) -> Any:
            arrays[content].tofile(path)
            return mne.io.read_info(path) if kind == "info" else mne.preprocessing.read_ica(path)

        return _through_fif(read)
    if kind == "dict":
        return {decode(key, arrays): decode(item, arrays) for key, item in content}
    items = [decode(item, arrays) for item in content]
    return slice(*items) if kind == "slice" else _CONTAINERS[kind](items)


def _decode_object(node: dict[str, Any], arrays: dict[str, Array]) -> Any:
    cls = _find_class(node["class"])
    parameters = {key: decode(item, arrays) for key, item in node["parameters"].items()}
    if _homes().get(node["class"]) in _FOREIGN:  # another version may have dropped some
        known = inspect.signature(cls).parameters
        parameters = {key: item for key, item in parameters.items() if key in known}
    instance = cls(**parameters)
    for key, item in node["attributes"].items():
        if key.startswith("__") or callable(getattr(cls, key, None)):
            raise ValueError(f"it would replace the method {cls.__name__}.{key}")
        vars(instance)[key] = decode(item, arrays)
    return instance
