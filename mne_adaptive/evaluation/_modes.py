"""What a run is allowed to see, and which runs are set against each other."""

from collections.abc import Iterable
from typing import Any

from .._support._checks import check_count

MODES = {
    "static": "calibration only",
    "block-adapted": "all test trials (looks ahead)",
    "label-free": "earlier test trials",
    "supervised": "earlier trials and labels",
}
Key = tuple[str, str]  # a decoder's name, and a mode


def check_modes(modes: Any, label_delay: int) -> list[str]:
    check_count("label_delay", label_delay, least=0)
    asked = [modes] if isinstance(modes, str) else list(modes)
    if not asked or set(asked) - set(MODES):
        raise ValueError(f"modes must be among {list(MODES)}; got {modes!r}.")
    return [mode for mode in MODES if mode in asked]


def baseline_of(key: Key, keys: list[Key]) -> Key | None:
    """The run that this one is tested against."""
    own_first = next(other for other in keys if other[0] == key[0])
    return own_first if own_first != key else None if key == keys[0] else keys[0]


BASELINE_NOTE = "against the same decoder's first run; a first run against the top row"


def main_runs(keys: Iterable[Key]) -> dict[str, Key]:
    """The run that speaks for each decoder: the one nearest to live use without labels."""
    rank, listed = ["label-free", "static", "supervised", "block-adapted"].index, list(keys)
    return {
        name: (name, min((mode for own, mode in listed if own == name), key=rank))
        for name, _ in listed
    }
