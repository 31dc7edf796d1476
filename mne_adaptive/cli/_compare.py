"""Score static against adaptive decoding; without files, on a simulation."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ._flags import MONTAGE, add_result_flags, add_trial_flags, read_trial_flags


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("calibration", nargs="*", metavar="CALIBRATION", help="Raw or Epochs files")
    add("--test", nargs="+", default=[], metavar="TEST", help="later files, in order")
    add_trial_flags(parser, several_decoders=True)
    add("--montage", help=MONTAGE)
    add_result_flags(parser)


def run(arguments: Namespace) -> None:
    from .. import evaluation
    from .._data._sources import is_raw
    from .._support._checks import has_position
    from ..io._recordings import cut_pair, read_recording
    from ..simulation._days import record_days
    from ._files import check_result_files, deliver_result

    files = [arguments.calibration, arguments.test]
    if any(files) and not all(files):
        raise ValueError("Give calibration files and --test files, or neither for a simulation.")
    check_result_files(arguments, files[0] + files[1])
    decoders, settings = read_trial_flags(arguments)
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
    if any(is_raw(inst) for side in sides for inst in side):
        notes.append(settings.describe())
    if not any(map(has_position, calibration[0].info["chs"])):
        notes.append(
            "No scalp maps: the channels have no positions, and no standard montage knows "
            "their names. Pass --montage."
        )
    deliver_result(evaluation.compare(decoders, calibration, test), arguments, notes)
