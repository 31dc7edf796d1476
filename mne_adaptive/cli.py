"""The command ``mne-adaptive``."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from . import _commands
from ._version import __version__

__all__ = ["main"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def _add_trial_flags(parser: argparse.ArgumentParser, several_decoders: bool) -> None:
    add = parser.add_argument
    add(
        "--events",
        nargs="+",
        metavar="NAME",
        help="the classes: annotations, or stim codes (default: all)",
    )
    add(
        "--band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="causal pass band in Hz (default: 7 30; 0.5 20 for erp)",
    )
    add(
        "--window",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="seconds after each event (default: 0.5 3.5; 0 0.8 for erp)",
    )
    add(
        "--decoder",
        action="append" if several_decoders else "store",
        metavar="NAME",
        help="motor (default), erp, csp-lda, csp-kalman, intervals-lda, rank2, or a plugin's"
        + ("; repeat it to compare several" if several_decoders else ""),
    )


def _add_result_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", metavar="FILE.html", help="write an MNE report, replacing the file"
    )
    parser.add_argument("--csv", metavar="FILE.csv", help="write the scores, replacing the file")


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mne-adaptive", description="Adaptive decoding of EEG and MEG.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    montage = "a built-in montage or a file (default: the file's own, else 10-05 by name)"

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    compare = command(
        "compare",
        "Score static against adaptive decoding; without files, on a simulation.",
    )
    compare.add_argument(
        "calibration", nargs="*", metavar="CALIBRATION", help="Raw or Epochs files"
    )
    compare.add_argument(
        "--test", nargs="+", default=[], metavar="TEST", help="later files, in order"
    )
    _add_trial_flags(compare, several_decoders=True)
    compare.add_argument("--montage", help=montage)
    _add_result_flags(compare)

    study = command("study", "Run compare for every subject of a manifest, and test the group.")
    study.add_argument(
        "manifest", metavar="MANIFEST.csv", help="columns: subject, calibration, test"
    )
    _add_trial_flags(study, several_decoders=True)
    _add_result_flags(study)
    study.add_argument("--jobs", type=int, metavar="N", help="subjects at once; -1 for all cores")
    study.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    study.add_argument(
        "--cache",
        metavar="FOLDER",
        help="results to resume from (default: MANIFEST-cache in the current folder)",
    )
    study.add_argument("--encoding", help="the manifest's, if not UTF-8 or UTF-16")

    calibrate = command("calibrate", "Calibrate a decoder on Raw files, and write it to a file.")
    calibrate.add_argument(
        "calibration", nargs="+", metavar="CALIBRATION", help="unfiltered Raw files"
    )
    calibrate.add_argument(
        "--output", "-o", required=True, metavar="DECODER.h5", help="the file to write"
    )
    _add_trial_flags(calibrate, several_decoders=False)
    calibrate.add_argument("--montage", help=montage)

    decode = command("decode", "Apply a decoder file to a recording, as if live.")
    decode.add_argument(
        "decoder", metavar="DECODER.h5", help="from calibrate, or StreamDecoder.save"
    )
    decode.add_argument("recording", metavar="RECORDING", help="an unfiltered Raw file")
    decode.add_argument(
        "--output",
        "-o",
        metavar="FILE.csv",
        help="the table (default: RECORDING-decisions.csv in the current folder)",
    )
    decode.add_argument(
        "--annotations",
        metavar="FILE-annot.fif",
        help="MNE annotations (default: beside the table)",
    )
    decode.add_argument("--save", metavar="DECODER.h5", help="write the adapted decoder too")

    stream = command("stream", "Decode an LSL stream, and publish probabilities on an outlet.")
    stream.add_argument(
        "decoder",
        metavar="DECODER.h5",
        help="it is never changed; the state goes to DECODER-adapted.h5",
    )
    stream.add_argument("--name", required=True, help="the signal stream")
    stream.add_argument(
        "--markers",
        metavar="NAME",
        help="the marker stream (default: a stim channel, else the only marker stream)",
    )
    stream.add_argument("--outlet", metavar="NAME", help="default: NAME-probabilities")
    stream.add_argument(
        "--unit",
        choices=("V", "mV", "uV"),
        help="overrides the unit that the stream declares",
    )
    stream.add_argument(
        "--save-every", type=float, default=60.0, metavar="SECONDS", help="default: 60"
    )
    stream.add_argument("--duration", type=float, metavar="SECONDS", help="default: until Ctrl-C")

    for live in (calibrate, decode, stream):
        live.add_argument(
            "--triggers",
            nargs="+",
            metavar="NAME",
            help="markers that start a decision (default: events)",
        )
        live.add_argument(
            "--step",
            type=float,
            metavar="SECONDS",
            help="decide this often, not at markers",
        )
        live.add_argument("--overwrite", action="store_true", help="replace existing output files")
    return parser


def _one_line(message: Any) -> str:
    return " ".join(str(message).split())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = _build_parser().parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")  # reports need no window
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail in a narrow locale
        sys.stdout.reconfigure(errors="backslashreplace")
    shown = set()

    def show(message: Any, *details: Any, **more: Any) -> None:
        if (line := _one_line(message)) not in shown:
            shown.add(line)
            print(f"Warning: {line}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", RuntimeWarning)
            warnings.showwarning = show
            return _commands.run(arguments)
    except (ValueError, TypeError, OSError, ImportError, RuntimeError) as error:
        print(f"mne-adaptive: error: {_one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mne-adaptive: interrupted.", file=sys.stderr)
        return 130
