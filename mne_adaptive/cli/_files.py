"""What several commands read and write."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import mne

from .._data._sources import is_raw
from .._support._checks import check_output
from ..evaluation._table import html_notes
from ..io import read_decoder
from ..io._recordings import read_recording
from ..online._stream import StreamDecoder


def output_path(fname: Any, overwrite: bool, inputs: list[Any], *endings: str) -> Path:
    """Check an output before the work, not after it."""
    if endings and not str(fname).lower().endswith(endings):
        raise ValueError(f"The name {fname} must end in {' or '.join(endings)}.")
    if any(Path(fname).resolve() == Path(name).resolve() for name in inputs):
        raise ValueError(f"{fname} is also an input. Choose another name for the output.")
    if Path(fname).is_file() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass --overwrite to replace it.")
    return check_output(fname, overwrite=True)


def check_result_files(arguments: Namespace, inputs: list[Any]) -> None:
    if arguments.report:
        output_path(arguments.report, True, inputs, ".html", ".htm")
    if arguments.csv:
        output_path(arguments.csv, True, inputs)


def deliver_result(result: Any, arguments: Namespace, notes: list[str]) -> None:
    print(*notes, "", result, sep="\n")
    if arguments.csv:
        result.to_csv(arguments.csv, overwrite=True)
        print(f"Wrote {arguments.csv}")
    if arguments.report:
        report = mne.Report(title="Static and adaptive decoding")
        report.add_html(html_notes(notes), title="Data")
        result.to_report(report).save(arguments.report, open_browser=False, overwrite=True)
        print(f"Wrote {arguments.report}")


def read_raw(fname: str, montage: str | None = None) -> mne.io.BaseRaw:
    raw = read_recording(fname, montage)
    if not is_raw(raw):
        raise ValueError(f"{fname} holds Epochs. This command filters as if live: give it a Raw.")
    return raw


def read_stream_decoder(arguments: Namespace) -> StreamDecoder:
    decoder = read_decoder(arguments.decoder)
    if not isinstance(decoder, StreamDecoder) or not hasattr(decoder, "estimator_"):
        raise ValueError(
            f"{arguments.decoder} holds a {type(decoder).__name__}, but this command needs a "
            "fitted StreamDecoder, which knows its filter. Make one with mne-adaptive calibrate."
        )
    if arguments.step is not None or arguments.triggers is not None:
        decoder.set_params(step=arguments.step, triggers=arguments.triggers)
    return decoder


def print_problems(decoder: StreamDecoder) -> None:
    for problem, count in decoder.problems_.items():
        print(f"{problem.capitalize()}: {count}")
