"""From files to trials: for one set of runs, or for a calibration and its test."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from os import PathLike
from typing import Any

import mne
import numpy as np

from .._data._cutting import Cut, EpochsCut, RawCut, as_epochs, window_samples
from .._data._filter import design_filter, with_band
from .._data._markers import labelled_markers, trial_markers
from .._data._segments import BANDS, WINDOWS
from .._support._checks import Verbose, log_level, logger, warn
from ..core._linalg import Array
from ._formats import naming
from ._recording import Recording
from ._runs import Standard, file_names, find_classes, open_runs, with_trials
from ._settings import Preprocessing
from ._summary import summary_line


@dataclass(frozen=True)
class Pair:
    """One Epochs for each file with trials, all with the same channels and codes."""

    calibration: list[mne.EpochsArray]
    test: list[mne.EpochsArray]
    classes: list[str]
    lines: list[str]  # one for each file
    filtered: bool  # whether some file was continuous


def read_trials(
    fnames: Any,
    *,
    events: Any = None,
    band: tuple[float | None, float | None] | None = BANDS[False],
    window: tuple[float, float] | None = WINDOWS[False],
    picks: Any = None,
    exclude: Any = (),
    stim_channel: str | Sequence[str] | None = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Read the filtered trials of one or several recordings.

    Only the trials are held in memory. See :doc:`/recordings` for the formats and the rules.

    Parameters
    ----------
    fnames : path-like | list of path-like
        The files, in recorded order. One without trials is named and skipped.
    events : list of str | None
        The classes: annotations, or stim codes. None finds them, and raises an error that
        lists the candidates if that would be a guess.
    band : pair of float | None
        The causal pass band in Hz. None leaves an edge open, or both. Epochs files are
        never filtered.
    window : pair of float | None
        Seconds after each event, both included. None takes an epochs file as it is.
    picks : str | list | None
        Names, in any spelling, types or indices. None takes the good brain channels.
    exclude : str | list
        Names or types to leave out.
    stim_channel : str | list of str | None
        The channels that carry the codes. None finds them by type, name and content.
    verbose : bool | str | int | None
        MNE's log level for this call. At ``"info"``, one line describes each file.

    Returns
    -------
    epochs : Epochs
        In volts, with only the channels to decode. ``event_id`` has the classes' names,
        and its codes count them from 1. Samples of later files follow those of earlier ones.
    """
    options = {"picks": picks, "exclude": exclude, "stim_channel": stim_channel}
    edges = (None, None) if band is None else band
    settings = Preprocessing.choose({}, events, edges, window, **options)
    single = isinstance(fnames, str | PathLike | mne.io.BaseRaw | mne.BaseEpochs)
    recordings = open_runs([fnames] if single else list(fnames), settings)
    classes = find_classes(recordings, settings, least=1)
    runs = with_trials(recordings, classes)
    standard = Standard.common_to(runs)
    parts = [_Part.plan(run, standard, classes, settings) for run in runs]
    if len({(part.cut.first, part.cut.n_times) for part in parts}) > 1:
        raise ValueError(f"The trials of {file_names(runs)} differ in length. Pass a window.")
    data, n_trials = parts[0].allocate(sum(len(part.cut.trials) for part in parts)), 0
    for part in parts:
        n_trials += part.fill(data[n_trials:], standard, settings)
    with log_level(verbose):
        for line in _lines(recordings, parts, classes):
            logger.info(line)
    parts = _filled(parts)
    all_events = [part.cut.events(classes) for part in parts]
    for shift, later in zip(
        accumulate(part.cut.end for part in parts), all_events[1:], strict=False
    ):
        later[:, 0] += shift
    return parts[0].wrap(data[:n_trials], np.concatenate(all_events), classes)


def read_pair(
    calibration: Sequence[Any],
    test: Sequence[Any],
    settings: Preprocessing,
    *,
    labelled: bool = True,
) -> Pair:
    """Read paths, Raws or Epochs; the calibration may be empty.

    Unless ``labelled``, test files without the calibration's classes give their own.
    """
    sides: dict[str, list[mne.EpochsArray]] = {"calibration": [], "test": []}
    lines, filtered = [], False
    known: list[str] = []
    standard = None
    for role, sources in zip(sides, (calibration, test), strict=True):
        if not sources:
            continue
        recordings = open_runs(sources, settings, known)
        shares = any(trial_markers(recording.markers, known) for recording in recordings)
        classes = find_classes(recordings, settings, known if labelled or shares else (), role)
        known = known or classes
        runs = with_trials(recordings, classes)
        standard = standard or Standard(runs[0])
        parts = [_Part.plan(run, standard, classes, settings) for run in runs]
        for part in parts:
            data = part.allocate(len(part.cut.trials))
            if n_trials := part.fill(data, standard, settings):
                sides[role].append(part.wrap(data[:n_trials], part.cut.events(classes), classes))
        _filled(parts)
        lines += _lines(recordings, parts, classes)
        filtered |= any(run.is_raw for run in runs)
    return Pair(sides["calibration"], sides["test"], known, lines, filtered)


@dataclass
class _Part:
    """What one recording adds to the trials."""

    recording: Recording
    info: mne.Info  # of the standard's channels in it
    cut: Cut

    @classmethod
    def plan(
        cls, run: Recording, standard: Standard, classes: list[str], settings: Preprocessing
    ) -> "_Part":
        with naming(run.name):
            info, trials = standard.impose(run), labelled_markers(run.markers, classes)
            if run.is_raw:
                design_filter(*settings.band, info["sfreq"])  # to fail with our own words
                window = window_samples(settings.raw_window, standard.info["sfreq"])
                return cls(
                    run, with_band(info, *settings.band), RawCut.plan(run.inst, trials, *window)
                )
            # Filtering short trials would fill them with its ringing.
            if info["highpass"] < (settings.band[0] or 0) / 2:
                warn("Epochs files are used as they are, not filtered. Filter before cutting them.")
            return cls(
                run, info, EpochsCut.plan(run.inst, trials, settings.window, standard.info["sfreq"])
            )

    def allocate(self, n_trials: int) -> Array:
        return np.empty((n_trials, self.info["nchan"], self.cut.n_times))

    def fill(self, data: Array, standard: Standard, settings: Preprocessing) -> int:
        """Write the trials to the start of ``data``, and return their number."""
        good = [name not in self.info["bads"] for name in self.info.ch_names]
        with naming(self.recording.name):
            self.cut.fill(data, np.array(self.recording.rows), settings.band, good)
            if n_trials := len(self.cut.trials):
                standard.compare_scale(data[:n_trials])
        return n_trials

    def wrap(self, data: Array, events: Array, classes: list[str]) -> mne.EpochsArray:
        return as_epochs(data, self.info, events, classes, self.cut.first)


def _filled(parts: list[_Part]) -> list[_Part]:
    """The parts that kept some trial."""
    if filled := [part for part in parts if part.cut.trials]:
        for part in parts:
            if not part.cut.trials:
                warn(f"{part.recording.name}: No trial fits into it, so it is skipped.")
        return filled
    reasons = sum((part.cut.left_out for part in parts), Counter[str]())
    raise ValueError(
        f"No trial fits into {file_names([part.recording for part in parts])}: "
        f"{', '.join(f'{count} {reason}' for reason, count in reasons.items())}. Check the window, "
        "and leave out channels with many NaN by --exclude."
    )


def _lines(recordings: list[Recording], parts: list[_Part], classes: list[str]) -> list[str]:
    cuts = {part.recording: (part.cut.trials, part.cut.left_out) for part in parts}
    return [summary_line(each, classes, *cuts.get(each, ())) for each in recordings]
