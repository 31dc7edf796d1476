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
monday, tuesday = ma.simulation.simulate_days()

# %%
# Calibrate
# ---------
# The labels come from the events. Left frozen, the decoder does badly on Tuesday.

decoder = ma.make_pipeline(ma.AdaptiveCSP(), ma.AdaptiveLDA())
decoder.fit(monday)
print(f"Frozen: {decoder.score(tuesday):.0%}")

# %%
# Each pattern shows where a component's source lies. Component 0 is strongest in
# the first class, left hand: the rhythm above the left motor cortex, which only the
# right hand suppresses. Component 1 is its mirror image. The rest are mostly noise.

decoder.plot_patterns()

# %%
# Replay
# ------
# :func:`~mne_adaptive.replay` runs a copy as if live. It decodes a trial, then learns
# from it, and uses the labels only to score. After the first few trials, the curve
# stays far above chance.

result = ma.replay(decoder, tuesday)
print(f"Adapting: {result.accuracy:.0%}")
result.plot()

# %%
# What changed
# ------------
# The adapted copy is ``result.estimator``. Its motor patterns peak in the same
# places, but are patchy: the bottom row shows the electrodes whose gain changed.

result.estimator[0].plot_adaptation(components=[0, 1, 2, 3])

# %%
# For real recordings, start with :class:`~mne_adaptive.MotorImageryDecoder`. It takes
# the same calls, and is more accurate when calibration trials are few.
