"""Lab Streaming Layer, through mne-lsl, which is imported only when a stream is opened."""
