"""
How do I decode on a later day?
===============================

Calibrate a decoder on one recording, let it follow another without labels, and
see on the scalp what changed.
"""

# %%
# Two days of one person
# ----------------------
# The simulation gives ``mne.Epochs`` of imagined left and right hand movements,
# filtered to 7–30 Hz. On the second day the electrode gains and the background
# rhythms differ. Your own Epochs work the same way.

import mne

import mne_adaptive as ma

mne.set_log_level("warning")
monday, tuesday = ma.simulation.simulate_days(n_trials=100)

# %%
# Calibrate, then replay
# ----------------------
# The labels come from the events. ``predict`` leaves the decoder frozen.
# :func:`~mne_adaptive.replay` runs a copy as if live: it decodes a trial, then learns
# from it, and uses the labels only to score.

decoder = ma.MotorImageryDecoder().fit(monday)
result = ma.replay(decoder, tuesday)

runs = {"Frozen": decoder.predict(tuesday), "Adapting": result.predictions}
ma.viz.plot_running_accuracy(runs, result.labels)

# %%
# What it listens to
# ------------------
# Each pattern shows where a component's source lies. Component 0 has more power in
# "left" trials: it is the rhythm above the left motor cortex, which only the right
# hand suppresses. Component 1 is its mirror image. A faded map did not tell the classes
# apart on held-out trials, so read nothing into it.

decoder.plot_patterns(components=range(4))

# %%
# What changed
# ------------
# The adapted copy is ``result.estimator``. Its motor patterns peak in the same places,
# but are patchy. The bottom row, on a scale of its own, shows the electrodes whose gain
# changed.

result.estimator.plot_adaptation(components=[0, 1])
