"""What is imported when. Timings are in benchmarks/."""

import subprocess
import sys

import pytest


def loaded_by(statement):
    code = f"import sys, atexit; atexit.register(lambda: print(*sys.modules)); {statement}"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return set(run.stdout.split())


@pytest.mark.parametrize("arguments", [["--version"], ["compare", "--help"], ["compare", "--tset"]])
def test_the_command_answers_without_the_library(arguments):
    loaded = loaded_by(f"from mne_adaptive.cli import main; main({arguments})")
    assert "mne_adaptive.cli" in loaded
    assert not loaded & {"numpy", "scipy", "sklearn", "mne"}


def test_a_decoder_loads_no_more_heavy_packages_than_mnes_own():
    heavy = {"matplotlib", "mne_lsl", "dask", "distributed", "mne_bids", "pyxdf"}
    ours = loaded_by("from mne_adaptive import MotorImageryDecoder, StreamDecoder, replay")
    assert "sklearn" in ours
    # Before 1.13, MNE's own classes bring matplotlib along.
    assert not ours & heavy or ours & heavy == heavy & loaded_by(
        "from mne.decoding import LinearModel"
    )
