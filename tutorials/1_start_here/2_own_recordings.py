"""
Your own recordings: what is in them, and what changed?
=======================================================

Look into two files, read their trials, and find what drifted between them before you
choose a method.
"""

# %%
# Two files
# ---------
# These two stand in for yours, which may have any format of :doc:`/recordings`. On the
# second day, C4 becomes three times louder from trial 25 on, as if its contact had changed.

import tempfile
from pathlib import Path

import mne

import mne_adaptive as ma

mne.set_log_level("warning")
folder = tempfile.TemporaryDirectory()
files = [str(Path(folder.name) / f"{day}_raw.fif") for day in ("monday", "tuesday")]

raws = [ma.simulation.simulate_motor_imagery(60, n_channels=16, seed=day) for day in (0, 1)]
louder = raws[1].times >= raws[1].annotations.onset[25]
raws[1].apply_function(lambda signal: signal * (1 + 2 * louder), picks="C4")
for raw, fname in zip(raws, files, strict=True):
    raw.save(fname)

# %%
# Inspect
# -------
# In a shell this is ``mne-adaptive inspect monday_raw.fif tuesday_raw.fif``. Check that it
# found your classes and will decode the right channels. Its last line is the command to run next.

ma.cli.main(["inspect", *files])

# %%
# Read the trials
# ---------------
# :func:`~mne_adaptive.io.read_trials` filters causally, as a live decoder must, and
# returns ordinary Epochs. Give it a list to join several runs, and ``events=`` if the
# files hold other markers too.

monday, tuesday = (ma.io.read_trials(fname, band=(7, 30), window=(0.5, 3.5)) for fname in files)
folder.cleanup()
print(tuesday)

# %%
# What drifted
# ------------
# :func:`~mne_adaptive.evaluation.drift` needs no labels. It finds the channel and the
# trial, and says which method suits such a change.

drift = ma.evaluation.drift(monday, tuesday)
print(drift)
drift.plot()

# %%
# Decode
# ------
# Each row says what that run was allowed to see. ``comparison.to_report().save("a.html")``
# writes a verdict, the maps and a methods paragraph, as does ``mne-adaptive compare --report``.

comparison = ma.evaluation.compare("motor", monday, tuesday)
comparison
