"""
Can a classifier find its own adaptation rate?
==============================================

A fixed rate is too fast while nothing changes, and too slow when something does.
The variational Kalman filter infers the rate from how much recent labels surprise it.
"""

# %%
# A label switch
# --------------
# Two Gaussian classes swap their labels halfway. No classifier can beat 92% on them.

import mne
import numpy as np

import mne_adaptive as ma

mne.set_log_level("warning")
rng = np.random.default_rng(0)
cloud = rng.integers(2, size=1020)
X = rng.standard_normal((1020, 2)) + (2 * cloud[:, None] - 1)
y = np.where(np.arange(1020) < 520, cloud, 1 - cloud)

# %%
# The filter needs labels, so ``label_delay=0`` reveals each one after its decision.
# The precision (top) is above 100 while the weights hardly need to move, with dips
# where errors happen to bunch. At trial 500 it stays at its floor longest, and the
# accuracy (bottom) is back within 60 trials.

kalman = ma.VariationalKalmanClassifier().fit(X[:20], y[:20])
result = ma.replay(kalman, X[20:], y[20:], label_delay=0)
result.plot()

# %%
# The static twin sees the same labels, but takes the weights to be constant. It is a
# little better before the switch, and has not unlearnt them by the end.

twin = ma.VariationalKalmanClassifier(adaptive=False).fit(X[:20], y[:20])
static = ma.replay(twin, X[20:], y[20:], label_delay=0)
runs = {"Adaptive": result.predictions, "Static twin": static.predictions}
ma.viz.plot_running_accuracy(runs, result.labels)

# %%
# On EEG
# ------
# Put features in front of it. Without labels it cannot follow anything, and only grows
# less sure. If neighbouring windows share a label, delay the labels by a whole trial:
# otherwise a fast filter can score by repeating the last one.

monday, tuesday = ma.simulation.simulate_days(n_trials=120, effect=0.6)
features = ma.ReflectionCoefficients(picks=["C3", "C4"])
decoder = ma.make_pipeline(features, ma.VariationalKalmanClassifier()).fit(monday)
for delay in (None, 1):
    print(ma.replay(decoder, tuesday, label_delay=delay))
