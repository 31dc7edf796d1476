"""Classifiers on features. Import them from ``mne_adaptive``."""
