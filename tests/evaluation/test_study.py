import os
from pathlib import Path

import pandas as pd
import pytest
from helpers import csp_lda

import mne_adaptive as ma
from mne_adaptive.evaluation import _subject, compare_study
from mne_adaptive.io._manifest import read_manifest


def record(path, seed):
    options = dict(n_channels=8, sfreq=80.0, effect=0.5, gains=0.3)
    ma.simulation.simulate_motor_imagery(16, seed=seed, **options).save(path, overwrite=True)
    return path


@pytest.fixture
def subjects(tmp_path):
    return {
        name: tuple(record(tmp_path / f"{k}{day}_raw.fif", 2 * k + day) for day in (0, 1))
        for k, name in enumerate(["a", "b", "<i>c</i>"])
    }


def test_parallel_equals_serial_and_a_failure_stops_no_other(subjects, tmp_path):
    subjects["gone"] = (tmp_path / "<b>.fif", subjects["a"][1])
    subjects["leaky"] = (subjects["a"][0], subjects["a"][0])
    serial = compare_study("csp-lda", subjects)
    assert "no file" in serial.failures["gone"]
    assert "also calibration trials" in serial.failures["leaky"]
    assert [row["n_subjects"] for row in serial.summary] == [3, 3, 3]
    table = serial.to_data_frame()
    assert serial.summary[2]["auc"] == pytest.approx(
        table[table["mode"] == "label-free"].auc.mean()
    )
    pd.testing.assert_frame_equal(
        compare_study("csp-lda", subjects, n_jobs=2).to_data_frame(), table
    )
    serial.to_report().save(tmp_path / "a.html", open_browser=False)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;c" in page
    assert "<i>c</i>" not in page
    assert "<b>.fif" not in page


def test_dask_equals_serial(subjects):
    distributed = pytest.importorskip("distributed")
    options = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0")
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        2, threads_per_worker=2, scheduler_kwargs=scheduler, **options
    ) as cluster:
        remote = compare_study("csp-lda", subjects, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 3
    pd.testing.assert_frame_equal(
        remote.to_data_frame(), compare_study("csp-lda", subjects).to_data_frame()
    )


def test_resumes_but_never_reuses_a_stale_result(subjects, tmp_path, monkeypatch):
    def run(decoder="csp-lda", **options):
        return compare_study({"d": decoder}, subjects, cache_dir=tmp_path / "cache", **options)

    def interrupted(*args, **kwargs):
        if calls:
            raise KeyboardInterrupt
        calls.append(1)
        return ma.evaluation.compare(*args, **kwargs)

    calls = []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_subject, "compare", interrupted)
        run()
    resumed = run()
    assert resumed.reused == ["a"]
    assert resumed.to_data_frame().equals(compare_study({"d": "csp-lda"}, subjects).to_data_frame())
    path = subjects["b"][1]
    times = path.stat().st_atime_ns, path.stat().st_mtime_ns
    os.utime(record(path, 99), ns=times)  # same name, size and date
    assert run().reused == ["a", "<i>c</i>"]
    assert run(band=(8, 30)).reused == []
    assert run(csp_lda(n_components=4), band=(8, 30)).reused == []
    for kept in (tmp_path / "cache").iterdir():
        kept.write_text("{")
    assert not run().failures


PLAIN = "subject,calibration,test\nJosé,a.edf;b.edf,c.edf\n007,run 1.edf,e.edf\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode("utf-16-be"),
        (
            "sep=;\nMy study;;\n\n Test Files;SUBJECT;Calibration;Age\n"
            'c.edf;Jose\u0301;"a.edf;b.edf";3\n;;;\ne.edf;007;run 1.edf\n'
        ).encode(),
        "subject|calibration|test\nJosé|a.edf|\nJosé|b.edf|c.edf\n007|run*.edf|e.edf".encode(),
        PLAIN.replace("a.edf;b.edf", "a.edf b.edf").encode(),
    ],
)
def test_manifests_read_alike(content, tmp_path):
    for name in ("a", "b", "c", "run 1", "e"):
        (tmp_path / f"{name}.edf").touch()
    (tmp_path / "m.csv").write_bytes(content)
    read = read_manifest(tmp_path / "m.csv")
    names = {s: [[Path(p).stem for p in side] for side in sides] for s, sides in read.items()}
    assert names == {"José": [["a", "b"], ["c"]], "007": [["run 1"], ["e"]]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.encode("cp1252"), "line 2.*code page is ambiguous"),
        (PLAIN.replace(";", ",").encode(), "line 2 has more cells"),
        (b"subject,calibration\na,b", "no header"),
        (b"subject,calibration,test,Test file\n", "several columns"),
        (b"subject,calibration,test\n,a,b", "lacks a subject"),
        (b"subject,calibration,test\ns1,a,b\nS1,c,d", "one subject or two"),
        (b"subject,calibration,test\n", "no subjects"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_ambiguous_manifests_say_why(content, message, tmp_path):
    (tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_manifest(tmp_path / "m.csv")
