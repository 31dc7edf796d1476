"""Estimators that learn spatial filters. Import them from ``mne_adaptive``."""
