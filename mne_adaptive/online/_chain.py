"""The model of a pipeline: each step learns from what it saw when the trial was decoded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._base._model import Maps, Model, Verdict
from .._base._state import State
from .._data._channels import Layout
from .._data._trials import Block, Signal, Trials
from ..classifiers._lda import LDAModel
from ..core._linalg import Array
from ..features._intervals import IntervalModel


@dataclass(frozen=True)
class Chain(Model[list[Any]]):
    steps: tuple[State, ...]

    @property
    def layout(self) -> Layout | None:  # type: ignore[override]
        return self.steps[0].model.layout

    @property
    def classes(self) -> Array | None:  # type: ignore[override]
        return self.steps[-1].model.classes

    @property
    def adapts(self) -> bool:
        return any(step.model.adapts for step in self.steps)

    @property
    def learns_labels(self) -> bool:
        return any(step.model.learns_labels for step in self.steps)

    def read(self, X: Any) -> Any:
        return self.steps[0].model.read(X)

    def read_block(self, X: Any) -> Any:
        return self.steps[0].model.read_block(X)

    def trace(self, data: Any) -> list[Any]:
        traces = [self.steps[0].model.trace(data)]
        for giver, taker in pairwise(step.model for step in self.steps):
            traces.append(taker.trace(taker.read(giver.transform(traces[-1]))))
        return traces

    def transform(self, trace: list[Any]) -> Array | Signal:
        return self.steps[-1].model.transform(trace[-1])

    def decide(self, trace: list[Any]) -> Verdict:
        return self.steps[-1].model.decide(trace[-1])

    def learnt(self, trace: list[Any], index: int | None) -> "Chain":
        if not _is_learnable(trace):
            return self
        return Chain(
            tuple(s.learnt(seen, index) for s, seen in zip(self.steps, trace, strict=True))
        )

    def memo(self, trace: list[Any]) -> list[Any] | None:
        if not _is_learnable(trace):
            return None
        return [step.model.memo(seen) for step, seen in zip(self.steps, trace, strict=True)]

    def taught(self, memo: list[Any], index: int) -> "Chain":
        return Chain(tuple(s.taught(kept, index) for s, kept in zip(self.steps, memo, strict=True)))

    def reestimated(self, block: Any) -> "Chain":
        steps = [self.steps[0].adapted(block)]
        outputs = block.sound_trials if isinstance(block, Block) else lambda: [block]
        for step in self.steps[1:]:
            model = step.model
            outputs = partial(_pass_on, outputs, steps[-1].model, model)
            if model.adapts or model.learns_labels:
                signal = None if model.layout is None else Block(model.layout, outputs)
                step = step.adapted(signal or np.concatenate(list(outputs())))
            steps.append(step)
        return Chain(tuple(steps))

    def reports(self, trace: list[Any]) -> dict[str, float]:
        return self.steps[-1].model.reports(trace[-1])

    def maps(self, calibrated: "Chain") -> Maps | None:
        first, last = self.steps[0], self.steps[-1].model
        if len(self.steps) == 2 and isinstance(first.model, IntervalModel):
            return first.model.maps_of(last.discriminant()) if isinstance(last, LDAModel) else None
        return first.model.maps(first.calibrated)


def _pass_on(outputs: Callable[[], Any], giver: Model[Any], taker: Model[Any]) -> Iterator[Any]:
    return (taker.read(giver.transform(giver.trace(data))) for data in outputs())


def _is_learnable(trace: list[Any]) -> bool:
    return not isinstance(trace[0], Trials) or bool(trace[0].learnable[0])
