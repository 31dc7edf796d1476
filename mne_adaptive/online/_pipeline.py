from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn import pipeline
from sklearn.base import is_classifier
from sklearn.utils.metaestimators import available_if

from .. import _input
from .._base import Adaptive
from .._base_classifier import Classifier, score_accuracy, softmax
from .._base_signal import SignalEstimator
from .._channels import Layout
from .._checks import Verbose
from .._maps import ScalpMaps
from .._trials import Block, Trials
from ..classifiers._lda import LinearDiscriminant
from ..core._linalg import Array
from ..features._intervals import IntervalMaps, IntervalMeans
from ._foreign import ContractStep, Entry, FrozenStep, deep_snapshot, keeps_contract

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAVES = (SignalEstimator, Classifier)
Outputs = Callable[[], Iterable[Any]]


def _last_step_has(method: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(self.steps[-1][1], method)


def _can_transform(self: Any) -> bool:
    return _is_skipped(self.steps[-1][1]) or hasattr(self.steps[-1][1], "transform")


class AdaptivePipeline(Adaptive, pipeline.Pipeline):
    """scikit-learn's Pipeline with ``adapt``, ``partial_fit`` and ``reset``.

    Adaptive steps follow the signal, and ordinary steps stay frozen. In
    ``partial_fit`` each step learns from what it saw when the trial was decoded.
    Ordinary steps receive plain arrays, matched by channel name to the calibration.
    :func:`make_pipeline` builds one without naming the steps.

    Parameters
    ----------
    steps : list of (str, estimator)
        The named steps, which are fitted in place.
    transform_input : None
        Accepted for scikit-learn's sake; it must be None.
    memory : None
        Likewise: steps are not cached.
    verbose : bool
        Likewise, and ignored. Pass ``verbose`` to the methods.
    """

    _entry: Entry | None = None

    # Spelled out, since scikit-learn's defaults change between its releases.
    def __init__(
        self,
        steps: Any,
        *,
        transform_input: None = None,
        memory: None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(steps, transform_input=transform_input, memory=memory, verbose=verbose)

    def fit(
        self, X: Any, y: Any = None, *, verbose: Verbose = None, **params: Any
    ) -> "AdaptivePipeline":
        """Calibrate each step in turn, and forget everything earlier.

        Parameters
        ----------
        X : Epochs | Raw | list | ndarray
            What the first step takes.
        y : array-like, shape (n_trials,) | None
            Labels. If None, they come from the events of Epochs or the annotations
            of a Raw.
        verbose : bool | str | int | None
            MNE's log level for this call.
        **params
            Arguments for a step's ``fit``, named ``step__argument``.

        Returns
        -------
        self : AdaptivePipeline
            The calibrated pipeline.
        """
        self._check_steps()
        frozen = [
            deep_snapshot(d.step) for d in self._drivers(fitting=True) if isinstance(d, FrozenStep)
        ]
        try:
            with self._calibrating(verbose):
                self._fit_steps(X, y, params)
        except BaseException:
            for undo in frozen:
                undo()
            raise
        return self

    @available_if(_can_transform)
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Array:
        """Call ``fit``, then ``transform``."""
        return self.fit(X, y, **params).transform(X)

    @available_if(_last_step_has("fit_predict"))
    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Array:
        """Call ``fit``, then ``predict``."""
        return self.fit(X, y, **params).predict(X)

    @available_if(_can_transform)
    def transform(self, X: Any) -> Array:
        """Pass trials through all steps. Changes nothing."""
        trace = self._traced(X)
        return _input.unwrap(trace[-1][0]._transform(trace[-1][1]))

    @available_if(_last_step_has("predict"))
    def predict(self, X: Any) -> Array:
        """Decide each trial's class. Changes nothing."""
        last, data = self._traced(X)[-1]
        return last._decide(data)[0] if isinstance(last, Classifier) else last.step.predict(data)

    @available_if(_last_step_has("predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Estimate class probabilities, shape ``(n_trials, n_classes)``. Changes nothing."""
        last, data = self._traced(X)[-1]
        if isinstance(last, Classifier):
            return softmax(last._scores(data))
        return last.step.predict_proba(data)

    @available_if(_last_step_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> Array:
        """Estimate log probabilities with the last step. Changes nothing."""
        last, data = self._traced(X)[-1]
        return last.step.predict_log_proba(data)

    @available_if(_last_step_has("decision_function"))
    def decision_function(self, X: Any) -> Array:
        """Score each trial with the last step. Changes nothing."""
        return self._decision(self._traced(X))

    @available_if(_last_step_has("score"))
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Measure the accuracy, against the events if ``y`` is None. Changes nothing."""
        if is_classifier(self.steps[-1][1]):
            return score_accuracy(self, X, y, sample_weight)
        last, data = self._traced(X)[-1]
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return last.step.score(data, y, **weights)

    def plot_filters(self, info: Any = None, **kwargs: Any) -> "Figure":
        """Draw the first step's filters; for evoked responses, one map an interval.

        It takes the arguments of :meth:`AdaptiveCSP.plot_filters`.
        """
        return self._scalp_maps().plot_filters(info, **kwargs)

    def plot_patterns(self, info: Any = None, **kwargs: Any) -> "Figure":
        """Draw the first step's patterns; for evoked responses, one map an interval.

        It takes the arguments of :meth:`AdaptiveCSP.plot_patterns`.
        """
        return self._scalp_maps().plot_patterns(info, **kwargs)

    def plot_adaptation(self, info: Any = None, **kwargs: Any) -> "Figure":
        """Draw maps as calibrated, as adapted, and their difference.

        It takes the arguments of :meth:`AdaptiveCSP.plot_adaptation`.
        """
        return self._scalp_maps().plot_adaptation(info, **kwargs)

    def __sklearn_is_fitted__(self) -> bool:
        # Slices, and pipelines of fitted steps, were never fitted themselves.
        if "_state" in vars(self):
            return True
        drivers = self._drivers()
        sure = any(isinstance(d, Adaptive) or d._needs_labels for d in drivers)
        return sure and all(driver.__sklearn_is_fitted__() for driver in drivers)

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        if isinstance(index, slice) and "_state" in vars(self):
            part._state = None
            part._entry = None if index.start else self._entry
        return part

    @property
    def _needs_labels(self) -> bool:  # type: ignore[override]
        return any(driver._needs_labels for driver in self._drivers())

    @property
    def _learns_labels(self) -> bool:  # type: ignore[override]
        return any(driver._learns_labels for driver in self._drivers())

    @property
    def _adapts(self) -> bool:  # type: ignore[override]
        return any(driver._adapts for driver in self._drivers())

    def _scalp_maps(self) -> ScalpMaps:
        self._check_fitted()
        steps = self._drivers()
        if isinstance(steps[0], ScalpMaps):
            return steps[0]
        evoked = isinstance(steps[0], IntervalMeans) and len(steps) == 2
        if evoked and isinstance(steps[1], LinearDiscriminant):
            return IntervalMaps(steps[0], steps[1]._current)
        raise ValueError(
            "This pipeline has no scalp maps. They need a spatial estimator as first step, "
            "or IntervalMeans followed directly by ShrinkageLDA or AdaptiveLDA."
        )

    def _drivers(self, fitting: bool = False) -> list[Any]:
        """All steps, nested ones too, behind the private protocol."""
        drivers: list[Any] = []
        for _, step in self.steps:
            drivers += [step] if isinstance(step, _LEAVES) else _as_drivers(step, fitting)
        return drivers if self._entry is None else [self._entry, *drivers]

    def _check_steps(self) -> None:
        if self.memory is not None or self.transform_input is not None:
            raise ValueError("AdaptivePipeline supports neither memory nor transform_input.")
        names = [name for name, _ in self.steps]
        steps = [step for _, step in self.steps if not _is_skipped(step)]
        if not steps or len(set(names)) < len(names):
            raise ValueError(f"A pipeline needs steps with distinct names; got {names}.")
        for step in steps:
            needed = ("fit",) if step is self.steps[-1][1] else ("fit", "transform")
            if isinstance(step, type) or not all(hasattr(step, name) for name in needed):
                raise TypeError(
                    f"{step!r} cannot be this step: it must be an instance with "
                    f"{' and '.join(needed)}."
                )

    def _check_params(self) -> None:
        for driver in self._drivers():
            driver._check_params()

    def _fit_steps(self, X: Any, y: Any, params: dict[str, Any]) -> None:
        self._entry = None
        if _input.is_mne(X) and not isinstance(self._drivers(fitting=True)[0], SignalEstimator):
            self._entry = Entry()
        drivers, routed = self._drivers(fitting=True), self._route(params)
        first = drivers[0]
        if isinstance(first, SignalEstimator) and len(drivers) > 1:
            with first._calibrating():
                block, y, kept = first._read_calibration(X, y, self._needs_labels)
                first._fit_block(block, y)
            X = _input.join([first._transform(t) for t in block if not t.is_remainder])
            routed = {step: _keep_trials(args, kept) for step, args in routed.items()}
            drivers = drivers[1:]
        for driver in drivers:
            foreign = isinstance(driver, FrozenStep)
            arguments = routed.get(id(driver.step if foreign else driver), {})
            driver.fit(deepcopy(X) if foreign and driver is first else X, y, **arguments)
            if driver is not drivers[-1]:
                X = driver._transform(driver._trace(driver._read(X)))

    def _route(self, params: dict[str, Any]) -> dict[int, dict[str, Any]]:
        routed: dict[int, dict[str, Any]] = {}
        for key, value in params.items():
            name, _, argument = key.partition("__")
            step = self.named_steps.get(name)
            if step is None or not argument or len(_as_drivers(step, fitting=True)) != 1:
                raise ValueError(
                    f"fit got {key!r}. Name arguments step__argument, with a step among "
                    f"{list(self.named_steps)} that is no pipeline."
                )
            routed.setdefault(id(step), {})[argument] = value
        return routed

    def _signal_layout(self) -> Layout | None:
        first = self._drivers()[0]
        return first._signal_layout() if isinstance(first, Adaptive) else None

    def _adaptation_precision(self) -> float | None:
        return self._drivers()[-1]._adaptation_precision()

    def _snapshot(self) -> Callable[[], None]:
        undos = [
            super()._snapshot(),
            *(driver._snapshot() for driver in self._drivers()),
        ]

        def undo_all() -> None:
            for undo in undos:
                undo()

        return undo_all

    def _reset(self) -> None:
        for driver in self._drivers():
            driver._reset()

    def _read(self, X: Any) -> Any:
        first = self._drivers()[0]
        first._check_fitted()
        return first._read(X)

    def _read_block(self, X: Any) -> Any:
        return self._drivers()[0]._read_block(X)

    def _trace(self, data: Any) -> list[tuple[Any, Any]]:
        previous, *rest = self._drivers()
        trace = [(previous, previous._trace(data))]
        for driver in rest:
            driver._check_fitted()
            data = driver._read(previous._transform(trace[-1][1]))
            trace.append((driver, driver._trace(data)))
            previous = driver
        return trace

    def _decide(self, trace: list[tuple[Any, Any]]) -> tuple[Array, Array | None]:
        last, data = trace[-1]
        return last._decide(data)

    def _decision(self, trace: list[tuple[Any, Any]]) -> Array:
        last, data = trace[-1]
        return last._decision(data)

    def _learn(self, trace: list[tuple[Any, Any]], index: int | None) -> None:
        if _is_learnable(trace):
            for driver, data in trace:
                driver._learn(data, index)

    def _memo(self, trace: list[tuple[Any, Any]]) -> list[Any] | None:
        if not _is_learnable(trace):
            return None
        return [driver._memo(data) for driver, data in trace]

    def _teach(self, memo: list[Any] | None, index: int) -> None:
        for driver, kept in zip(self._drivers(), memo or [], strict=False):
            driver._teach(kept, index)

    def _reestimate(self, block: Any) -> None:
        first, *rest = self._drivers()
        first._reestimate(block)
        outputs: Outputs = block.sound_trials if isinstance(block, Block) else lambda: [block]
        previous = first
        for driver in rest:
            outputs = partial(_pass_on, outputs, previous, driver)
            if isinstance(driver, SignalEstimator):
                driver._reestimate(Block(driver._layout, outputs))
            elif type(driver) is not FrozenStep:
                driver._reestimate(np.concatenate(list(outputs())))
            previous = driver


def _pass_on(outputs: Outputs, giver: Any, taker: Any) -> Iterator[Any]:
    return (taker._read(giver._transform(giver._trace(data))) for data in outputs())


def _is_learnable(trace: list[tuple[Any, Any]]) -> bool:
    first = trace[0][1]
    return not isinstance(first, Trials) or bool(first.learnable[0])


def _is_skipped(step: Any) -> bool:
    return step is None or (isinstance(step, str) and step == "passthrough")


def _keep_trials(arguments: dict[str, Any], kept: Array | None) -> dict[str, Any]:
    """Drop from per-trial arguments the trials that the calibration dropped."""
    if kept is None or kept.all():
        return arguments
    return {
        name: np.asarray(value)[kept] if np.shape(value)[:1] == kept.shape else value
        for name, value in arguments.items()
    }


def _as_drivers(step: Any, fitting: bool = False) -> list[Any]:
    if not fitting:  # a fitted search decodes, and so adapts, with its winner
        step = vars(step).get("best_estimator_", step) if hasattr(step, "refit") else step
    if isinstance(step, pipeline.Pipeline):
        inner = [driver for _, part in step.steps for driver in _as_drivers(part, fitting)]
        if any(type(driver) is not FrozenStep for driver in inner):
            return inner
        return [FrozenStep(step)]
    if isinstance(step, Adaptive):
        return [step]
    if _is_skipped(step):
        return []
    return [ContractStep(step) if keeps_contract(step) else FrozenStep(step)]


def as_adaptive(estimator: Any) -> Any:
    """View any estimator as one of ours. The steps are shared, not copied."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Adaptive):
        return estimator
    if hasattr(estimator, "_check_fitted"):  # a ReplayClassifier
        return as_adaptive(getattr(estimator, "estimator_", estimator.estimator))
    if isinstance(estimator, pipeline.Pipeline):
        return AdaptivePipeline(estimator.steps)
    return make_pipeline(estimator)


def make_pipeline(*steps: Any) -> AdaptivePipeline:
    """Chain estimators into an :class:`AdaptivePipeline`.

    Parameters
    ----------
    *steps : estimator
        Transformers, and usually a classifier last. Each is named by its class, in
        lower case.

    Returns
    -------
    pipeline : AdaptivePipeline
        The pipeline.
    """
    return AdaptivePipeline(pipeline.make_pipeline(*steps).steps)
