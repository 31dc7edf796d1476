"""The input boundary: the one module that looks at what type it was given."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from . import _channels, _segments
from ._channels import Layout
from ._checks import is_number, warn
from ._labels import EventLabels, Events, check_labels, labels_from_events
from ._raw_windows import Piece, as_real, raw_chunks, read_annotated, read_consecutive
from ._trials import Block, Signal, Trials
from .core._linalg import Array
from .core._outliers import typical_trials

Source = Any  # Raw, Epochs or Signal


def is_raw(X: Any) -> bool:
    return isinstance(X, mne.io.BaseRaw)


def is_epochs(X: Any) -> bool:
    return isinstance(X, mne.BaseEpochs)


def is_mne(X: Any) -> bool:
    if isinstance(X, list | tuple) and X:
        X = X[0]
    return isinstance(X, mne.io.BaseRaw | mne.BaseEpochs)


def as_sources(X: Any, info: mne.Info | None = None, tmin: float = 0.0) -> list[Source]:
    """List the recordings in X. Lazy Epochs are copied: loading drops trials in place."""
    if isinstance(X, Signal):
        return [X]
    if not is_mne(X):
        return [Signal(_as_array(X, info), info, tmin)]
    sources = list(X) if isinstance(X, list | tuple) else [X]
    if not (all(map(is_raw, sources)) or all(map(is_epochs, sources))):
        raise TypeError("A list must hold only Epochs or only Raw. Pass one kind.")
    if is_raw(sources[0]):
        return sources
    sources = [source if source.preload else source.copy() for source in sources]
    for source in sources:
        if not source.preload:
            source.drop_bad(verbose="error")
    if not any(len(source) for source in sources):
        raise ValueError("The Epochs hold no trials. See epochs.drop_log for why.")
    return [source for source in sources if len(source)]


def _as_array(X: Any, info: mne.Info | None) -> Array:
    expected = "Pass Epochs, Raw, a list of either, or an array (n_trials, n_channels, n_times)"
    if sparse.issparse(X):
        raise TypeError(f"Sparse input is not supported. {expected}.")
    try:
        data = np.asarray(X)
        if data.dtype.kind != "c":
            data = data.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        kind = type(X).__name__
        raise TypeError(f"Cannot read a signal from this {kind} ({error}). {expected}.") from None
    if data.ndim != 3 or 0 in data.shape or data.shape[2] < 2:
        raise ValueError(
            f"X has the shape {data.shape}. {expected} with at least one trial and "
            "two samples. Reshape your data: one trial is X[None]."
        )
    if info is not None and info["nchan"] != data.shape[1]:
        raise ValueError(
            f"X has {data.shape[1]} channels, but info describes {info['nchan']}. "
            "Pass the Info of these channels."
        )
    return data


def _n_channels(source: Source) -> int:
    return source.data.shape[1] if isinstance(source, Signal) else source.info["nchan"]


def _read_epochs(source: Source, rows: Array | None) -> Piece:
    ready = isinstance(source, Signal)
    data = source.data if ready else source.get_data(copy=False, verbose=False)
    return as_real(data if rows is None else data[:, rows]), np.ones(len(data), bool)


def _gather(
    layout: Layout,
    sources: list[Source],
    read_raw: Callable[[Source, Array | None, int], Piece],
    *,
    needs_covariances: bool = False,
) -> tuple[Trials, Array | None]:
    """Read all sources; return their trials and the channels marked bad in each."""
    pieces, bads, compared = [], [], []
    for source in sources:
        rows = _channels.match_channels(layout, source.info, _n_channels(source))
        raw = is_raw(source)
        data, good = read_raw(source, rows, layout.n_times) if raw else _read_epochs(source, rows)
        pieces.append((data, good))
        bads.append(_channels.marked_bad(layout, source.info))
        if not isinstance(source, Signal):
            compared.append((source.info, data[good.argmax()]))
    first = sources[0]
    tmin = layout.tmin if is_raw(first) else first.tmin
    if len(pieces) > 1:
        axes = {
            (piece[0].shape[2], round(getattr(source, "tmin", 0), 6))
            for piece, source in zip(pieces, sources, strict=True)
        }
        if len(axes) > 1:
            raise ValueError(
                f"The Epochs differ in their time axis (samples, tmin): {sorted(axes)}. "
                "Crop them alike."
            )
        data, good = (np.concatenate(part) for part in zip(*pieces, strict=True))
    if data.shape[2] < 2:
        raise ValueError("A trial needs at least two samples. Make the Epochs longer.")
    trials = Trials(data, layout, tmin)
    trials.learnable = good
    bad = None
    if any(marks is not None for marks in bads):
        rows = np.array([np.zeros(layout.n_channels, bool) if m is None else m for m in bads])
        bad = np.repeat(rows, [len(piece[0]) for piece in pieces], axis=0)
    if needs_covariances:
        trials.covariances()
    # What a BAD annotation covers may be NaN.
    excused = bad if good.all() else ~good[:, None] | (False if bad is None else bad)
    trials.check_finite(excused, "trial {}".format)
    for info, trial in compared:
        _channels.warn_if_preprocessed_differently(layout, info, trial)
    return trials, bad


def read_trials(layout: Layout, X: Any, info: mne.Info | None = None) -> Trials:
    """Read input after calibration; a Raw is cut into consecutive windows."""
    described = info is not None and getattr(X, "shape", ())[1:2] == (info["nchan"],)
    sources = as_sources(X, info if described else None, layout.tmin)
    trials, bad = _gather(layout, sources, read_consecutive)
    trials.leave_out_bad_channels(bad)
    return trials


def read_annotated_trials(layout: Layout, X: Any) -> tuple[Signal, Array]:
    """Read the clean annotated trials of Raws, and mark which those are."""
    trials, bad = _gather(layout, as_sources(X), read_annotated)
    good = trials.learnable
    data = trials.data if bad is None else np.where(bad[..., None], 0.0, trials.data)
    return Signal(data[good], layout.info, layout.tmin), good


def read_block(layout: Layout, X: Any, info: mne.Info | None = None) -> Block:
    """Read an unlabelled block; of a Raw, all that is not BAD, chunk by chunk."""
    if holds_raw(X):
        return Block(layout, partial(raw_chunks, layout, as_sources(X)))
    return Block.of(read_trials(layout, X, info))


def holds_raw(X: Any) -> bool:
    return is_raw(X[0] if isinstance(X, list | tuple) and X else X)


def read_events(X: Any) -> Events | None:
    """The event of each trial of Epochs, or of each annotated trial of a Raw."""
    if not is_mne(X):
        return None
    events = Events([], [])
    for source in as_sources(X):
        if is_raw(source):
            names = codes = _segments.annotated_trials(source)[2].tolist()
        else:
            name_of = {code: name for name, code in source.event_id.items()}
            codes = source.events[:, 2].tolist()
            names = [name_of.get(code, str(code)) for code in codes]
        events.names.extend(names)
        events.codes.extend(codes)
    return events


def describe_layout(source: Source, picks: Any, n_times: int) -> Layout:
    rows = _channels.pick_channels(picks, source.info, _n_channels(source))
    tmin = float(getattr(source, "tmin", 0.0))
    layout = Layout(rows, _n_channels(source), n_times, tmin)
    if source.info is None:
        return layout
    info = mne.pick_info(source.info, rows, verbose="error")
    return replace(layout, info=info, sfreq=float(info["sfreq"]))


def _measured(layout: Layout, variances: Array, trial: Array) -> Layout:
    usual = _channels.typical_variances(variances, layout.types())
    if not usual.any():
        raise ValueError("The calibration is flat on all channels. Check the recording.")
    average = None if layout.info is None else _channels.is_average_referenced(trial, layout.info)
    return replace(layout, variances=usual, average_referenced=average)


def read_calibration(
    X: Any,
    y: Any,
    *,
    supervised: bool,
    picks: Any = None,
    info: mne.Info | None = None,
    duration: float = 1.0,
    needs_covariances: bool = False,
    keep_artefacts: bool = False,
) -> tuple[Block, Array | None, Array | None]:
    """Read a calibration; return it, its labels, and which of its trials were kept."""
    sources = as_sources(X, info)
    first = sources[0]
    if is_raw(first) and not supervised:
        return _read_raw_calibration(sources, picks, duration), None, None
    if is_raw(first):
        lengths = np.concatenate([_segments.annotated_trials(raw)[1] for raw in sources])
        # An annotation that the end of the recording cut short sets no standard.
        n_times = int(lengths[lengths >= np.median(lengths) / 2].min())
    else:
        n_times = first.data.shape[2] if isinstance(first, Signal) else len(first.times)
    layout = describe_layout(first, picks, n_times)
    trials, bad = _gather(layout, sources, read_annotated, needs_covariances=needs_covariances)
    events = read_events(sources) if is_mne(sources) else None
    labels = None if y is None else check_labels(y, len(trials))
    if events is not None:
        labels = labels_from_events(events) if labels is None else labels
        layout = replace(layout, events=EventLabels.learn(events, labels))
    if supervised and labels is None:
        raise ValueError(
            "Calibration requires y to be passed, but the target y is None. Only Epochs "
            "and annotated Raw carry their own labels."
        )
    kept = trials.learnable
    if not kept.any():
        raise ValueError("BAD annotations cover every trial. Check raw.annotations.")
    if not kept.all():
        trials, bad = trials[kept], None if bad is None else bad[kept]
        labels = None if labels is None else labels[kept]
    trials.layout = layout = _measured(layout, trials.variances(), trials.data[0])
    trials.leave_out_bad_channels(bad)
    sound = trials.learnable if keep_artefacts else _sound_trials(trials, labels)
    if not sound.all():
        dropped = np.flatnonzero(kept)[~sound]
        warn(f"Calibrating without flat or huge trials: {dropped.tolist()}.")
        kept = kept.copy()
        kept[dropped] = False
        trials, labels = trials[sound], None if labels is None else labels[sound]
    return Block.of(trials), labels, kept


def _sound_trials(trials: Trials, labels: Array | None) -> Array:
    """Judge each trial against its own class, which may be louder than the others."""
    sound = trials.learnable.copy()
    groups = np.zeros(len(trials), int)
    if labels is not None:
        indices = np.unique(labels, return_inverse=True)[1]
        groups = indices if np.bincount(indices).min() >= 4 else groups
    for group in np.unique(groups[sound]):
        members = sound & (groups == group)
        sound[members] = typical_trials(trials.variances()[members])
    return sound


def _read_raw_calibration(raws: list[Source], picks: Any, duration: float) -> Block:
    n_times = round(duration * raws[0].info["sfreq"])
    if n_times < 2:
        raise ValueError(f"duration={duration} s holds under two samples. Make it longer.")
    layout = describe_layout(raws[0], picks, n_times)
    seen = [(chunk.variances(), chunk.data[0].copy()) for chunk in raw_chunks(layout, raws)]
    if not seen:
        raise ValueError("BAD annotations cover the whole recording. Check raw.annotations.")
    layout = _measured(layout, np.concatenate([pair[0] for pair in seen]), seen[0][1])
    return Block(layout, partial(raw_chunks, layout, raws))


def read_features(estimator: Any, X: Any, *, reset: bool = False) -> Array:
    """Read ``(n_trials, n_features)`` for a classifier."""
    plain = type(X) is np.ndarray and X.dtype == float and X.ndim == 2 and len(X)
    known = plain and not reset and X.shape[1] == estimator.n_features_in_
    if not known or "feature_names_in_" in vars(estimator):
        if is_mne(X) or isinstance(X, Signal) or getattr(X, "ndim", 2) > 2:
            raise ValueError(
                f"{type(estimator).__name__} takes features (n_trials, n_features), not a "
                "signal. Put AdaptiveCSP or IntervalMeans before it with make_pipeline."
            )
        if plain and X.size and reset:  # all that validate_data would do, faster
            estimator.n_features_in_ = X.shape[1]
            vars(estimator).pop("feature_names_in_", None)
        else:
            X = validate_data(estimator, X, reset=reset, dtype=float, ensure_all_finite=False)
    if not np.isfinite(X).all():
        trial, feature = np.argwhere(~np.isfinite(X))[0]
        raise ValueError(
            f"X contains NaN or infinity in trial {trial}, feature {feature}. Drop that trial."
        )
    return X


def unwrap(output: Any) -> Any:
    """What a user or a foreign step gets: plain arrays."""
    return output.data if isinstance(output, Signal | Trials) else output


def apply_to_instance(inst: Any, layout: Layout, change: Callable[[Trials], Array]) -> Any:
    """Copy a Raw or Epochs, with the calibration's channels changed."""
    if not (is_raw(inst) or is_epochs(inst)):
        raise TypeError(f"apply takes a Raw or Epochs, not {type(inst).__name__}. Use transform.")
    rows = _channels.match_channels(layout, inst.info, inst.info["nchan"])
    used = np.arange(inst.info["nchan"]) if rows is None else rows
    bad = _channels.marked_bad(layout, inst.info)

    def rewrite(data: Array) -> Array:
        stacked = data if data.ndim == 3 else data[None]
        trials = Trials(as_real(stacked[:, used]), layout, layout.tmin)
        trials.check_finite(bad, "trial {}".format if data.ndim == 3 else lambda _: "the Raw")
        _channels.warn_if_preprocessed_differently(layout, inst.info, trials.data[0])
        trials.leave_out_bad_channels(bad)
        stacked[:, used] = change(trials)
        return data

    with mne.use_log_level("error"):
        return inst.copy().load_data().apply_function(rewrite, "all", channel_wise=False)


def join(outputs: list[Any]) -> Any:
    """Concatenate what a step made of consecutive chunks."""
    if len(outputs) == 1:
        return outputs[0]
    data = np.concatenate([unwrap(output) for output in outputs])
    return replace(outputs[0], data=data) if isinstance(outputs[0], Signal) else data


def read_for_foreign(X: Any) -> Any:
    """Input for a step that was fitted elsewhere, and so has no channel names."""
    if not is_mne(X):
        return unwrap(X)
    if holds_raw(X):
        raise ValueError(
            "This estimator was calibrated on an array, so the length of its trials is "
            "unknown. Pass Epochs, or fit it inside mne_adaptive.make_pipeline."
        )
    sources = as_sources(X)
    layout = describe_layout(sources[0], None, len(sources[0].times))
    return _gather(layout, sources, read_consecutive)[0].data


def require_raws(X: Any) -> list[mne.io.BaseRaw]:
    if not holds_raw(X):
        raise TypeError(
            f"A stream needs an unfiltered Raw, or a list of them; got {type(X).__name__}."
        )
    return as_sources(X)


def read_chunk(layout: Layout, data: Any, start: int = 0, stop: int | None = None) -> Array:
    """Read continuous samples of the calibration's channels; NaN may stay in."""
    if is_raw(data):
        rows = _channels.match_channels(layout, data.info, data.info["nchan"])
        chunk = as_real(data.get_data("all" if rows is None else rows, start, stop, verbose=False))
        if start == 0:
            _channels.warn_if_preprocessed_differently(layout, data.info, chunk)
        if (bad := _channels.marked_bad(layout, data.info)) is not None:
            chunk[bad] = 0
        return chunk
    chunk = np.asarray(data)
    counts = sorted({layout.n_channels, layout.n_input_channels})
    if chunk.ndim != 2 or len(chunk) not in counts or chunk.dtype.kind not in "fiu":
        raise ValueError(
            f"A chunk must hold numbers, with the shape (n_channels, n_times) and "
            f"{' or '.join(map(str, counts))} channels; got the shape {chunk.shape}. "
            "One sample is data[:, None]; transpose times × channels."
        )
    rows = _channels.match_channels(layout, None, len(chunk))
    return as_real(chunk if rows is None else chunk[rows])


def read_marker(marker: Any) -> tuple[int, str | None]:
    """A marker's sample, and its name if it has one."""
    try:
        sample, name = (marker, None) if is_number(marker) else marker
        if sample == int(sample):
            return int(sample), None if name is None else str(name)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"Each marker must be a whole sample number, or a pair (sample, name); got {marker!r}."
    )
