"""Streams around estimators that need no calibration."""

import mne
import numpy as np
import pytest
from helpers import assert_same, make_stream
from sklearn.exceptions import NotFittedError

import mne_adaptive as ma

SOURCES = {"left": "C4", "right": "C3"}


def probabilities(decisions):
    return np.array([decision.probabilities for decision in decisions])


def markers_of(raw):
    return [(round(a["onset"] * raw.info["sfreq"]), a["description"]) for a in raw.annotations]


@pytest.mark.parametrize("picks", [None, [11, 2, 3, 5, 6, 8, 9]])
def test_sources_equal_their_replay(raws, picks, tmp_path):
    raw, decoder = raws[1], ma.MotorImageryDecoder(sources=SOURCES, picks=picks)
    stream = make_stream(decoder)
    events = mne.events_from_annotations(raw)
    epochs = mne.Epochs(stream.filter(raw), *events, 0.5, 3.5, baseline=None)
    expected = ma.replay(decoder, epochs).probabilities
    assert_same(probabilities(stream.run(raw)), expected)
    assert not hasattr(decoder, "filters_")
    stream = make_stream(decoder)
    assert stream.push(raw.copy().crop(0, 1), markers=markers_of(raw)) == []
    assert stream.classes_.tolist() == ["left", "right"]
    stream.save(tmp_path / "d.h5")
    rest = ma.read_decoder(tmp_path / "d.h5").push(raw.get_data(start=81))
    assert_same(probabilities(rest), expected)
    labels = [(sample + 300, f"feedback/{name}") for sample, name in markers_of(raw)]
    taught = stream.reset().push(raw, markers=markers_of(raw) + labels)
    assert_same(probabilities(taught), ma.replay(decoder, epochs, None, 0).probabilities)


def test_events_may_map_markers_to_the_sources(raws):
    decoder = ma.MotorImageryDecoder(sources=SOURCES)
    expected = make_stream(decoder).run(raws[1])
    raws[1].annotations.rename({"left": "T1", "right": "T2"})
    mapped = make_stream(decoder, events={"T1": "left", "T2": "right"}).run(raws[1])
    assert_same(probabilities(mapped), probabilities(expected))


def test_a_failed_start_leaves_it_unfitted(raws):
    stream, raw = make_stream(ma.MotorImageryDecoder(sources=SOURCES)), raws[1]
    nameless = mne.io.RawArray(raw.get_data(), mne.create_info(12, 80.0, "eeg"))
    for call, message in (
        (lambda: stream.push(raw.get_data()), "Push a Raw first"),
        (lambda: stream.push(nameless), "position"),
        (lambda: stream.run(raw.copy().set_annotations(None)), "none of the events"),
        (lambda: stream.run(raw, record="day_raw.fif"), "live stream"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
        assert not hasattr(stream, "estimator_")
    with pytest.raises(NotFittedError):
        make_stream(ma.MotorImageryDecoder()).run(raw)
