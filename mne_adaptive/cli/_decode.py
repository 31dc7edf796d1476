"""Apply a decoder file to a recording, as if live."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ._flags import add_live_flags


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("decoder", metavar="DECODER.h5", help="from calibrate, or StreamDecoder.save")
    add("recording", metavar="RECORDING", help="an unfiltered Raw file")
    table = "the table (default: RECORDING-decisions.csv in the current folder)"
    add("--output", "-o", metavar="FILE.csv", help=table)
    add(
        "--annotations",
        metavar="FILE-annot.fif",
        help="MNE annotations (default: beside the table)",
    )
    add("--save", metavar="DECODER.h5", help="write the adapted decoder too")
    add_live_flags(parser)


def run(arguments: Namespace) -> None:
    import mne
    import numpy as np

    from .._base._estimator import state_of
    from .._support._files import write_table
    from ._files import output_path, print_problems, read_raw, read_stream_decoder

    inputs, overwrite = [arguments.decoder, arguments.recording], arguments.overwrite
    table = output_path(
        arguments.output or f"{Path(inputs[1]).stem}-decisions.csv", overwrite, inputs
    )
    beside = table.with_name(f"{table.stem}-annot.fif")
    annotated = output_path(
        arguments.annotations or beside,
        overwrite,
        [*inputs, table],
        ".fif",
        ".txt",
        ".csv",
    )
    adapted = arguments.save and output_path(
        arguments.save, overwrite, [inputs[1], table, annotated]
    )
    decoder, raw = read_stream_decoder(arguments), read_raw(arguments.recording)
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
    layout = state_of(decoder).model.layout
    assert layout is not None
    length = (layout.n_times - 1) / raw.info["sfreq"]
    # With a date, onsets count from it; without, from the first sample.
    date = raw.info["meas_date"]
    onsets = np.array([d.time for d in decisions]) - length + (raw.first_time if date else 0)
    labels = [str(decision.label) for decision in decisions]
    mne.Annotations(onsets, length, labels, date).save(annotated, overwrite=True, verbose="error")
    print(f"Wrote {len(decisions)} decisions to {table} and {annotated}")
    if adapted:
        decoder.save(adapted, overwrite=True)
        print(f"Wrote {adapted}")
    print_problems(decoder)
