"""Estimators to HDF5 files and back, without pickle. It knows no estimator of ours."""

from ._file import read_file, write_file

__all__ = ["read_file", "write_file"]
