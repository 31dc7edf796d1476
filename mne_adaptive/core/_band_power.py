"""Power in frequency bands."""

import numpy as np
from scipy.signal import periodogram

from ._linalg import TINY, Array


def band_bins(bands: Array, sfreq: float, n_times: int) -> Array:
    """Mark the frequency bins ``low <= f <= high`` of each band."""
    frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)[:, None]
    slack = 1e-9 * sfreq
    return (frequencies >= bands[:, 0] - slack) & (frequencies <= bands[:, 1] + slack)


def log_band_power(signal: Array, bands: Array, sfreq: float) -> Array:
    """Natural log of the variance in each band, from a tapered periodogram."""
    n_times = signal.shape[-1]
    # A short taper stops leakage from drifts and keeps most of the trial.
    density = periodogram(signal, sfreq, window=("tukey", 0.25))[1]
    return np.log(density @ band_bins(bands, sfreq, n_times) * sfreq / n_times + TINY)
