"""Names of channels and markers: which spellings are the same, and how to print them."""

import re
import shlex
import unicodedata
from collections.abc import Callable, Collection, Sequence

from .._support._checks import list_names

_PREFIX = re.compile(r"^eeg[ _.:-]*")
_UNIT = re.compile(r"\s*[(\[][uμm]?v[)\]]$")
_COMMON_REFERENCE = re.compile(r"[ _:-]+(ref\d?|le|avg?|ar|car|a1a2|m1m2)$")
_EAR_REFERENCE = re.compile(r"[ _:-]+([am][12])$")
_CTF_SERIAL = re.compile(r"(?<=^m[lrz][a-z]\d\d)-\d+$")
_RENAMED_IN_10_10 = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).strip().lower()
    for decoration in (_PREFIX, _UNIT, _COMMON_REFERENCE, _CTF_SERIAL):
        text = decoration.sub("", text.rstrip(". "))
    return text or name


def electrode_key(name: str) -> str:
    """Reduce "Fc5.", "EEG C3" or "EEG FP1-REF" to the electrode, in lower case."""
    return _EAR_REFERENCE.sub("", _plain(name)).replace(" ", "")


def _modern_key(name: str) -> str:
    return "-".join(_RENAMED_IN_10_10.get(part, part) for part in electrode_key(name).split("-"))


def _ears_differ(first: str, second: str) -> bool:
    ears = [_EAR_REFERENCE.search(_plain(name)) for name in (first, second)]
    return len({ear[1][1] for ear in ears if ear}) == 2


def match_names(wanted: Sequence[str], available: Sequence[str]) -> list[int | None]:
    """Find each wanted channel; None where it is absent, or where several could be it."""
    found: list[int | None] = [None] * len(wanted)
    keys: tuple[Callable[[str], str], ...] = (str, _plain, electrode_key, _modern_key)
    for key in keys:
        if None not in found:
            break
        taken = set(found)
        free: dict[str, list[int]] = {}
        for row, name in enumerate(available):
            if row not in taken:
                free.setdefault(key(name), []).append(row)
        open_keys = {k: key(name) for k, name in enumerate(wanted) if found[k] is None}
        for k, spelling in open_keys.items():
            rows = [r for r in free.get(spelling, ()) if not _ears_differ(wanted[k], available[r])]
            if len(rows) == 1 and list(open_keys.values()).count(spelling) == 1:
                found[k] = rows[0]
    return found


def marker_key(name: str) -> str:
    """A marker's name without what typing or a spreadsheet changes: spacing, and ".0"."""
    text = " ".join(unicodedata.normalize("NFC", name).split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", text)


def unescape(name: str) -> str:
    """Undo what MNE does in a FIF file to a letter outside Latin-1."""
    return re.sub(r"&#(\d{3,6});", lambda found: chr(int(found[1])), name)


def quote_name(name: object) -> str:
    """Write a name as a shell takes it back."""
    text = str(name)
    if re.fullmatch(r"[\w@%+=:./-]+", text):
        return text
    # Every shell knows double quotes, but some characters stay active inside them.
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def quote_names(names: Collection[object], limit: int = 30) -> str:
    return list_names([quote_name(name) for name in names], limit)
