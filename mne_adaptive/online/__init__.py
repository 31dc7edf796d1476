"""Pipelines, replays and streams. Import them from ``mne_adaptive``."""
