"""Decoder files written by hand, with a valid checksum."""

import hashlib
import json
import tracemalloc

import h5io

import mne_adaptive as ma


def opened(path):
    content = h5io.read_hdf5(path, title="mne_adaptive")
    return json.loads(content["structure"]), content["arrays"], content["format_version"]


def craft(path, structure, arrays, version):
    text = structure if isinstance(structure, str) else json.dumps(structure)
    digest = hashlib.sha256(text.encode() + b"".join(arrays[k].tobytes() for k in sorted(arrays)))
    content = dict(
        format_version=version, structure=text, arrays=arrays, checksum=digest.hexdigest()
    )
    h5io.write_hdf5(path, content, title="mne_adaptive", overwrite=True)
    return path


def holding(value, version):
    """The structure of an estimator with one attribute, ``x_``."""
    name = "StandardScaler" if version == 1 else "sklearn.preprocessing.StandardScaler"
    return {"class": name, "parameters": {}, "attributes": {"x_": value}}


def read_traced(path, **options):
    """Give the decoder or the error, and the most bytes that were allocated."""
    tracemalloc.start()
    try:
        outcome = ma.read_decoder(path, **options)
    except ValueError as error:
        outcome = error
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return outcome, peak
