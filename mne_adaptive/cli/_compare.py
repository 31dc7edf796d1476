"""Score static against adaptive decoding; without files, on a simulation."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress

from ._flags import MONTAGE, add_result_flags, add_sources_flag, add_trial_flags, read_trial_flags


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("calibration", nargs="*", metavar="CALIBRATION", help="Raw or Epochs files")
    add("--test", nargs="+", default=[], metavar="TEST", help="later files, in order")
    add_trial_flags(parser, several_decoders=True)
    add_sources_flag(parser)
    add("--montage", help=MONTAGE)
    add_result_flags(parser)


def run(arguments: Namespace) -> None:
    from .. import evaluation
    from .._data._names import quote_names
    from .._support._checks import has_position, log_level
    from ..io._trials import read_pair
    from ..simulation._days import record_days
    from ._files import check_result_files, deliver_result

    files = [arguments.calibration, arguments.test]
    if any(files) and not (all(files) or (arguments.test and arguments.sources)):
        raise ValueError(
            "Give calibration files (or --sources) and --test files, or neither for a simulation."
        )
    check_result_files(arguments, files[0] + files[1])
    decoders, settings = read_trial_flags(arguments)
    if arguments.test:
        pair = read_pair(files[0], files[1], settings)
        notes = list(pair.lines)
    else:
        first, second = record_days("erp" if settings.evoked else "motor")
        pair = read_pair([first], [second], settings)
        notes = ["No files were given, so this runs on a simulation of two days with drift."]
    n_trials = sum(map(len, pair.calibration))
    notes.append(f"Classes: {quote_names(pair.classes)}; {n_trials or 'no'} calibration trials.")
    if pair.filtered:
        notes.append(settings.describe())
    if not any(map(has_position, pair.test[0].info["chs"])):
        notes.append(
            "No scalp maps: the channels have no positions, and no standard montage knows "
            "their names. Pass --montage."
        )
    comparison = evaluation.compare(decoders, pair.calibration or None, pair.test, verbose="info")
    if pair.filtered:
        comparison.settings.update(band=settings.band, window=settings.raw_window)
    if arguments.report:
        with log_level("info"), suppress(ValueError):  # the report then gives the reason
            notes.append(comparison.regions.verdict)
    deliver_result(comparison, arguments, notes)
