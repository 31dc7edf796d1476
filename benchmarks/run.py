"""Measure accuracy and speed beside the peers, and write the tables that the docs show.

    python benchmarks/run.py [NAME ...]

Tables on real recordings need MNE_ADAPTIVE_DATA, and are left as they are without it.
"""

import argparse
import csv
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import drift
import erp
import kalman
import label_switch
import latency
import matplotlib
import mne
import motor
import motor_harm
import motor_speed
import reading
import recordings
import simulated
import speed
import speller
import start_up
import streaming
import validation
from threadpoolctl import threadpool_limits

RESULTS = Path(__file__).parents[1] / "docs" / "results"


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ("mne", "numpy", "scipy", "scikit-learn", "pyriemann")
    yield "Processor", "Software"
    yield (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, one BLAS thread",
        ", ".join(
            [f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages)]
        ),
    )


REAL = {
    "motor": motor.against_peers,
    "motor-calibration": motor.calibration_errors,
    "motor-rest": motor_harm.resting,
    "motor-shares": motor_harm.class_shares,
    "motor-adapt": motor_harm.adapting_on_rest,
    "motor-speed": motor_speed.ratios,
    "motor-life": motor_speed.long_life,
    "example": lambda: motor.example(RESULTS / "example.png"),
    "motor-artefacts": motor.artefacts,
    "spatial-filters": lambda: motor.paper_comparison(RESULTS / "spatial-filters.png"),
    "erp": erp.against_peers,
    "speller": speller.against_peers,
    "speller-stopping": speller.early_stopping,
    "drift-step": drift.tripled_gain,
    "regions": drift.regions,
    "kalman-protocol": kalman.slides_protocol,
    "block-effect-rest": validation.resting,
}
SYNTHETIC = {
    "recalibration": simulated.against_recalibration,
    "no-drift": simulated.without_drift,
    "erp-simulated": erp.lecture_size,
    "label-switch": label_switch.table,
    "block-effect": validation.simulated,
    "drift-alarms": drift.false_alarms,
    "drift-kinds": drift.kinds,
    "speller-cost": speller.cost,
    "reading": reading.table,
    "speed": speed.against_peers,
    "scaling": speed.scaling,
    "stream": streaming.table,
    "latency": latency.table,
    "start-up": start_up.table,
    "machine": machine,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(REAL | SYNTHETIC))
    names = parser.parse_args().names or list(REAL | SYNTHETIC)
    if unknown := set(names) - set(REAL | SYNTHETIC):
        parser.error(f"unknown tables: {sorted(unknown)}")
    matplotlib.use("agg")
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "Channels are flat|Calibrating without")
    RESULTS.mkdir(exist_ok=True)
    for name in names:
        print(f"\n{name}", flush=True)
        if name in REAL and recordings.folder() is None:
            print("  skipped: MNE_ADAPTIVE_DATA names no folder")
            continue
        with threadpool_limits(1):
            rows = [
                [f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row]
                for row in (REAL | SYNTHETIC)[name]()
            ]
        print(*("  " + " | ".join(map(str, row)) for row in rows), sep="\n")
        with open(RESULTS / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
