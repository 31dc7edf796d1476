from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import mne
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .. import _channels, _input, _segments
from .._base import Saveable
from .._base_classifier import FeatureClassifier
from .._checks import Verbose, check_positive, is_number, log_level, logger, warn
from .._trials import Signal
from ..core._linalg import Array
from ._buffer import SignalBuffer, design_filter, filter_raw
from ._pipeline import as_adaptive
from ._schedule import DECIDE, FEEDBACK, LEARN, TRIAL, Schedule, Task

FEEDBACK_PREFIX = "feedback/"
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


class StreamDecoder(Saveable, BaseEstimator):
    """Decode a continuous signal: a Raw, pushed chunks, or an LSL stream.

    It filters causally, decides on each window as soon as it is complete, and then
    learns from it without a label. A marker ``"feedback/<event>"`` gives the label
    of the latest trial to the steps that learn from labels. Decisions do not depend
    on how the signal is cut into chunks, and memory is constant.

    Parameters
    ----------
    estimator : estimator
        An unfitted classifier or pipeline for signals. A copy is calibrated.
    l_freq, h_freq : float | None
        The pass band in Hz, of a fourth-order Butterworth filter.
    tmin, tmax : float
        The window in seconds after a marker, both included, as in ``mne.Epochs``.
    step : float | None
        None decides once for each trigger. A number decides every ``step`` seconds on
        the latest window; learning then uses consecutive windows, so its speed does not
        depend on ``step``.
    events : list of str | dict | None
        The annotations, or stim channel codes as text, that are classes; they are
        the labels too. A dict maps each to its label. None takes all but BAD ones.
    triggers : list of str | None
        The markers that start a decision, if they are not the events: live, a
        marker often cannot tell the class.

    Attributes
    ----------
    estimator_ : estimator
        The calibrated copy, in its current state.
    classes_ : ndarray, shape (n_classes,)
        The labels.
    ch_names_ : list of str
        The channels in use.
    problems_ : dict
        How many samples, windows and markers were lost since the stream started.
    """

    _buffer: SignalBuffer | None

    def __init__(
        self,
        estimator: Any,
        *,
        l_freq: float | None,
        h_freq: float | None,
        tmin: float,
        tmax: float,
        step: float | None = None,
        events: Any = None,
        triggers: Any = None,
    ) -> None:
        self.estimator = estimator
        self.l_freq = l_freq
        self.h_freq = h_freq
        self.tmin = tmin
        self.tmax = tmax
        self.step = step
        self.events = events
        self.triggers = triggers

    @property
    def classes_(self) -> Array:
        """The labels."""
        check_is_fitted(self)
        return self.estimator_.classes_

    @property
    def ch_names_(self) -> list[str]:
        """The channels in use."""
        check_is_fitted(self)
        return list(self._layout.info.ch_names)

    def filter(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Pass a recording through the filter that runs live.

        Parameters
        ----------
        raw : Raw
            The recording. It is not changed.

        Returns
        -------
        raw : Raw
            A copy with all but its stim channels filtered.
        """
        (raw,) = _input.require_raws([raw])
        return filter_raw(raw, self.l_freq, self.h_freq)

    def fit(self, raw: Any, y: None = None, *, verbose: Verbose = None) -> "StreamDecoder":
        """Calibrate on the events of unfiltered recordings, through the live filter.

        Parameters
        ----------
        raw : Raw | list of Raw
            Referenced as the live signal will be. Projectors are not applied.
        y : None
            Labels come from the events.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : StreamDecoder
            Calibrated, at the start of a stream.
        """
        raws = _input.require_raws(raw)
        if y is not None:
            raise ValueError("A stream takes its labels from the events. Use events= to map them.")
        if not (is_number(self.tmin) and is_number(self.tmax) and self.tmin < self.tmax):
            raise ValueError(f"tmin must be below tmax; got {self.tmin!r} and {self.tmax!r}.")
        sfreq = raws[0].info["sfreq"]
        self._step_in_samples(sfreq)
        names = _segments.choose_events(raws, self.events, ignore=FEEDBACK_PREFIX)
        label_of = self.events if isinstance(self.events, dict) else {n: n for n in names}
        label_of = dict(zip(names, label_of.values(), strict=True))
        epochs = [_segments.cut_epochs(self.filter(r), names, self.tmin, self.tmax) for r in raws]
        epochs = [part for part in epochs if part is not None]
        labels = [label_of[names[code - 1]] for part in epochs for code in part.events[:, 2]]
        if not labels:
            raise ValueError("No trial fits into the recording outside BAD annotations.")
        runner = as_adaptive(clone(self.estimator))
        if not hasattr(runner, "predict") or isinstance(runner, FeatureClassifier):
            raise TypeError(
                "estimator must be a classifier for signals, such as MotorImageryDecoder() or "
                "make_pipeline(AdaptiveCSP(), AdaptiveLDA())."
            )
        with log_level(verbose):
            runner.fit(epochs, np.array(labels))
        used = runner._signal_layout()
        rows = np.array([raws[0].ch_names.index(name) for name in used.info.ch_names])
        self._layout: Any = replace(
            used,
            picks=rows,
            n_input_channels=raws[0].info["nchan"],
            info=mne.pick_info(raws[0].info, rows),
        )
        self._sos = design_filter(self.l_freq, self.h_freq, sfreq)
        self._class_of = {
            n: runner.classes_.tolist().index(v) for n, v in label_of.items() if v in labels
        }
        self._seen = sorted({n for r in raws for n in _segments.recording_events(r, names)[1]})
        self.estimator_ = runner
        self._restart()
        return self

    def push(self, data: Any, *, markers: Iterable[Any] = ()) -> list[Decision]:
        """Take the next samples, and return the decisions that became due.

        Parameters
        ----------
        data : ndarray, shape (n_channels, n_times) | Raw
            Unfiltered samples, of any length. Rows are the channels of the
            calibration Raw, or those in ``ch_names_``; a Raw is matched by name.
            Push NaN for lost samples.
        markers : list of (int, str) | list of int
            Each marker's sample, counted from the start of the stream, and its name.
            A bare sample is a trigger. A marker may come before its data, or up to
            10 s after its window. Those that are no trigger or feedback are ignored.

        Returns
        -------
        decisions : list of Decision
            In order; often empty.
        """
        check_is_fitted(self)
        chunk = _input.read_chunk(self._layout, data)
        if self._step_in_samples(self._layout.sfreq) != self._schedule.step:
            if self._buffer is not None:
                raise ValueError("step was changed in mid-stream. Call restart() first.")
            self._restart()
        return self._advance(chunk, markers)

    def _advance(self, chunk: Array, markers: Any = ()) -> list[Decision]:
        """Push a chunk whose rows are already those of ``ch_names_``."""
        for task in self._read_markers(markers):
            self._schedule.add(*task)
        if n_lost := int(np.count_nonzero(~np.isfinite(chunk).all(axis=0))):
            self._report("lost samples", n_lost)
        if self._buffer is None:
            length = self._layout.n_times + 2 * self._history()
            self._buffer = SignalBuffer(np.zeros((len(chunk), length)))
        decisions = self._work()
        for start in range(0, chunk.shape[1], self._history()):
            piece = chunk[:, start : start + self._history()]
            self._buffer.append(self._sos, piece)
            decisions += self._work()
        return decisions

    def run(
        self,
        source: Any,
        *,
        markers: str | None = None,
        callback: Callable[[Decision], Any] | None = None,
        duration: float | None = None,
        stop: Callable[[], bool] | None = None,
        unit: str | None = None,
        verbose: Verbose = None,
    ) -> list[Decision]:
        """Decode a recording or a live stream from its start, keeping what was learnt.

        Parameters
        ----------
        source : Raw | mne_lsl.stream.StreamLSL | str
            An unfiltered recording with its events, a connected stream, or the name
            of an LSL stream. Channels are matched by name. In a Raw, windows that
            touch a BAD annotation are decided but not learnt from.
        markers : str | None
            The name of an LSL marker stream. None reads a stim channel; failing
            that, the only stream of type ``Markers`` or ``annotations``.
        callback : callable | None
            Gets each decision as it is made. They are then not collected.
        duration : float | None
            Seconds after which to return. None runs to the end of a Raw, until a
            connected stream is disconnected, or until Ctrl-C.
        stop : callable | None
            Asked between chunks; the run ends when it returns True.
        unit : "V" | "mV" | "uV" | None
            The unit of an LSL stream's voltages. None believes what it declares.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        decisions : list of Decision
            All decisions; empty if there is a ``callback``.
        """
        check_is_fitted(self)
        if duration is not None:
            check_positive("duration", duration)
        decisions: list[Decision] = []
        deliver = callback or decisions.append
        with log_level(verbose):
            if _input.is_raw(source):
                self._run_raw(source, deliver, duration, stop)
            else:
                from ._lsl import run_lsl

                run_lsl(self, source, markers, deliver, duration, stop, unit)
        return decisions

    def adapt(self, raw: Any, *, verbose: Verbose = None) -> "StreamDecoder":
        """Re-estimate from an unlabelled recording, starting from the calibration.

        Parameters
        ----------
        raw : Raw | list of Raw
            Unfiltered, such as a minute of rest.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        self : StreamDecoder
            The adapted decoder.
        """
        check_is_fitted(self)
        self.estimator_.adapt([self.filter(r) for r in _input.require_raws(raw)], verbose=verbose)
        return self

    def restart(self) -> "StreamDecoder":
        """Begin a new stream at sample 0, keeping what was learnt. ``run`` does so itself.

        Returns
        -------
        self : StreamDecoder
            The decoder, with its filter, buffer and waiting markers cleared.
        """
        check_is_fitted(self)
        self._restart()
        return self

    def reset(self) -> "StreamDecoder":
        """Return to the state right after ``fit``, at the start of a stream.

        Returns
        -------
        self : StreamDecoder
            The decoder as it was calibrated.
        """
        check_is_fitted(self)
        self._restart()
        self.estimator_.reset()
        return self

    def _step_in_samples(self, sfreq: float) -> float | None:
        if self.step is not None and not (
            is_number(self.step) and 1 - 1e-9 <= self.step * sfreq < np.inf
        ):
            raise ValueError(
                f"step must be None, or seconds of at least one sample; got {self.step!r}."
            )
        return None if self.step is None else max(self.step * sfreq, 1.0)

    def _restart(self) -> None:
        step = self._step_in_samples(self._layout.sfreq)
        self._schedule = Schedule(self._layout.n_times, step).start()
        self._buffer = None
        self._reference_checked = False
        self.problems_: dict[str, int] = {}

    def _history(self) -> int:
        return round(HISTORY * self._layout.sfreq)

    def _n_samples(self) -> int:
        return 0 if self._buffer is None else self._buffer.n_samples

    def _report(self, problem: str, count: int = 1) -> None:
        self.problems_[problem] = self.problems_.get(problem, 0) + count
        logger.debug("%s: %d, by sample %d.", problem, count, self._n_samples())
        warn(f"{_PROBLEMS[problem]} See problems_ for counts.")

    def _triggers(self) -> list[str]:
        names = self._class_of if self.triggers is None else _segments.list_of(self.triggers)
        return [str(name) for name in names]

    def _read_markers(self, markers: Any) -> list[Task]:
        tasks = []
        last = round(self._layout.tmin * self._layout.sfreq) + self._layout.n_times - 1
        for marker in () if markers is None else markers:
            sample, name = _input.read_marker(marker)
            if name is not None and name.startswith(FEEDBACK_PREFIX):
                event = name.removeprefix(FEEDBACK_PREFIX)
                if event in self._class_of:
                    tasks.append((sample, FEEDBACK, sample, self._class_of[event]))
                else:
                    warn(
                        f"Feedback names none of the events {list(self._class_of)}; it is ignored."
                    )
            elif self._schedule.step is not None:
                continue
            elif name is None or name in self._triggers():
                tasks.append((sample + last, TRIAL, sample, 0))
            elif name not in self._seen:
                warn(f"A marker is ignored, as it is none of the triggers {self._triggers()}.")
        return tasks

    def _run_raw(
        self,
        raw: mne.io.BaseRaw,
        deliver: Callable[[Decision], Any],
        duration: float | None,
        stop: Callable[[], bool] | None,
    ) -> None:
        _input.read_chunk(self._layout, raw, 0, 1)  # fail before anything changes
        samples, names = _segments.recording_events(raw, self._triggers())
        if self.step is None and set(self._triggers()).isdisjoint(names):
            raise ValueError(
                f"The recording has none of the events {self._triggers()}, only "
                f"{sorted(set(names))}. Name its triggers, or set a step to decide without any."
            )
        self._restart()
        self._schedule.bad_spans = _segments.bad_spans(raw)
        self._advance(np.empty((self._layout.n_channels, 0)), zip(samples, names, strict=True))
        end = (
            raw.n_times
            if duration is None
            else min(round(duration * raw.info["sfreq"]), raw.n_times)
        )
        for start in range(0, end, self._history()):
            if stop is not None and stop():
                break
            chunk = _input.read_chunk(self._layout, raw, start, min(start + self._history(), end))
            for decision in self._advance(chunk):
                deliver(decision)

    def _work(self) -> list[Decision]:
        decisions = []
        while task := self._schedule.pop_due(self._n_samples()):
            due, kind, marker, detail = task
            if kind == FEEDBACK:
                self._take_feedback(marker, detail)
            elif decision := self._take_window(due, kind, onset=marker if kind == TRIAL else due):
                decisions.append(decision)
        return decisions

    def _take_window(self, due: int, kind: int, onset: int) -> Decision | None:
        runner, start = self.estimator_, due - self._layout.n_times + 1
        window = self._read_window(start, report=kind != LEARN)
        decision = memo = None
        if window is not None:
            signal = Signal(window[None], runner._signal_layout().info, self._layout.tmin)
            trace = runner._trace(runner._read(signal))
            if kind != LEARN:
                labels, probabilities = runner._decide(trace)
                first = None if probabilities is None else probabilities[0]
                decision = Decision(due, due / self._layout.sfreq, labels.tolist()[0], first)
            if kind != DECIDE and not self._schedule.is_bad(start):
                runner._learn(trace, None)
                memo = runner._memo(trace)
        if kind != DECIDE:
            self._schedule.remember(onset, memo)
        return decision

    def _read_window(self, start: int, report: bool) -> Array | None:
        assert self._buffer is not None
        problem = "skipped windows"
        if 0 <= start < self._n_samples() - self._buffer.ring.shape[1]:
            problem = "late markers"
        elif start >= 0:
            window = self._buffer.window(start, self._layout.n_times)
            lost = np.isnan(window.sum(axis=1))
            if 2 * lost.sum() <= len(lost):
                window[lost] = 0  # the estimator leaves flat channels out
                if not self._reference_checked:
                    self._reference_checked = True
                    _channels.warn_if_preprocessed_differently(
                        self._layout, self._layout.info, window
                    )
                return window
        if report:
            self._report(problem)
        return None

    def _take_feedback(self, sample: int, index: int) -> None:
        if (due := self._schedule.open_trial_due(sample)) is not None:
            self._schedule.add(due, FEEDBACK, sample, index)
            return
        trial = self._schedule.latest_trial(sample)
        if trial is None or trial[2]:
            self._report("unused feedback")
        else:
            trial[2] = True
            self.estimator_._teach(trial[1], index)
