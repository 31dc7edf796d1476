"""Decoder files. Import ``read_decoder`` from ``mne_adaptive``."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ._checks import Verbose, check_output, log_level, logger
from ._codec import Encoder, UnknownClassError, decode
from ._files import replacing
from ._version import __version__
from .core._linalg import Array

__all__ = ["read_decoder"]

_FORMAT_VERSION = 1
_TITLE = "mne_adaptive"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# h5io can also rebuild arbitrary objects, which must never be asked of it.
_PLAIN_TITLES = {"dict", "int", "unicode", "ascii", "ndarray"}


class _RefusedError(Exception):
    pass


def _checksum(structure: str, arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(structure.encode())
    for key in sorted(arrays):
        digest.update(np.asarray(arrays[key]).tobytes())
    return digest.hexdigest()


def _write_decoder(estimator: Any, fname: str | PathLike[str], overwrite: bool) -> None:
    import h5io

    path = check_output(fname, overwrite)
    encoder = Encoder()
    structure = json.dumps(encoder.encode(estimator, type(estimator).__name__))
    content = {
        "format_version": _FORMAT_VERSION,
        "written_by": __version__,
        "structure": structure,
        "arrays": encoder.arrays,
        "checksum": _checksum(structure, encoder.arrays),
    }
    with replacing(path) as draft:
        h5io.write_hdf5(str(draft), content, title=_TITLE, compression=0)
    logger.info("Saved %s to %s.", type(estimator).__name__, path)


def read_decoder(
    fname: str | PathLike[str], *, max_size: int = 2**31, verbose: Verbose = None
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
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    estimator : object
        As it was saved, with its calibration and its adapted state.
    """
    import h5io

    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no decoder file {path}. Check the path.")
    with open(path, "rb") as file:
        signature = file.read(len(_HDF5_SIGNATURE))
    try:
        if not _HDF5_SIGNATURE.startswith(signature):
            raise _RefusedError("it is not an HDF5 file, so mne-adaptive did not write it")
        _inspect(path, max_size)
        content = h5io.read_hdf5(str(path), title=_TITLE)
        if content["checksum"] != _checksum(content["structure"], content["arrays"]):
            raise ValueError("its checksum does not match")
        estimator = decode(json.loads(content["structure"]), content["arrays"])
        if not hasattr(estimator, "fit"):
            raise ValueError("it holds no estimator")
    except (_RefusedError, UnknownClassError) as error:
        raise ValueError(f"Cannot read {path}: {error}.") from None
    except Exception as error:
        raise ValueError(
            f"Cannot read {path}: it is truncated or damaged ({error}). Copy or save it again."
        ) from error
    with log_level(verbose):
        logger.info("Read %s from %s.", type(estimator).__name__, path)
    return estimator


def _inspect(path: Path, max_size: int) -> None:
    """Refuse, before any array is loaded, all that our own files never hold."""
    import h5py

    def child(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise _RefusedError(f"{name!r} links to other content, which decoder files never do")
        node = group[name]
        if node.attrs.get("TITLE") not in _PLAIN_TITLES:
            raise _RefusedError(f"{name!r} is not plain data, which all of a decoder file is")
        if isinstance(node, h5py.Dataset) and (
            node.is_virtual or node.external or node.dtype.kind not in "biufc"
        ):
            raise _RefusedError(f"{name!r} is not an array of numbers inside this file")
        return node

    def declared_size(node: Any, depth: int) -> int:
        if isinstance(node, h5py.Dataset):
            return int(np.prod(node.shape, dtype=object)) * node.dtype.itemsize
        if depth > 1:
            raise _RefusedError("its groups are nested deeper than a decoder file's")
        return sum(declared_size(child(node, name), depth + 1) for name in node)

    with h5py.File(path, "r") as file:
        if file.get(_TITLE, getlink=True) is None:
            raise _RefusedError("it is an HDF5 file, but not a decoder that mne-adaptive wrote")
        root = child(file, _TITLE)
        stored = child(root, "key_format_version")
        version = int(stored[0]) if stored.shape == (1,) else 0
        if version > _FORMAT_VERSION:
            raise _RefusedError(
                f"it has format version {version}, newer than this release's "
                f"{_FORMAT_VERSION}. Upgrade mne-adaptive"
            )
        if version < 1:
            raise ValueError("it has no valid format version")
        if (size := declared_size(root, 0)) > max_size:
            raise _RefusedError(
                f"it declares {size:,} bytes of arrays, past the limit of {max_size:,}. "
                "If you trust it, raise max_size"
            )
