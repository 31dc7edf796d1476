"""
Which LDA scheme suits which drift?
===================================

Some drift does no harm, some can be followed without labels, and some cannot.
"""

# %%
# Four kinds of drift
# -------------------
# Two features and two classes keep it visible. Pale points are the calibration, strong
# ones the later data. The dashed line is the calibrated boundary.

# sphinx_gallery_thumbnail_number = 2

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_adaptive as ma

mne.set_log_level("warning")
rng = np.random.default_rng(0)


def draw(n_trials):
    y = rng.integers(2, size=n_trials)
    return rng.standard_normal((n_trials, 2)) + np.outer(3 * y - 1.5, [1, 0]), y


(X, y), (later, y_later) = draw(200), draw(500)
drifts = {
    "Shift along the boundary": later + [0, 4],
    "Shift across it": later + [3, 3],
    "New correlated noise": later + 2.5 * rng.standard_normal((500, 1)),
    "Class means turn": later[:, ::-1],
}

fig, axes = plt.subplots(1, 4, figsize=(10, 3), sharex=True, sharey=True, layout="constrained")
for ax, (name, features) in zip(axes, drifts.items(), strict=True):
    ax.scatter(*X.T, c=y, cmap="coolwarm", s=8, alpha=0.15)
    ax.scatter(*features.T, c=y_later, cmap="coolwarm", s=4)
    ax.axvline(0, color="k", linestyle="--")
    ax.set_title(name, fontsize=10)

# %%
# Four classifiers
# ----------------
# The first drift needs no adaptation. ``"pmean"`` repairs the second, and
# ``"pmean_pcov"`` the third as well, both without labels. Only ``"mean_pcov"``, which
# gets each label after deciding, survives the fourth.

schemes = {"static": ma.ShrinkageLDA()}
schemes |= {name: ma.AdaptiveLDA(name) for name in ("pmean", "pmean_pcov", "mean_pcov")}

fig, axes = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
for ax, (name, features) in zip(axes.flat, drifts.items(), strict=True):
    runs = {}
    for scheme, model in schemes.items():
        delay = 0 if scheme == "mean_pcov" else None
        runs[scheme] = ma.replay(model.fit(X, y), features, y_later, delay).predictions
    ma.viz.plot_running_accuracy(runs, y_later, window=60, axes=ax, show=False)
    ax.set_title(name)
plt.show()
