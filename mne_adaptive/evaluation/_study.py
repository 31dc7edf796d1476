import hashlib
import inspect
import json
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import joblib
import mne
from sklearn.base import clone
from tqdm.auto import tqdm

from .._support._checks import Verbose, import_extra, list_of, log_level, logger
from .._support._files import replacing
from ..io._manifest import Subjects, read_manifest
from ..io._recordings import Preprocessing, cut_pair, read_recording
from ._compare import check_modes, compare, name_decoders
from ._comparison import MODES
from ._study_result import StudyResult

# Warning filters and MNE's log level are global, so one process runs one subject.
_ONE_AT_A_TIME = threading.Lock()


def compare_study(
    decoders: Any,
    subjects: Any,
    *,
    events: Any = None,
    band: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    modes: Any = tuple(MODES),
    label_delay: int = 0,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: str | PathLike[str] | None = None,
    encoding: str | None = None,
    verbose: Verbose = None,
) -> StudyResult:
    """Run :func:`compare` on many subjects' files, and test the group.

    A subject that fails is reported in the result, and stops no other.

    Parameters
    ----------
    decoders : estimator | str | list | dict
        As in :func:`compare`.
    subjects : path-like | dict
        A manifest with the columns ``subject``, ``calibration`` and ``test``; or a
        dict from each subject to its calibration files and its test files.
    events : list of str | None
        The annotations, or stim codes, that are classes. None takes all.
    band, window : pair of float | None
        The causal pass band in Hz for Raw files, and the trial's seconds after its
        event. None gives 7–30 Hz and 0.5–3.5 s; or 0.5–20 Hz and 0–0.8 s if the
        first decoder is the ERP decoder. Epochs files are never filtered.
    modes, label_delay
        As in :func:`compare`.
    n_jobs : int | None
        How many subjects to run at once, through joblib.
    scheduler : str | None
        The address of a Dask scheduler to run on instead. Its workers need this
        package, and the files under the same paths.
    cache_dir : path-like | None
        Where to keep each subject's result, so that an interrupted run resumes. A
        result is reused only for the same file contents, settings and software.
    encoding : str | None
        The manifest's encoding, if it is neither UTF-8 nor UTF-16.
    verbose : bool | str | int | None
        MNE's log level for this call. Above ``"info"`` there is no progress bar.

    Returns
    -------
    study : StudyResult
        Each subject's scores, group statistics, and the failures.
    """
    named = {name: clone(decoder) for name, decoder in name_decoders(decoders).items()}
    settings = Preprocessing.choose(named, events, band, window, None)
    options = {"modes": check_modes(modes, label_delay), "label_delay": label_delay}
    files = (
        _list_files(subjects)
        if isinstance(subjects, Mapping)
        else read_manifest(subjects, encoding)
    )
    folder = None if cache_dir is None else Path(cache_dir).expanduser()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    kept = {name: _read_kept(folder, name) for name in files}
    jobs = (
        joblib.delayed(_run_subject)(
            name, sides, named, settings, options, kept[name], folder is not None
        )
        for name, sides in files.items()
    )
    outcomes = {}
    with log_level(verbose):
        quiet = logger.getEffectiveLevel() > 20
    with _backend(scheduler):
        parallel = joblib.Parallel(
            -1 if scheduler else n_jobs, return_as="generator_unordered", batch_size=1
        )
        for name, outcome in tqdm(parallel(jobs), "Subjects", len(files), disable=quiet):
            outcomes[name] = outcome
            if folder is not None and "rows" in outcome and not outcome.get("reused"):
                with replacing(_cache_file(folder, name)) as draft:
                    draft.write_text(json.dumps(outcome))
    return StudyResult(
        [{"subject": name, **row} for name in files for row in outcomes[name].get("rows", [])],
        {name: outcomes[name]["error"] for name in files if "error" in outcomes[name]},
        {name: outcomes[name]["warnings"] for name in files if outcomes[name].get("warnings")},
        [name for name in files if outcomes[name].get("reused")],
    )


def _list_files(subjects: Mapping[Any, Any]) -> Subjects:
    def paths(side: Any) -> list[Path]:
        names = [side] if isinstance(side, PathLike) else list_of(side)
        return [Path(name).expanduser().absolute() for name in names]

    try:
        files = {
            str(name): (paths(first), paths(second)) for name, (first, second) in subjects.items()
        }
    except (TypeError, ValueError):
        files = {}
    if not files or len(files) < len(subjects):
        raise ValueError("subjects must map distinct names to (calibration files, test files).")
    return files


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    distributed = import_extra("distributed", "dask", "Running on a Dask cluster")
    with distributed.Client(scheduler), joblib.parallel_config(backend="dask"):
        yield


def _cache_file(folder: Path, subject: str) -> Path:
    return folder / f"{hashlib.sha256(subject.encode()).hexdigest()[:24]}.json"


def _read_kept(folder: Path | None, subject: str) -> dict[str, Any]:
    try:
        kept = {} if folder is None else json.loads(_cache_file(folder, subject).read_text())
    except (OSError, ValueError):
        return {}
    return kept if isinstance(kept, dict) and "rows" in kept else {}


def _run_subject(
    name: str,
    files: tuple[list[Path], list[Path]],
    decoders: dict[str, Any],
    settings: Preprocessing,
    options: dict[str, Any],
    kept: dict[str, Any],
    caching: bool,
) -> tuple[str, dict[str, Any]]:
    try:
        with (
            _ONE_AT_A_TIME,
            warnings.catch_warnings(record=True) as caught,
            mne.use_log_level("warning"),
        ):
            warnings.simplefilter("always")
            if not all(files):
                raise ValueError("It needs both calibration and test files.")
            if doubled := [path for side in files for path in side if side.count(path) > 1]:
                raise ValueError(f"{doubled[0]} is listed twice, so its trials would count twice.")
            sides = [[read_recording(path, None) for path in side] for side in files]
            pair = cut_pair(sides, settings)
            key = _fingerprint(pair, decoders, options) if caching else None
            if key is not None and kept.get("key") == key:
                return name, {**kept, "reused": True}
            rows = compare(decoders, *pair, **options).rows
    except Exception as error:
        return name, {"error": " ".join(str(error).split()) or type(error).__name__}
    notes = [str(w.message) for w in caught if w.category is RuntimeWarning]
    return name, {"key": key, "rows": rows, "warnings": list(dict.fromkeys(notes))}


def _fingerprint(
    pair: list[list[Any]], decoders: dict[str, Any], options: dict[str, Any]
) -> str | None:
    """Hash the trials themselves: a recording's content may lie in files beside it."""
    trials = [
        [
            (
                e.get_data(copy=False),
                e.events[:, 2],
                e.event_id,
                e.times,
                e.ch_names,
                e.get_channel_types(),
                e.info["bads"],
            )
            for e in side
        ]
        for side in pair
    ]
    classes = {type(part) for d in decoders.values() for part in (d, *d.get_params().values())}
    try:
        return joblib.hash(
            (
                trials,
                list(decoders.items()),
                options,
                _software(),
                sorted(map(_source, classes)),
            )
        )
    except Exception:  # a decoder that cannot be hashed is never reused
        return None


def _source(cls: type) -> str:
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return cls.__qualname__


@cache
def _software() -> list[Any]:
    ours = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return [joblib.hash(ours), *map(version, ("mne", "numpy", "scipy", "scikit-learn"))]
