"""
What does it find in real EEG?
==============================

Calibrate on fist movements that were carried out, and decode imagined ones. The data
are one person's from the EEG Motor Movement/Imagery Dataset (Schalk et al., 2004;
PhysioNet; ODC-By). MNE downloads them, or finds them under
``MNE_DATASETS_EEGBCI_PATH``.
"""

# %%
# Read
# ----
# The files call the two fists T1 and T2. The reader finds the electrodes' positions.

# sphinx_gallery_thumbnail_path = "results/example.png"

import mne
from mne.datasets import eegbci
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import mne_adaptive as ma

mne.set_log_level("error")
moved, imagined = (
    ma.io.read_trials(eegbci.load_data(7, runs, update_path=False), events=["T1", "T2"])
    for runs in ([3, 7, 11], [4, 8, 12])
)

# %%
# How the recordings differ
# -------------------------
# The top row is band power, the bottom row its spread over trials. The cap is the
# same, so the two recordings look alike; the ratio on the right shows a drift of a
# decibel or two.

ma.viz.plot_band_power_change(moved.get_data(), imagined.get_data(), moved.info)

# %%
# Compare
# -------
# MNE's own recipe runs beside ours. This person is easy to decode and drifts little, so
# all runs are near perfect. One person cannot rank decoders; :doc:`/benchmarks` has more.

decoders = {
    "MNE": ma.make_pipeline(CSP(6, reg="ledoit_wolf"), LinearDiscriminantAnalysis()),
    "motor": ma.MotorImageryDecoder(),
}
comparison = ma.evaluation.compare(decoders, moved, imagined)
comparison

# %%
# The leading components lie over the left and the right motor cortex. They keep their
# places, and grow where the band power did.

comparison.results["motor", "label-free"].estimator.plot_adaptation(components=range(4))
