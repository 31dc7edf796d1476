"""Real LSL. liblsl listens on every interface, so each scenario gets a network of its own."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CONFIG = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""


@pytest.fixture
def run_scenario(tmp_path):
    if importlib.util.find_spec("mne_lsl") is None:
        pytest.skip("needs the extra 'lsl'")
    commands = [["unshare", flags] for flags in ("-n", "-rn")] if shutil.which("unshare") else []
    working = [
        c for c in commands if not subprocess.run([*c, "true"], capture_output=True).returncode
    ]
    if not working:
        pytest.skip("cannot confine LSL: no network namespace is available")
    (tmp_path / "lsl.cfg").write_text(CONFIG)

    def run(*arguments):
        script = Path(__file__).with_name("lsl_scenarios.py")
        return subprocess.run(
            [*working[0], sys.executable, script, *arguments],
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join(sys.path),
                "LSLAPICFG": str(tmp_path / "lsl.cfg"),
            },
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )

    return run


@pytest.mark.parametrize(
    "scenario", ["command", "rough_ride", "connected_stream", "mne_lsl_player", "mismatches"]
)
def test_on_the_simulation(run_scenario, files, scenario):
    run = run_scenario(scenario, *files)
    assert run.returncode == 0, run.stdout + run.stderr


def test_a_real_recording_gives_the_offline_decisions(run_scenario, real, tmp_path):
    for run in (3, 4):
        raw = real.motor_raw(7, run)
        raw.annotations.delete(raw.annotations.description == "T0")
        raw.save(tmp_path / f"{run}_raw.fif")
    run = run_scenario("command", "3_raw.fif", "4_raw.fif")
    assert run.returncode == 0, run.stdout + run.stderr
