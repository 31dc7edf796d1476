"""
Can I skip calibration, and how do I run a study?
=================================================

Start from other people's recordings, then score a whole group from its files.
"""

# %%
# Start from other people
# -----------------------
# ``groups`` names the person behind each trial, so that each is re-centred alone.

import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_adaptive as ma

mne.set_log_level("warning")
others = [
    ma.simulation.simulate_days(subject=k, n_channels=16, effect=0.25)[1] for k in range(1, 9)
]
groups = np.repeat(range(len(others)), [len(epochs) for epochs in others])
decoder = ma.MotorImageryDecoder().fit(others, groups=groups)

# %%
# The newcomer is decoded well above chance from the start, with no label of their own.
# Their labelled trials then make the decoder theirs. The two curves are close, because
# simulated heads are much alike; real ones differ more. ``partial_fit`` never reads
# events, so pass the labels.

own, later = ma.simulation.simulate_days(
    subject=0, n_channels=16, effect=0.25, n_trials=150, gains=0.2
)
runs = {"No calibration": ma.replay(decoder, later).predictions}
decoder.partial_fit(own, own.events[:, 2])
runs["Then own trials"] = ma.replay(decoder, later).predictions
ma.viz.plot_running_accuracy(runs, later.events[:, 2])

# %%
# A study
# -------
# A manifest lists each subject's files. ``mne-adaptive study manifest.csv`` runs the same
# from a shell. The p-values test each mode against the static one, over the subjects.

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
# ``study.to_report().save("study.html")`` writes all this as an MNE report.

study.plot()
