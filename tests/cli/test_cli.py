import csv
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_adaptive as ma
from mne_adaptive.cli import main


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def scores(first, second, *flags):
    assert main(["compare", str(first), "--test", str(second), "--csv", "s.csv", *flags]) == 0
    return [float(row["auc"]) for row in rows("s.csv")]


def test_without_files_it_simulates_and_says_so(capsys):
    assert main(["compare", "--report", "out.html"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("simulation", "static", "label-free"))
    report = Path("out.html").read_text(encoding="utf-8")
    assert "Scalp maps" in report and "there are no maps" not in report


def test_edf_stim_channel_and_epochs_score_alike(raws, files):
    expected = scores(*files)
    for k, raw in enumerate(raws):
        raw.export(f"{k}.edf")
        events, event_id = mne.events_from_annotations(raw, {"left": 7 - k, "right": 3})
        filtered = raw.copy().filter(7, 30, method="iir", phase="forward")
        mne.Epochs(filtered, events, event_id, 0, 4, baseline=None).save(f"{k}-epo.fif")
        stim = mne.io.RawArray(np.zeros((1, raw.n_times)), mne.create_info(["STI"], 80, "stim"))
        raw.add_channels([stim], force_update_info=True).add_events(
            mne.events_from_annotations(raw)[0], "STI"
        )
        raw.set_annotations(None).save(f"{k}_raw.fif")
    assert scores("0.edf", "1.edf") == pytest.approx(expected, abs=0.02)
    assert scores("0_raw.fif", "1_raw.fif", "--events", "1", "2") == pytest.approx(expected)
    assert scores("0-epo.fif", "1-epo.fif", "--window", "0.5", "3.5") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("form", "has_maps"), [("{}.", True), ("EEG {}-REF", True), ("x{}", False)]
)
def test_positions_come_from_names(raws, capsys, form, has_maps):
    for k, raw in enumerate(raws):
        raw.set_montage(None).rename_channels(lambda name: form.format(name.capitalize()))
        raw.save(f"{k}_raw.fif")
    scores("0_raw.fif", "1_raw.fif", *([] if has_maps else ["--report", "r.html"]))
    assert ("No scalp maps" not in capsys.readouterr().out) == has_maps
    assert has_maps or "there are no maps" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare nowhere.fif --test B", "There is no file nowhere.fif. Its folder holds: "),
        ("compare junk.edf --test B", "Cannot read junk.edf"),
        ("compare cut_raw.fif --test B", "Cannot read cut_raw.fif"),
        ("compare A --test B --events T1 left", "Unknown event T1. Available: left, right."),
        ("compare A --test empty_raw.fif", "test files: The recording has no events"),
        ("compare A", "--test"),
        ("compare A --test A", "also calibration trials"),
        ("compare A --test B --band 7 90", "half the sampling rate"),
        ("compare A --test B --window 0 900", "Check the window"),
        ("compare A --test B --montage cap", "Built in: "),
        ("compare A --test B --decoder best", "Choose from"),
        ("compare A --test B --report no/r.html", "does not exist"),
        ("compare A --test B --csv B", "also an input"),
        ("study nothing.csv", "no manifest"),
        ("calibrate A -o junk.edf", "--overwrite"),
        ("decode junk.edf B", "not an HDF5 file"),
    ],
)
def test_a_mistake_gets_one_line(files, raws, capsys, arguments, message):
    Path("junk.edf").write_text("no recording")
    Path("cut_raw.fif").write_bytes(Path(files[0]).read_bytes()[:50_000])
    raws[1].set_annotations(None).save("empty_raw.fif")
    assert main([dict(A=files[0], B=files[1]).get(word, word) for word in arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("date", [None, 1e9])
def test_calibrate_then_decode(files, raws, date):
    raw = raws[1].set_meas_date(date).crop(1)
    raw.save("late_raw.fif")
    assert main(["calibrate", files[0], "-o", "d.h5"]) == 0
    assert main(["decode", "d.h5", "late_raw.fif"]) == 0
    table, expected = rows("late_raw-decisions.csv"), ma.read_decoder("d.h5").run(raw)
    assert [float(r["p_left"]) for r in table] == pytest.approx(
        [d.probabilities[0] for d in expected], abs=1e-4
    )
    cues = raw.annotations.onset.copy()
    raw.set_annotations(mne.read_annotations("late_raw-decisions-annot.fif"))
    assert raw.annotations.onset == pytest.approx(cues + 0.5)
    assert list(raw.annotations.description) == [row["label"] for row in table]
    assert main(["decode", "d.h5", "late_raw.fif", "--step", "1", "--overwrite"]) == 0
    assert len(rows("late_raw-decisions.csv")) == 78


def test_study_reports_failures_and_resumes(files, capsys):
    Path("m.csv").write_text("subject,calibration,test\n=a,{},{}\nb,x.edf,y.edf".format(*files))
    for output in (["--csv", "s.csv"], ["--report", "s.html"]):
        assert main(["study", "m.csv", *output]) == 1
    printed = capsys.readouterr().out
    assert "Failed: b: There is no file" in printed
    assert printed.count("Reused") == 1
    assert {row["subject"] for row in rows("s.csv")} == {"'=a"}


def test_a_missing_extra_is_named(files, monkeypatch, capsys):
    for module in ("mne_lsl.lsl", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    Path("m.csv").write_text("subject,calibration,test\na,{},{}".format(*files))
    assert main(["calibrate", files[0], "-o", "d.h5"]) == 0
    assert main(["stream", "d.h5", "--name", "EEG"]) == 1
    assert main(["study", "m.csv", "--scheduler", "tcp://127.0.0.1:1"]) == 1
    errors = capsys.readouterr().err
    assert '".[lsl]"' in errors
    assert '".[dask]"' in errors
