"""Flags that several commands take."""

from argparse import ArgumentParser, Namespace
from typing import Any

MONTAGE = "a built-in montage or a file (default: the file's own, else 10-05 by name)"


def add_trial_flags(parser: ArgumentParser, several_decoders: bool) -> None:
    add = parser.add_argument
    add(
        "--events",
        nargs="+",
        metavar="NAME",
        help="the classes: annotations, or stim codes (default: all)",
    )
    band = "causal pass band in Hz (default: 7 30; 0.5 20 for erp)"
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help=band)
    window = "seconds after each event (default: 0.5 3.5; 0 0.8 for erp)"
    add("--window", nargs=2, type=float, metavar=("START", "STOP"), help=window)
    names = "motor (default), erp, csp-lda, csp-kalman, intervals-lda, rank2, or a plugin's"
    names += "; repeat it to compare several" if several_decoders else ""
    add("--decoder", action="append" if several_decoders else "store", metavar="NAME", help=names)


def read_trial_flags(arguments: Namespace) -> tuple[dict[str, Any], Any]:
    """The named decoders, and the preprocessing that suits them."""
    from ..evaluation._compare import name_decoders
    from ..io._recordings import Preprocessing

    decoders, montage = (
        name_decoders(arguments.decoder or "motor"),
        getattr(arguments, "montage", None),
    )
    choices = arguments.events, arguments.band, arguments.window, montage
    return decoders, Preprocessing.choose(decoders, *choices)


def add_result_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", metavar="FILE.html", help="write an MNE report, replacing the file")
    add("--csv", metavar="FILE.csv", help="write the scores, replacing the file")


def add_live_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--triggers",
        nargs="+",
        metavar="NAME",
        help="markers that start a decision (default: events)",
    )
    add("--step", type=float, metavar="SECONDS", help="decide this often, not at markers")
    add("--overwrite", action="store_true", help="replace existing output files")
