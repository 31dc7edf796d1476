"""Recordings and decoder files."""

from ._decoder_file import read_decoder

__all__ = ["read_decoder"]
