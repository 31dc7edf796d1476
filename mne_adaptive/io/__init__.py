"""Recordings and decoder files."""

from ._decoder_file import read_decoder
from ._recording import read_recording
from ._trials import read_trials

__all__ = ["read_decoder", "read_recording", "read_trials"]
