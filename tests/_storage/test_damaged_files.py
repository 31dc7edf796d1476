"""A damaged file gives the decoder as it was saved, or a clear error."""

import copy
from pathlib import Path

import numpy as np
import pytest
from crafting import craft, opened, read_traced
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC

import mne_adaptive as ma

VERSION_1 = Path(__file__).parents[1] / "data" / "v1"
LIMIT = 5_000_000
SIGNAL = np.random.default_rng(0).standard_normal((12, 4, 50))
ODD_VALUES = [
    *(None, True, -1, 0, 2**31, 10**30, 0.5, float("nan"), "", "a0", "|V300000000", "os.system"),
    *([], [2**31], {}, {"list": []}, {"same": 1}, {"numbers": [-1, 9000], "dtype": "<i4"}),
]


@pytest.fixture(scope="module", params=["csp_lda", "erp", "SVC", "forest"])
def valid(request, tmp_path_factory):
    """A file of version 1 or 2, and a path for its damaged copies."""
    folder = tmp_path_factory.mktemp("damage")
    path = VERSION_1 / f"{request.param}.h5"
    if not path.exists():
        last = SVC() if request.param == "SVC" else RandomForestClassifier(2, random_state=0)
        decoder = ma.make_pipeline(ma.AdaptiveCSP(2), last).fit(SIGNAL, np.arange(12) % 2)
        decoder.save(path := folder / "valid.h5")
    ma.read_decoder(path).save(folder / "expected.h5")
    return path, folder / "damaged.h5"


def assert_clear(error, path):
    assert str(error).startswith(f"Cannot read {path}: ")
    assert len(str(error)) < 600


@given(st.randoms(use_true_random=True), st.sampled_from(["flip", "zero", "cut"]))
def test_damaged_bytes(valid, random, how):
    path, damaged = valid
    content = bytearray(path.read_bytes())
    place = random.randrange(len(content))
    if how == "flip":
        content[place] ^= 1 << random.randrange(8)
    elif how == "zero":
        content[place : place + 64] = bytes(64)
    else:
        del content[place:]
    damaged.write_bytes(content)
    try:
        decoder = ma.read_decoder(damaged, max_size=LIMIT)
    except ValueError as error:
        assert_clear(error, damaged)
    else:
        decoder.save(damaged, overwrite=True)
        assert opened(damaged)[0] == opened(damaged.with_name("expected.h5"))[0]


def places(node):
    """Every container in a structure, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_damaged_content_under_a_valid_checksum(valid, random):
    path, damaged = valid
    structure, arrays, version = opened(path)
    holder, key = random.choice(list(places(structure)))
    name, how = random.choice(sorted(arrays)), random.randrange(5)
    if how == 0:
        del holder[key]
    elif how == 1:
        arrays[name] = np.resize(arrays[name], random.randrange(40))
    else:
        holder[key] = copy.deepcopy(random.choice(ODD_VALUES))
    outcome, peak = read_traced(craft(damaged, structure, arrays, version), max_size=LIMIT)
    assert peak < LIMIT
    if isinstance(outcome, ValueError):
        assert_clear(outcome, damaged)
    else:
        assert type(outcome) is type(ma.read_decoder(path))
