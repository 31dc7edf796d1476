"""Features of single channels. Import them from ``mne_adaptive``."""
