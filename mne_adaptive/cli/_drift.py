"""Say whether, when, where and how the signal changed; it needs no labels."""

from argparse import ArgumentParser, Namespace

from ._flags import MONTAGE, add_reading_flags, read_settings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("calibration", nargs="+", metavar="CALIBRATION", help="Raw or Epochs files")
    add("--test", nargs="+", required=True, metavar="FILE", help="later files, in order")
    add_reading_flags(parser)
    add("--montage", help=MONTAGE)
    report = "write an MNE report, replacing the file (default name: drift.html)"
    add("--report", nargs="?", const="drift.html", metavar="FILE.html", help=report)
    parser.set_defaults(csv=None)


def run(arguments: Namespace) -> None:
    from .. import evaluation
    from ..io._unlabelled import read_unlabelled_pair
    from ._files import check_result_files, deliver_result

    check_result_files(arguments, arguments.calibration + arguments.test)
    pair = read_unlabelled_pair(arguments.calibration, arguments.test, read_settings(arguments))
    deliver_result(evaluation.drift(pair.calibration, pair.test), arguments, pair.lines)
