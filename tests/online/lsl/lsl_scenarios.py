"""What test_lsl.py runs inside a network namespace: SCENARIO CALIBRATION TEST."""

import fcntl
import signal
import socket
import struct
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import make_stream

import mne_adaptive as ma


def raise_loopback():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    set_flags, up = 0x8914, 0x1
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH22x", b"lo", up))


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "timed out"
        time.sleep(0.02)


def signal_outlet(names, sfreq, unit="microvolts", name="EEG", source_id="amplifier"):
    info = lsl.StreamInfo(name, "eeg", len(names), sfreq, "float64", source_id)
    info.set_channel_names(names)
    info.set_channel_types("eeg")
    info.set_channel_units(unit)
    return lsl.StreamOutlet(info)


def marker_outlet():
    return lsl.StreamOutlet(lsl.StreamInfo("cues", "Markers", 1, 0.0, "string", "presenter"))


class Player:
    """Sends a recording faster than real time, in µV and reversed channel order."""

    def __init__(self, raw):
        self.raw, self.sfreq = raw, raw.info["sfreq"]
        self.samples = np.ascontiguousarray(raw.get_data()[::-1].T * 1e6)
        self.stamps = lsl.local_clock() + raw.times
        self.cues = marker_outlet()
        self.open()

    def open(self, source_id="amplifier"):
        self.outlet = signal_outlet(self.raw.ch_names[::-1], self.sfreq, source_id=source_id)

    def wait(self):
        wait_for(lambda: self.outlet.has_consumers and self.cues.has_consumers)
        time.sleep(1.5)

    def send(self, start, stop, marker_lag=0.0):
        onsets = self.raw.annotations.onset
        for first in range(start, stop, 50):
            last = min(first + 50, stop)
            sent_at = np.clip((onsets + marker_lag) * self.sfreq, 0, len(self.stamps) - 1)
            for k in np.flatnonzero((first <= sent_at) & (sent_at < last)):
                stamp = self.stamps[0] + round(onsets[k] * self.sfreq) / self.sfreq
                self.cues.push_sample([str(self.raw.annotations.description[k])], stamp)
            self.outlet.push_chunk(self.samples[first:last], self.stamps[first:last])
            time.sleep(0.01)


def assert_same_decisions(live, offline):
    np.testing.assert_allclose(live, [d.probabilities for d in offline], atol=1e-6)


def command(calibration, test):
    """The command gives the offline decisions, and saves at intervals and on Ctrl-C."""
    make_stream(ma.MotorImageryDecoder()).fit(calibration).save("d.h5")
    original, reference = Path("d.h5").read_bytes(), ma.read_decoder("d.h5")
    offline, player, received = reference.run(test), Player(test), []
    arguments = ["-m", "mne_adaptive", "stream", "d.h5", "--name", "EEG", "--save-every", "0.5"]
    process = subprocess.Popen([sys.executable, *arguments])
    try:
        inlet = lsl.StreamInlet(lsl.resolve_streams(60, name="EEG-probabilities")[0])
        inlet.open_stream()
        player.wait()
        player.send(0, test.n_times, marker_lag=-2)
        wait_for(
            lambda: received.extend(inlet.pull_chunk()[0].tolist()) or len(received) >= len(offline)
        )
        wait_for(Path("d-adapted.h5").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        process.kill()
    assert_same_decisions(received, offline)
    assert Path("d.h5").read_bytes() == original
    saved = ma.read_decoder("d-adapted.h5").estimator_.filters_
    np.testing.assert_allclose(saved, reference.estimator_.filters_, rtol=1e-5)


def rough_ride(calibration, test):
    """Late markers, a gap, a NaN burst, and a source that leaves and returns twice."""
    stream, player, live, done = make_stream().fit(calibration), Player(test), [], []
    player.samples[650:700] = np.nan
    data = player.samples.T[::-1] * 1e-6
    for lost in (slice(1300, 1340), slice(2400, 2900), slice(4000, 4500)):
        data[:, lost] = np.nan
    markers = [(round(a["onset"] * player.sfreq), a["description"]) for a in test.annotations]
    offline = stream.push(data, markers=markers)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(
            stream.reset().run, "EEG", markers="cues", callback=live.append, stop=lambda: bool(done)
        )
        try:
            player.wait()
            player.send(0, 1300, marker_lag=4)
            player.send(1340, 2400, marker_lag=4)
            for start, stop, source_id in (
                (2900, 4000, "amplifier"),
                (4500, test.n_times, "other"),
            ):
                time.sleep(0.5)
                del player.outlet
                time.sleep(2.5)
                player.open(source_id)
                player.wait()
                player.send(start, stop, marker_lag=0)
            wait_for(lambda: run.done() or (live and live[-1].sample == offline[-1].sample))
        finally:
            done.append(True)
        run.result()
    assert [d.sample for d in live] == [d.sample for d in offline]
    assert_same_decisions([d.probabilities for d in live], offline)
    assert stream.problems_["lost samples"] == 50 + 40 + 500 + 500
    assert stream.problems_["lost source"] >= 2


def connected_stream(calibration, test):
    """A StreamLSL drives sliding decisions until it is disconnected."""
    from mne_lsl.stream import StreamLSL

    stream, player, live = make_stream(step=1.0).fit(calibration), Player(test), []
    offline = stream.run(test)
    source = StreamLSL(60, name="EEG").connect(processing_flags=["clocksync"])
    with ThreadPoolExecutor() as pool:
        run = pool.submit(stream.reset().run, source, callback=live.append)
        try:
            player.wait()
            player.send(0, test.n_times)
            wait_for(lambda: run.done() or len(live) == len(offline))
        finally:
            source.disconnect()
        run.result(30)
    assert_same_decisions([d.probabilities for d in live], offline)


def mne_lsl_player(calibration, test):
    """mne-lsl's own player, in real time, with its annotations as markers."""
    from mne_lsl.player import PlayerLSL

    test.crop(2.5, 21)  # the first cue comes after the inlets have opened
    test.annotations.delete(test.annotations.onset < 6)
    stream = make_stream().fit(calibration)
    offline = stream.run(test)
    with PlayerLSL(test, chunk_size=8, n_repeat=1, name="EEG", annotations=True):
        live = stream.reset().run("EEG", markers="EEG-annotations", duration=19)
    assert len(offline) == 3
    assert_same_decisions([d.probabilities for d in live], offline)


def mismatches(calibration, test):
    """A wrong rate, channel or unit is named before anything is decoded."""
    stream, names = make_stream(step=1.0).fit(calibration), test.ch_names
    outlets = [signal_outlet(names, 250.0, name="fast"), signal_outlet(names[1:], 80.0, name="few")]
    for name, message in (("fast", "sampling rate is 250"), ("few", f"missing: {names[0]}")):
        with pytest.raises(ValueError, match=message):
            stream.run(name, duration=5)
    outlets.append(signal_outlet(names, 80.0, unit="volts"))
    for unit in (None, "uV"):
        with ThreadPoolExecutor() as pool:
            run = pool.submit(stream.run, "EEG", duration=4, unit=unit)
            while not run.done():
                outlets[-1].push_chunk(np.ascontiguousarray(test.get_data(stop=80).T * 1e6))
                time.sleep(0.1)
        assert run.result() if unit else "unit is not what it declares" in str(run.exception())


if __name__ == "__main__":
    raise_loopback()
    from mne_lsl import lsl

    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]](*(mne.io.read_raw(name, preload=True) for name in sys.argv[2:]))
