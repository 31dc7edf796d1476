import importlib
from os import PathLike
from typing import Any

from .._storage._file import read_file
from .._support._checks import Verbose, log_level
from ._version_1 import from_version_1


def read_decoder(
    fname: str | PathLike[str],
    *,
    max_size: int = 2**31,
    trusted: list[str] | None = None,
    verbose: Verbose = None,
) -> Any:
    """Read an estimator, pipeline or stream decoder that ``save`` wrote.

    Only registered classes and a fixed list of scikit-learn and MNE steps are
    built. No code from the file is run.

    Parameters
    ----------
    fname : path-like
        The file.
    max_size : int
        The most bytes that its arrays may declare; 2 GiB by default.
    trusted : list of str | None
        Dotted names of further types to build, whose code you trust.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    estimator : object
        As it was saved, with its calibration and its adapted state.
    """
    for name in (package := importlib.import_module("mne_adaptive")).__all__:
        if name[0].isupper():  # importing a class declares its stored name
            getattr(package, name)
    with log_level(verbose):
        return read_file(fname, max_size=max_size, trusted=trusted, from_version_1=from_version_1)
