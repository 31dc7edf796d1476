"""
How do I decode live, and carry on tomorrow?
============================================

A :class:`~mne_adaptive.StreamDecoder` owns the filter and the windows, so the live
signal is treated exactly as the calibration was.
"""

# %%
# Calibrate on a Raw
# ------------------
# Give it the unfiltered recording. Its annotations are the classes.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_adaptive as ma

mne.set_log_level("warning")
monday = ma.simulation.simulate_motor_imagery(60, seed=0)
tuesday = ma.simulation.simulate_motor_imagery(40, seed=1, gains=0.3)

stream = ma.StreamDecoder(ma.MotorImageryDecoder(), l_freq=7, h_freq=30, tmin=0.5, tmax=3.5)
stream.fit(monday)

# %%
# Push chunks
# -----------
# Chunks may have any size. A marker is its sample and its name; it says when to decide,
# and is never used as a label; the sample alone will do.
# To teach a label, send ``"feedback/left"``.

data, sfreq = tuesday.get_data(), tuesday.info["sfreq"]
markers = [(round(cue["onset"] * sfreq), cue["description"]) for cue in tuesday.annotations]
decisions = []
for start in range(0, data.shape[1], 32):
    arrived = [marker for marker in markers if start <= marker[0] < start + 32]
    decisions += stream.push(data[:, start : start + 32], markers=arrived)

print(decisions[0])
correct = [d.label == name for d, (_, name) in zip(decisions, markers, strict=True)]
print(f"Accuracy: {np.mean(correct):.0%}")

# %%
# Save, and go on the next day
# ----------------------------
# The file holds the calibration and all that was learnt since. With a ``step``, the
# decoder needs no markers.

with tempfile.TemporaryDirectory() as folder:
    stream.save(Path(folder) / "decoder.h5")
    stream = ma.read_decoder(Path(folder) / "decoder.h5")

wednesday = ma.simulation.simulate_motor_imagery(20, seed=2, gains=0.3)
decisions = stream.set_params(step=0.1).run(wednesday)

# %%
# The gains are new again, so the first ten seconds are unreliable. Then the curve rises
# during each "right" trial (red) and falls during each "left" one (blue). It lags, as
# each decision looks back on three seconds.

fig, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.plot([d.time for d in decisions], [d.probabilities[1] for d in decisions], color="k")
for cue in wednesday.annotations:
    colour = "C3" if cue["description"] == "right" else "C0"
    ax.axvspan(cue["onset"], cue["onset"] + cue["duration"], color=colour, alpha=0.2)
ax.set(xlabel="Time (s)", ylabel="P(right)")
plt.show()

# %%
# From an amplifier
# -----------------
# With the extra ``lsl``, name the streams instead of passing a Raw::
#
#     stream.run("EEG", markers="Cues", callback=print)
#
# ``mne-adaptive stream`` does the same from a shell; see :doc:`/command_line`.
