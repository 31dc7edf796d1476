import signal
import subprocess
import sys
from pathlib import Path

import h5io
import h5py
import numpy as np
import pytest
from format_v1 import continue_on, estimators
from helpers import assert_same, csp_lda
from sklearn.preprocessing import FunctionTransformer

import mne_adaptive as ma

FIXTURES = Path(__file__).parents[1] / "data" / "v1"


@pytest.fixture
def saved(days, tmp_path):
    csp_lda().fit(days[0]).save(tmp_path / "decoder.h5")
    return tmp_path / "decoder.h5"


@pytest.mark.parametrize("name", estimators())
def test_version_1_files_still_open_and_continue(name):
    stored = np.load(FIXTURES / "expected.npz")
    outputs = continue_on(ma.read_decoder(FIXTURES / f"{name}.h5"), stored["signal"])
    assert outputs.shape == stored[name].shape
    assert_same(outputs, stored[name], 1e-6)


def test_positions_and_unfitted_estimators_survive(saved, days, tmp_path):
    positions = [
        [ch["loc"][:3] for ch in i["chs"]] for i in (ma.read_decoder(saved)[0].info_, days[0].info)
    ]
    assert_same(*positions, 1e-6)
    ma.AdaptiveCSP(3, picks=slice(1, 5)).save(tmp_path / "new.h5")
    assert ma.read_decoder(tmp_path / "new.h5").get_params()["picks"] == slice(1, 5)


def test_refused_saves_write_nothing(saved, days):
    before = saved.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        csp_lda().save(saved)
    nameless = ma.make_pipeline(ma.AdaptiveCSP(), FunctionTransformer(lambda x: x)).fit(days[0])
    with pytest.raises(TypeError, match=r"steps\[1\]\[1\].func.*cannot be imported by name"):
        nameless.save(saved, overwrite=True)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_during_save_leaves_the_old_file(saved):
    code = f"""
import os, signal, h5py, mne_adaptive as ma
decoder, create, count = ma.read_decoder({str(saved)!r}), h5py.Group.create_dataset, [0]
def die_midway(*args, **kwargs):
    count[0] += 1
    if count[0] == 10:
        os.kill(os.getpid(), signal.SIGKILL)
    return create(*args, **kwargs)
h5py.Group.create_dataset = die_midway
decoder.save({str(saved)!r}, overwrite=True)
"""
    before = saved.read_bytes()
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert saved.read_bytes() == before


def test_truncated_foreign_and_missing_files(saved):
    whole = saved.read_bytes()
    for content, message in (
        (whole[:3000], "truncated"),
        (b"", "truncated"),
        (b"a,b\n1,2", "not an HDF5"),
    ):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            ma.read_decoder(saved)
    h5io.write_hdf5(saved, {"a": 1}, overwrite=True)
    with pytest.raises(ValueError, match="not a decoder"):
        ma.read_decoder(saved)
    with pytest.raises(FileNotFoundError, match="no decoder file"):
        ma.read_decoder(saved.with_name("none.h5"))


def newer(root):
    root["key_format_version"][0] = 3


def huge(root):
    root.create_dataset("key_x", (2**40, 2**20), "f8", chunks=(8, 8)).attrs["TITLE"] = "ndarray"


def linked(root):
    root["key_x"] = h5py.ExternalLink("other.h5", "/")


def arbitrary_object(root):
    root.create_group("key_x").attrs["TITLE"] = "collections.OrderedDict"


def changed(root):
    root["key_arrays/key_a0"][0] += 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "version 3, newer.*Upgrade"),
        (huge, "past the limit"),
        (linked, "links to other"),
        (arbitrary_object, "not plain data"),
        (changed, "damaged.*checksum"),
    ],
)
def test_unsound_files_are_refused(saved, spoil, message):
    with h5py.File(saved, "r+") as file:
        spoil(file["mne_adaptive"])
    with pytest.raises(ValueError, match=message):
        ma.read_decoder(saved)
