"""What each subcommand does."""

import signal
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from . import _input, evaluation
from ._checks import check_output, check_positive
from ._files import write_table
from ._montage import has_position
from .evaluation._compare import name_decoders
from .evaluation._recordings import Preprocessing, cut_pair, read_recording
from .evaluation._table import html_notes
from .io import read_decoder
from .online._stream import Decision, StreamDecoder
from .simulation._days import record_days


def run(arguments: Namespace) -> int:
    commands = {c.__name__: c for c in (compare, study, calibrate, decode, stream)}
    with mne.use_log_level("warning"):
        return commands[arguments.command](arguments) or 0


def _output(fname: Any, overwrite: bool, inputs: list[Any], *endings: str) -> Path:
    """Check an output before the work, not after it."""
    if endings and not str(fname).lower().endswith(endings):
        raise ValueError(f"The name {fname} must end in {' or '.join(endings)}.")
    if any(Path(fname).resolve() == Path(name).resolve() for name in inputs):
        raise ValueError(f"{fname} is also an input. Choose another name for the output.")
    if Path(fname).is_file() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass --overwrite to replace it.")
    return check_output(fname, overwrite=True)


def _check_result_files(arguments: Namespace, inputs: list[Any]) -> None:
    if arguments.report:
        _output(arguments.report, True, inputs, ".html", ".htm")
    if arguments.csv:
        _output(arguments.csv, True, inputs)


def _deliver(result: Any, arguments: Namespace, notes: list[str]) -> None:
    print(*notes, "", result, sep="\n")
    if arguments.csv:
        result.to_csv(arguments.csv, overwrite=True)
        print(f"Wrote {arguments.csv}")
    if arguments.report:
        report = mne.Report(title="Static and adaptive decoding")
        report.add_html(html_notes(notes), title="Data")
        result.to_report(report).save(arguments.report, open_browser=False, overwrite=True)
        print(f"Wrote {arguments.report}")


def _settings(arguments: Namespace) -> tuple[dict[str, Any], Preprocessing]:
    decoders = name_decoders(arguments.decoder or "motor")
    montage = getattr(arguments, "montage", None)
    return decoders, Preprocessing.choose(
        decoders, arguments.events, arguments.band, arguments.window, montage
    )


def compare(arguments: Namespace) -> None:
    files = [arguments.calibration, arguments.test]
    if any(files) and not all(files):
        raise ValueError("Give calibration files and --test files, or neither for a simulation.")
    _check_result_files(arguments, files[0] + files[1])
    decoders, settings = _settings(arguments)
    if all(files):
        sides = [[read_recording(name, settings.montage) for name in side] for side in files]
        notes = [
            "Calibration: {}. Test: {}.".format(
                *(", ".join(Path(n).name for n in side) for side in files)
            )
        ]
    else:
        sides = [[raw] for raw in record_days("erp" if settings.evoked else "motor")]
        notes = ["No files were given, so this runs on a simulation of two days with drift."]
    calibration, test = cut_pair(sides, settings)
    classes = dict.fromkeys(name for part in calibration for name in part.event_id)
    notes.append(f"Classes: {', '.join(classes)}; {sum(map(len, calibration))} calibration trials.")
    if any(_input.is_raw(inst) for side in sides for inst in side):
        notes.append(settings.describe())
    if not any(map(has_position, calibration[0].info["chs"])):
        notes.append(
            "No scalp maps: the channels have no positions, and no standard montage knows "
            "their names. Pass --montage."
        )
    _deliver(evaluation.compare(decoders, calibration, test), arguments, notes)


def study(arguments: Namespace) -> int:
    _check_result_files(arguments, [arguments.manifest])
    decoders, settings = _settings(arguments)
    result = evaluation.compare_study(
        decoders,
        arguments.manifest,
        events=arguments.events,
        band=arguments.band,
        window=arguments.window,
        n_jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        cache_dir=arguments.cache or f"{Path(arguments.manifest).stem}-cache",
        encoding=arguments.encoding,
        verbose="info",
    )
    notes = [settings.describe()]
    if result.reused:
        notes.append(f"Reused the results of {len(result.reused)} unchanged subjects.")
    _deliver(result, arguments, notes)
    return 1 if result.failures else 0


def _read_raw(fname: str, montage: str | None = None) -> mne.io.BaseRaw:
    raw = read_recording(fname, montage)
    if not _input.is_raw(raw):
        raise ValueError(f"{fname} holds Epochs. This command filters as if live: give it a Raw.")
    return raw


def calibrate(arguments: Namespace) -> None:
    path = _output(arguments.output, arguments.overwrite, arguments.calibration)
    decoders, settings = _settings(arguments)
    tmin, tmax = settings.raw_window
    decoder = StreamDecoder(
        *decoders.values(),
        l_freq=settings.band[0],
        h_freq=settings.band[1],
        tmin=tmin,
        tmax=tmax,
        step=arguments.step,
        triggers=arguments.triggers,
        events=arguments.events,
    )
    decoder.fit([_read_raw(name, settings.montage) for name in arguments.calibration])
    decoder.save(path, overwrite=True)
    print(settings.describe())
    print(f"Wrote {path}: {', '.join(decoder.classes_)} from {len(decoder.ch_names_)} channels.")


def _read_stream_decoder(arguments: Namespace) -> StreamDecoder:
    decoder = read_decoder(arguments.decoder)
    if not isinstance(decoder, StreamDecoder) or not hasattr(decoder, "estimator_"):
        raise ValueError(
            f"{arguments.decoder} holds a {type(decoder).__name__}, but this command needs a "
            "fitted StreamDecoder, which knows its filter. Make one with mne-adaptive calibrate."
        )
    if arguments.step is not None or arguments.triggers is not None:
        decoder.set_params(step=arguments.step, triggers=arguments.triggers)
    return decoder


def decode(arguments: Namespace) -> None:
    inputs, overwrite = [arguments.decoder, arguments.recording], arguments.overwrite
    table = _output(arguments.output or f"{Path(inputs[1]).stem}-decisions.csv", overwrite, inputs)
    beside = table.with_name(f"{table.stem}-annot.fif")
    annotated = _output(
        arguments.annotations or beside,
        overwrite,
        [*inputs, table],
        ".fif",
        ".txt",
        ".csv",
    )
    adapted = arguments.save and _output(arguments.save, overwrite, [inputs[1], table, annotated])
    decoder, raw = _read_stream_decoder(arguments), _read_raw(arguments.recording)
    decisions = decoder.run(raw)
    if not decisions:
        raise ValueError("No whole window fits into the recording, so there are no decisions.")
    soft = decisions[0].probabilities is not None
    write_table(
        table,
        [
            "sample",
            "time",
            "label",
            *(f"p_{label}" for label in decoder.classes_ if soft),
        ],
        [
            (*d[:3], *([] if d.probabilities is None else d.probabilities.tolist()))
            for d in decisions
        ],
    )
    length = (decoder._layout.n_times - 1) / raw.info["sfreq"]
    # With a date, onsets count from it; without, from the first sample.
    date = raw.info["meas_date"]
    onsets = np.array([d.time for d in decisions]) - length + (raw.first_time if date else 0)
    labels = [str(decision.label) for decision in decisions]
    mne.Annotations(onsets, length, labels, date).save(annotated, overwrite=True, verbose="error")
    print(f"Wrote {len(decisions)} decisions to {table} and {annotated}")
    if adapted:
        decoder.save(adapted, overwrite=True)
        print(f"Wrote {adapted}")
    _print_problems(decoder)


def _print_problems(decoder: StreamDecoder) -> None:
    for problem, count in decoder.problems_.items():
        print(f"{problem.capitalize()}: {count}")


def stream(arguments: Namespace) -> None:
    from .online._lsl import probability_outlet

    check_positive("--save-every", arguments.save_every)
    decoder, original = _read_stream_decoder(arguments), Path(arguments.decoder)
    adapted = original.with_name(f"{original.stem}-adapted{original.suffix}")
    _output(adapted, arguments.overwrite, [original])
    outlet = arguments.outlet or f"{arguments.name}-probabilities"
    publish = probability_outlet(outlet, decoder.classes_)
    interrupts: list[int] = []
    saved_at, n_decisions = time.monotonic(), 0

    def deliver(decision: Decision) -> None:
        nonlocal n_decisions
        n_decisions += 1
        publish(decision)
        print(f"{decision.time:.3f}  {decision.label}", flush=True)

    def save_or_stop() -> bool:
        nonlocal saved_at
        if n_decisions and time.monotonic() - saved_at > arguments.save_every:
            decoder.save(adapted, overwrite=True)
            saved_at = time.monotonic()
        return bool(interrupts)

    # A flag, not an exception: the state must not be saved in mid-update.
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(s, lambda number, _: interrupts.append(number)) for s in stops]
    print(f"Reading {arguments.name}, publishing {outlet}. Ctrl-C stops.", flush=True)
    finished = False
    try:
        decoder.run(
            arguments.name,
            markers=arguments.markers,
            callback=deliver,
            duration=arguments.duration,
            stop=save_or_stop,
            unit=arguments.unit,
        )
        finished = True
    finally:
        if finished or n_decisions:
            decoder.save(adapted, overwrite=True)
            print(f"Made {n_decisions} decisions. Wrote {adapted}")
            _print_problems(decoder)
        for number, handler in zip(stops, handlers, strict=True):
            signal.signal(number, handler)
