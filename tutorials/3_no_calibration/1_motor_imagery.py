"""
Decode with no calibration
==========================

Tell :class:`~mne_adaptive.MotorImageryDecoder` where each class acts, or show it other
people, and it decodes a newcomer from their first trials. Their own labels then refine it.
"""

# %%
# Start from anatomy
# ------------------
# Imagining the left hand weakens the rhythm under C4, and the right hand that under C3. The
# decoder is never fitted: ``replay`` reads the events only to score it.

import mne
import numpy as np

import mne_adaptive as ma

mne.set_log_level("warning")
options = {"n_channels": 16, "effect": 0.25}
own, today = ma.simulation.simulate_days(subject=0, n_trials=120, gains=0.2, **options)

decoder = ma.MotorImageryDecoder(sources={"left": "C4", "right": "C3"})
result = ma.replay(decoder, today)
print(f"{result.accuracy:.0%} right; the first decisions:", *result.predictions[:5])
runs = {"Sources": [today.event_id[name] for name in result.predictions]}

# %%
# Start from other people
# -----------------------
# ``groups`` names the recording behind each trial, so that each is centred alone.

others = [ma.simulation.simulate_days(subject=k, **options)[0] for k in range(1, 7)]
groups = np.repeat(range(len(others)), [len(epochs) for epochs in others])
pooled = ma.MotorImageryDecoder().fit(others, groups=groups)
runs["Other people"] = ma.replay(pooled, today).predictions

# %%
# Add the person's own labels
# ---------------------------
# ``partial_fit`` never reads events, so pass the labels. The curves are close because
# simulated heads are much alike; real ones differ more.

pooled.partial_fit(own, own.events[:, 2])
runs["Other people, then own"] = ma.replay(pooled, today).predictions
fig = ma.viz.plot_running_accuracy(runs, today.events[:, 2])

# %%
# A wrong start is overruled
# --------------------------
# Here the sides are swapped. Each label comes right after its trial has been decided, and
# soon the decoder turns the head model round.

swapped = ma.MotorImageryDecoder(sources={"left": "C3", "right": "C4"})
alone, taught = ma.replay(swapped, today), ma.replay(swapped, today, label_delay=0)
predictions = {"No labels": alone.predictions, "With labels": taught.predictions}
fig = ma.viz.plot_running_accuracy(predictions, taught.labels)

# %%
# Which frequencies does it use?
# ------------------------------
# Few channels get delayed copies, so the weights can pick a band. Above zero, more power
# speaks for the component's class.

few = ma.MotorImageryDecoder(picks=["C3", "Cz", "C4"]).fit(own)
fig = few.plot_spectra()
