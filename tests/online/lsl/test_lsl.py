"""Real LSL. liblsl listens on every interface, so each scenario gets a network of its own."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from latency import CONFIG

SKIPPED = "77"
SCRIPT = Path(__file__).with_name("lsl_scenarios.py")
SCENARIOS = re.findall(r"^def (\w+)\(calibration, test\):", SCRIPT.read_text("utf-8"), re.MULTILINE)


def run_scenarios(folder, raws, names):
    if importlib.util.find_spec("mne_lsl") is None:
        pytest.skip("needs the extra 'lsl'")
    commands = [["unshare", flags] for flags in ("-n", "-rn")] if shutil.which("unshare") else []
    working = [
        c for c in commands if not subprocess.run([*c, "true"], capture_output=True).returncode
    ]
    if not working:
        pytest.skip("cannot confine LSL: no network namespace is available")
    (folder / "lsl.cfg").write_text(CONFIG)
    files = [folder / f"{day}_raw.fif" for day in ("monday", "tuesday")]
    for raw, path in zip(raws, files, strict=True):
        raw.save(path)
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "LSLAPICFG": str(folder / "lsl.cfg")}
    run = subprocess.run(
        [*working[0], sys.executable, SCRIPT, *files, *names],
        env=os.environ | settings | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr
    statuses = dict(line.split() for line in run.stdout.splitlines()[-len(names) :])

    failed = [name for name in names if statuses[name] not in ("0", SKIPPED)]
    assert not failed, "\n".join(f"{n}:\n{(folder / n / 'log.txt').read_text()}" for n in failed)
    if skipped := [name for name in names if statuses[name] == SKIPPED]:
        pytest.skip(f"all passed but {skipped}, for which there is no time namespace")


def test_every_scenario_on_the_simulation(raws, tmp_path):
    """LSL_SCENARIOS may name some."""
    run_scenarios(tmp_path, raws, os.environ.get("LSL_SCENARIOS", "").split() or SCENARIOS)


def test_a_real_recording_gives_the_offline_decisions(real, tmp_path):
    raws = [real.motor_raw(7, run) for run in (3, 4)]
    for raw in raws:
        raw.annotations.delete(raw.annotations.description == "T0")
    run_scenarios(tmp_path, raws, ["command"])
