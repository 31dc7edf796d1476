"""Decode an LSL stream, and publish probabilities on an outlet."""

import signal
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ._flags import add_live_flags


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    decoder = "it is never changed; the state goes to DECODER-adapted.h5"
    add("decoder", metavar="DECODER.h5", help=decoder)
    add("--name", required=True, help="the signal stream")
    markers = "the marker stream (default: a stim channel, else the only marker stream)"
    add("--markers", metavar="NAME", help=markers)
    add("--outlet", metavar="NAME", help="default: NAME-probabilities")
    add("--unit", choices=("V", "mV", "uV"), help="overrides the unit that the stream declares")
    add("--save-every", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    add("--duration", type=float, metavar="SECONDS", help="default: until Ctrl-C")
    add_live_flags(parser)


def run(arguments: Namespace) -> None:
    from .._support._checks import check_positive
    from ..online._engine import Decision
    from ..online.lsl._outlet import probability_outlet
    from ._files import output_path, print_problems, read_stream_decoder

    check_positive("--save-every", arguments.save_every)
    decoder, original = read_stream_decoder(arguments), Path(arguments.decoder)
    adapted = original.with_name(f"{original.stem}-adapted{original.suffix}")
    output_path(adapted, arguments.overwrite, [original])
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
            print_problems(decoder)
        for number, handler in zip(stops, handlers, strict=True):
            signal.signal(number, handler)
