"""Calibrate a decoder on Raw files, and write it to a file."""

from argparse import ArgumentParser, Namespace

from ._flags import MONTAGE, add_live_flags, add_trial_flags, read_trial_flags


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("calibration", nargs="+", metavar="CALIBRATION", help="unfiltered Raw files")
    add("--output", "-o", required=True, metavar="DECODER.h5", help="the file to write")
    add_trial_flags(parser, several_decoders=False)
    add("--montage", help=MONTAGE)
    add_live_flags(parser)


def run(arguments: Namespace) -> None:
    from ..online._stream import StreamDecoder
    from ._files import output_path, read_raw

    path = output_path(arguments.output, arguments.overwrite, arguments.calibration)
    decoders, settings = read_trial_flags(arguments)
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
    decoder.fit([read_raw(name, settings.montage) for name in arguments.calibration])
    decoder.save(path, overwrite=True)
    print(settings.describe())
    print(f"Wrote {path}: {', '.join(decoder.classes_)} from {len(decoder.ch_names_)} channels.")
