"""
Does adapting help a whole group?
=================================

One person's few trials settle little. A study scores everyone from their files, and
tests the group.
"""

# %%
# A manifest
# ----------
# It lists each subject's files. ``mne-adaptive study manifest.csv`` runs the same from a
# shell. The p-values test each mode against the static one, over the subjects.

import tempfile
from pathlib import Path

import mne

import mne_adaptive as ma

mne.set_log_level("warning")
with tempfile.TemporaryDirectory() as folder:
    lines = ["subject,calibration,test"]
    for k in range(8):
        for day, gains in enumerate((0, 0.4)):
            options = {"subject": k, "seed": day, "gains": gains, "n_channels": 16}
            raw = ma.simulation.simulate_motor_imagery(40, **options)
            raw.save(Path(folder) / f"s{k}_day{day}_raw.fif")
        lines.append(f"s{k},s{k}_day0_raw.fif,s{k}_day1_raw.fif")
    manifest = Path(folder) / "manifest.csv"
    manifest.write_text("\n".join(lines))
    study = ma.evaluation.compare_study("csp-lda", manifest)
study

# %%
# Each point is a subject, and lies above the diagonal if adapting helped. Block
# adaptation gains a little more, but it looks ahead, so it cannot be had live.
# ``study.to_report().save("study.html")`` writes this with a verdict, each subject's
# maps and a methods paragraph.

study.plot()
