"""A running stream: samples and markers in, decisions out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base._estimator import Adaptive, checked_state, set_state
from .._data._channels import warn_if_preprocessed_differently
from .._data._markers import FEEDBACK_PREFIX, read_marker
from .._data._trials import Signal
from .._support._checks import logger, warn
from ..core._linalg import Array
from ..core._stored import stored
from ._buffer import SignalBuffer
from ._schedule import DECIDE, FEEDBACK, LEARN, TRIAL, Schedule, Task

HISTORY = 10.0  # seconds by which a marker may follow the end of its window
_PROBLEMS = {
    "lost samples": "Samples were lost or NaN.",
    "skipped windows": "A window lacked samples on most channels, and was skipped.",
    "late markers": "A marker came too late for the buffer, and its decision is lost.",
    "unused feedback": "A feedback marker had no unlabelled trial before it.",
    "lost source": "The source fell silent. Waiting for it to return.",
}


class Decision(NamedTuple):
    """One output of a :class:`StreamDecoder`."""

    sample: int
    """The last sample of the window, counted from the start of the stream."""
    time: float
    """That sample's time in seconds; on an LSL stream, its time stamp."""
    label: Any
    """The most probable class."""
    probabilities: Array | None
    """One for each of ``classes_``, if the estimator gives any."""


@stored("StreamSetup", "layout sos class_of seen")
@dataclass(frozen=True)
class Setup:
    """What a stream keeps of its calibration."""

    layout: Any  # of the unfiltered signal
    sos: Array
    class_of: dict[str, int]  # each event's class number
    seen: list[str]  # the calibration's markers, which are ignored without a warning


@stored("StreamPosition", "schedule buffer reference_checked problems")
@dataclass
class Position:
    """How far a stream has come since its start."""

    schedule: Schedule
    buffer: SignalBuffer | None = None
    reference_checked: bool = False
    problems: dict[str, int] = field(default_factory=dict)


@dataclass
class Engine:
    """Moves a position on, and lets the estimator learn."""

    estimator: Adaptive
    setup: Setup
    position: Position
    triggers: list[str]
    step: float | None  # in samples

    def restart(self) -> None:
        vars(self.position).update(
            vars(Position(Schedule(self.setup.layout.n_times, self.step).start()))
        )

    @property
    def history(self) -> int:
        return round(HISTORY * self.setup.layout.sfreq)

    @property
    def n_samples(self) -> int:
        return 0 if self.position.buffer is None else self.position.buffer.n_samples

    def report(self, problem: str, count: int = 1) -> None:
        self.position.problems[problem] = self.position.problems.get(problem, 0) + count
        logger.debug("%s: %d, by sample %d.", problem, count, self.n_samples)
        warn(f"{_PROBLEMS[problem]} See problems_ for counts.")

    def advance(self, chunk: Array, markers: Any = ()) -> list[Decision]:
        """Take a chunk whose rows are already the calibration's channels."""
        position = self.position
        for task in self._tasks(markers):
            position.schedule.add(*task)
        if n_lost := int(np.count_nonzero(~np.isfinite(chunk).all(axis=0))):
            self.report("lost samples", n_lost)
        if position.buffer is None:
            length = self.setup.layout.n_times + 2 * self.history
            position.buffer = SignalBuffer(np.zeros((len(chunk), length)))
        decisions = self._work()
        for start in range(0, chunk.shape[1], self.history):
            position.buffer.append(self.setup.sos, chunk[:, start : start + self.history])
            decisions += self._work()
        return decisions

    def _tasks(self, markers: Any) -> list[Task]:
        tasks, layout, class_of = [], self.setup.layout, self.setup.class_of
        last = round(layout.tmin * layout.sfreq) + layout.n_times - 1
        for sample, name in map(read_marker, () if markers is None else markers):
            if name is not None and name.startswith(FEEDBACK_PREFIX):
                if (event := name.removeprefix(FEEDBACK_PREFIX)) in class_of:
                    tasks.append((sample, FEEDBACK, sample, class_of[event]))
                else:
                    warn(f"Feedback names none of the events {list(class_of)}; it is ignored.")
            elif self.step is not None:
                continue
            elif name is None or name in self.triggers:
                tasks.append((sample + last, TRIAL, sample, 0))
            elif name not in self.setup.seen:
                warn(f"A marker is ignored, as it is none of the triggers {self.triggers}.")
        return tasks

    def _work(self) -> list[Decision]:
        decisions = []
        while task := self.position.schedule.pop_due(self.n_samples):
            due, kind, marker, detail = task
            if kind == FEEDBACK:
                self._take_feedback(marker, detail)
            elif decision := self._take_window(due, kind, onset=marker if kind == TRIAL else due):
                decisions.append(decision)
        return decisions

    def _take_window(self, due: int, kind: int, onset: int) -> Decision | None:
        layout, schedule = self.setup.layout, self.position.schedule
        start, decision, memo = due - layout.n_times + 1, None, None
        if (window := self._read_window(start, report=kind != LEARN)) is not None:
            model: Any = (state := checked_state(self.estimator)).model
            trace = model.trace(model.read(Signal(window[None], model.layout.info, layout.tmin)))
            if kind != LEARN:
                decided = model.decide(trace)
                first = None if (soft := decided.probabilities()) is None else soft[0]
                decision = Decision(due, due / layout.sfreq, decided.labels().tolist()[0], first)
            if kind != DECIDE and not schedule.is_bad(start):
                set_state(self.estimator, state.learnt(trace, None))
                memo = model.memo(trace)
        if kind != DECIDE:
            schedule.remember(onset, memo)
        return decision

    def _read_window(self, start: int, report: bool) -> Array | None:
        layout, buffer, problem = self.setup.layout, self.position.buffer, "skipped windows"
        assert buffer is not None
        if 0 <= start < buffer.n_samples - buffer.ring.shape[1]:
            problem = "late markers"
        elif start >= 0:
            window = buffer.window(start, layout.n_times)
            lost = np.isnan(window.sum(axis=1))
            if 2 * lost.sum() <= len(lost):
                window[lost] = 0  # the estimator leaves flat channels out
                if not self.position.reference_checked:
                    self.position.reference_checked = True
                    warn_if_preprocessed_differently(layout, layout.info, window)
                return window
        if report:
            self.report(problem)
        return None

    def _take_feedback(self, sample: int, index: int) -> None:
        schedule = self.position.schedule
        if (due := schedule.open_trial_due(sample)) is not None:
            schedule.add(due, FEEDBACK, sample, index)
        elif (trial := schedule.latest_trial(sample)) is None or trial[2]:
            self.report("unused feedback")
        else:
            trial[2] = True
            set_state(self.estimator, checked_state(self.estimator).taught(trial[1], index))
