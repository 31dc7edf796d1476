"""
Does adaptation help on real EEG?
=================================

Calibrate on fist movements that were carried out, and decode imagined ones. The data
are one person's from the EEG Motor Movement/Imagery Dataset (Schalk et al., 2004;
PhysioNet; ODC-By). MNE downloads them, or finds them under
``MNE_DATASETS_EEGBCI_PATH``.
"""

# %%
# Read and filter
# ---------------
# ``phase="forward"`` makes the filter causal. MNE's default filter looks ahead,
# which no live decoder can.

import mne
from mne.datasets import eegbci
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import mne_adaptive as ma

mne.set_log_level("error")
# The name of this montage depends on the version of MNE.
montage = next(name for name in mne.channels.get_builtin_montages() if name.endswith("_1005"))


def read_runs(runs):
    parts = []
    for fname in eegbci.load_data(7, runs, update_path=False):
        raw = mne.io.read_raw(fname, preload=True)
        eegbci.standardize(raw)
        raw.set_montage(montage).filter(7, 30, method="iir", phase="forward")
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
        parts.append(mne.Epochs(raw, events, {"left": 1, "right": 2}, 0.5, 3.5, baseline=None))
    return mne.concatenate_epochs(parts)


moved, imagined = read_runs([3, 7, 11]), read_runs([4, 8, 12])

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
# Each row says what that run was allowed to see. With 45 trials the confidence
# intervals are wide: one person cannot rank decoders. :doc:`/benchmarks` has ten.

decoders = {
    "MNE": ma.make_pipeline(CSP(6, reg="ledoit_wolf"), LinearDiscriminantAnalysis()),
    "motor": ma.MotorImageryDecoder(),
}
comparison = ma.evaluation.compare(decoders, moved, imagined)
comparison

# %%
# The leading components lie over the left and the right motor cortex. The difference
# row is pale, as the drift was mild.

comparison.results["motor", "label-free"].estimator.plot_adaptation(components=[0, 1, 2, 3])
