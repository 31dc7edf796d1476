"""Flags that several commands take."""

from argparse import ArgumentParser, Namespace
from typing import Any

MONTAGE = "a built-in montage or a file (default: the file's own, else 10-05 by name)"


def add_channel_flags(parser: ArgumentParser) -> None:
    add_pick_flags(parser)
    _add_stim_flag(parser)


def add_pick_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    picks = "names or types of the channels to decode (default: the good brain channels)"
    add("--picks", nargs="+", metavar="CHANNEL", help=picks)
    add("--exclude", nargs="+", default=(), metavar="CHANNEL", help="names or types to leave out")


def _add_stim_flag(parser: ArgumentParser) -> None:
    stim = "the channels that carry the codes (default: all trigger channels)"
    parser.add_argument("--stim-channel", nargs="+", metavar="CHANNEL", help=stim)


def add_events_flag(parser: ArgumentParser) -> None:
    events = "the classes: annotations, or stim codes (default: found from the markers)"
    parser.add_argument("--events", nargs="+", metavar="NAME", help=events)


def add_reading_flags(parser: ArgumentParser) -> None:
    add_events_flag(parser)
    _add_band_and_window(parser)
    add_channel_flags(parser)


def _add_band_and_window(parser: ArgumentParser) -> None:
    add = parser.add_argument
    band = "causal pass band in Hz (default: 7 30; 0.5 20 for erp)"
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help=band)
    window = "seconds after each event (default: 0.5 3.5; 0 0.8 for erp)"
    add("--window", nargs=2, type=float, metavar=("START", "STOP"), help=window)


def add_trial_flags(parser: ArgumentParser, several_decoders: bool) -> None:
    add_reading_flags(parser)
    names = "motor (default), erp, csp-lda, csp-kalman, intervals-lda, rank2, or a plugin's"
    names += "; repeat it to compare several" if several_decoders else ""
    action = "append" if several_decoders else "store"
    parser.add_argument("--decoder", action=action, metavar="NAME", help=names)


def add_sources_flag(parser: ArgumentParser) -> None:
    sources = "where each class's rhythm drops, as in T1=C4 T2=C3; it needs no calibration"
    parser.add_argument("--sources", nargs="+", metavar="EVENT=SITE", help=sources)


def read_sources(arguments: Namespace) -> dict[str, list[str]] | None:
    """Each event's sites; commas separate several."""
    sources: dict[str, list[str]] = {}
    for word in getattr(arguments, "sources", None) or ():
        event, _, listed = word.rpartition("=")
        sites = [site.strip() for site in listed.split(",")]
        if not (event and all(sites)):
            raise ValueError(f"--sources takes EVENT=SITE, as in T1=C4 T2=C3,CP3; got {word}.")
        sources.setdefault(event, []).extend(sites)
    return sources or None


def read_settings(arguments: Namespace, decoders: Any = None, *, evoked: bool = False) -> Any:
    """The preprocessing that the flags ask for; a command need not have them all."""
    from ..io._settings import Preprocessing

    names = ("events", "band", "window", "montage", "picks", "exclude", "stim_channel")
    given = {name: getattr(arguments, name, None) for name in names}
    given["events"] = given["events"] or read_sources(arguments)
    return Preprocessing.choose(decoders or {}, evoked=evoked, **given)


def read_trial_flags(arguments: Namespace) -> tuple[dict[str, Any], Any]:
    """The named decoders, and the preprocessing that suits them."""
    from ..evaluation._runs import name_decoders

    decoders = name_decoders(arguments.decoder or "motor")
    if sources := read_sources(arguments):
        informed = [decoder for decoder in decoders.values() if "sources" in decoder.get_params()]
        if not informed:
            raise ValueError("Only the motor decoder takes --sources. Leave out one of the flags.")
        for decoder in informed:
            decoder.set_params(sources=sources)
    return decoders, read_settings(arguments, decoders)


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


def add_decoder_flags(parser: ArgumentParser, about: str) -> None:
    """A decoder file, or what makes a decoder without one, and how to run it."""
    # With nargs="?", a flag between two files would make argparse skip this one.
    parser.add_argument("decoder", metavar="DECODER.h5", help=about).required = False
    add_sources_flag(parser)
    _add_band_and_window(parser)
    _add_stim_flag(parser)
    add_live_flags(parser)
