from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._base._classifier import FeatureClassifier
from .._base._estimator import from_model, state_of
from .._base._saveable import Saveable
from .._base._state import State
from .._data._chunks import read_chunk
from .._data._filter import design_filter, filter_raw
from .._data._markers import check_event_names, class_names, cut_epochs, read_markers
from .._data._sources import is_raw, require_raws
from .._support._checks import Verbose, check_positive, is_number, list_of, log_level
from ..core._stored import stored
from ._engine import Decision, Engine, Position, Setup
from ._pipeline import as_adaptive
from ._run_raw import run_raw
from ._schedule import Schedule
from .lsl._run import run_lsl


@stored("StreamDecoder", "estimator_ setup=_setup position=_position")
class StreamDecoder(Saveable):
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

    classes_ = from_model("The labels.", lambda model: model.classes)
    ch_names_ = from_model("The channels in use.", lambda model: model.layout.names())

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
    def problems_(self) -> dict[str, int]:
        """How many samples, windows and markers were lost since the stream started."""
        check_is_fitted(self)
        return self._position.problems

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
        (raw,) = require_raws([raw])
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
        raws = require_raws(raw)
        if y is not None:
            raise ValueError("A stream takes its labels from the events. Use events= to map them.")
        if not (is_number(self.tmin) and is_number(self.tmax) and self.tmin < self.tmax):
            raise ValueError(f"tmin must be below tmax; got {self.tmin!r} and {self.tmax!r}.")
        info = raws[0].info
        step = self._step_in_samples(info["sfreq"])
        wanted = None if self.events is None else list(map(str, list_of(self.events)))
        markers = [read_markers(raw, wanted or ()) for raw in raws]
        names = check_event_names(wanted, class_names(sum(markers, [])))
        given = self.events.values() if isinstance(self.events, dict) else names
        label_of = dict(zip(names, given, strict=True))
        pairs = zip(map(self.filter, raws), markers, strict=True)
        cut = [cut_epochs(*pair, names, self.tmin, self.tmax) for pair in pairs]
        epochs = [part for part in cut if part is not None]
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
            model: Any = state_of(runner.fit(epochs, np.array(labels))).model
        rows = np.array([info.ch_names.index(name) for name in model.layout.names()])
        unfiltered = {"n_input_channels": info["nchan"], "info": mne.pick_info(info, rows)}
        self._setup = Setup(
            replace(model.layout, picks=rows, **unfiltered),
            design_filter(self.l_freq, self.h_freq, info["sfreq"]),
            {n: model.classes.tolist().index(v) for n, v in label_of.items() if v in labels},
            sorted({name for found in markers for _, name in found}),
        )
        self._position = Position(Schedule(model.layout.n_times, step).start())
        self.estimator_ = runner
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
        engine = self._engine()
        chunk = read_chunk(self._setup.layout, data)
        if engine.step != self._position.schedule.step:
            if self._position.buffer is not None:
                raise ValueError("step was changed in mid-stream. Call restart() first.")
            engine.restart()
        return engine.advance(chunk, markers)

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
        engine = self._engine()
        if duration is not None:
            check_positive("duration", duration)
        decisions: list[Decision] = []
        with log_level(verbose):
            if is_raw(source):
                run_raw(engine, source, callback or decisions.append, duration, stop)
            else:
                run_lsl(engine, source, markers, callback or decisions.append, duration, stop, unit)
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
        self.estimator_.adapt([self.filter(r) for r in require_raws(raw)], verbose=verbose)
        return self

    def restart(self) -> "StreamDecoder":
        """Begin a new stream at sample 0, keeping what was learnt. ``run`` does so itself.

        Returns
        -------
        self : StreamDecoder
            The decoder, with its filter, buffer and waiting markers cleared.
        """
        self._engine().restart()
        return self

    def reset(self) -> "StreamDecoder":
        """Return to the state right after ``fit``, at the start of a stream.

        Returns
        -------
        self : StreamDecoder
            The decoder as it was calibrated.
        """
        self.restart().estimator_.reset()
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)

    def _state(self) -> State:
        check_is_fitted(self)
        return state_of(self.estimator_)

    def _engine(self) -> Engine:
        check_is_fitted(self)
        triggers = list_of(self._setup.class_of if self.triggers is None else self.triggers)
        step = self._step_in_samples(self._setup.layout.sfreq)
        return Engine(self.estimator_, self._setup, self._position, list(map(str, triggers)), step)

    def _step_in_samples(self, sfreq: float) -> float | None:
        if self.step is not None and not (
            is_number(self.step) and 1 - 1e-9 <= self.step * sfreq < np.inf
        ):
            raise ValueError(
                f"step must be None, or seconds of at least one sample; got {self.step!r}."
            )
        return None if self.step is None else max(self.step * sfreq, 1.0)
