"""The steps of a pipeline, ours and others', and their states."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from sklearn import pipeline
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._base._estimator import Adaptive, checked_state, set_state, state_of
from .._base._state import State
from ._foreign import ContractStep, FrozenStep


def leaves(step: Any, fitting: bool = False) -> list[Any]:
    """A step's estimators in order, with nested pipelines that adapt laid flat."""
    if not fitting and hasattr(step, "refit"):  # a fitted search decodes with its winner
        step = vars(step).get("best_estimator_", step)
    if isinstance(step, pipeline.Pipeline):
        inner = [leaf for _, part in step.steps for leaf in leaves(part, fitting)]
        return inner if any(map(keeps_contract, inner)) else [step]
    return [] if is_skipped(step) else [step]


def is_skipped(step: Any) -> bool:
    return step is None or (isinstance(step, str) and step == "passthrough")


def keeps_contract(step: Any) -> bool:
    return all(hasattr(step, verb) for verb in ("adapt", "partial_fit", "reset"))


def is_ours(step: Any) -> bool:
    return isinstance(step, Adaptive) and not isinstance(step, pipeline.Pipeline)


def needs_labels(step: Any) -> bool:
    if not isinstance(step, BaseEstimator):
        return hasattr(step, "predict")
    return is_classifier(step) or get_tags(step).target_tags.required


def is_fitted(step: Any) -> bool:
    try:
        check_is_fitted(step)
    except NotFittedError:
        # A stateless transformer has nothing to show for its fit.
        return not (is_ours(step) or needs_labels(step))
    except (TypeError, AttributeError):
        pass
    return True


def step_state(step: Any, checked: bool = False) -> State:
    if is_ours(step):
        return checked_state(step) if checked else state_of(step)
    if keeps_contract(step) and not isinstance(step, pipeline.Pipeline):
        return State(ContractStep(step, awaits_reset=True), ContractStep(step))
    return State(FrozenStep(step), FrozenStep(step))


def set_step_state(step: Any, state: State) -> None:
    if is_ours(step):
        set_state(step, state)
    elif isinstance(state.model, ContractStep):
        step.__dict__ = vars(state.model.copy())


@contextmanager
def restored_on_failure(steps: list[Any]) -> Iterator[None]:
    """Steps are fitted in place, so a later one's failure must undo the earlier ones."""
    kept = [dict(vars(step)) if is_ours(step) else deepcopy(vars(step)) for step in steps]
    try:
        yield
    except BaseException:
        for step, attributes in zip(steps, kept, strict=True):
            step.__dict__ = attributes
        raise
