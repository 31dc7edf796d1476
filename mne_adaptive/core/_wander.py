"""Tell a change from the wandering of a stationary, autocorrelated series.

A series is taken for white noise plus a slow AR(1) part. Neither the slow part's size
nor its memory is known, so each test weighs a grid of both. Cosines over the series are
nearly independent under all of them, which makes each likelihood a sum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special, stats

from ._linalg import TINY, Array

# Variances of the slow part, relative to the white one's.
_SLOW_SIZES = np.geomspace(0.01, 1000, 11)
_N_MEMORIES = 8
# Averaging neighbours into this many blocks absorbs any short memory, whatever its form.
N_BLOCKS = 16
# How many directions vary is read from the slowest cosines, which are most like the mean.
_N_SLOWEST = 5
# So few cosines can miss a strong direction, so no more than this many are believed.
_MOST_DIRECTIONS = 12.0
# Fewer trials in a row are an artefact, not a state.
SHORTEST_STATE = 4
_SHORTEST_STRETCH = 15  # trials; fewer show too little of their own noise
_SPIKE = 3.0  # standard deviations from the running median
LEVEL = 0.05
# A step and a noise that are fitted together make a smooth swing look like a step, so the
# chi-squared limit alone is passed by a tenth of slow AR(1) series. This factor makes it 1%.
_STEP_CAUTION = 1.6
_ROUNDING = 1e-20  # a variance that is no variation; the series are logarithms


@dataclass(frozen=True)
class _Noises:
    """The candidate noises of a series; the first is white."""

    sizes: Array
    correlations: Array  # of the slow part, between neighbours

    @classmethod
    def of(cls, length: int) -> "_Noises":
        """Memories reach far past the series' length, where all look like a random walk."""
        sizes, memories = np.meshgrid(_SLOW_SIZES, np.geomspace(1, 4 * length, _N_MEMORIES))
        return cls(np.append(0, sizes), np.append(0, np.exp(-1 / memories)))

    def spectra(self, length: int) -> Array:
        """The variance of each cosine but the constant, shape (n_noises, length - 1)."""
        rho, cosines = self.correlations[:, None], np.cos(np.pi * np.arange(1, length) / length)
        return 1 + self.sizes[:, None] * (1 - rho**2) / (1 + rho**2 - 2 * rho * cosines)

    def variance_of_mean(self, length: float) -> Array:
        rho = self.correlations
        slow = (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**length) / (length * (1 - rho) ** 2)
        return (1 + self.sizes * slow) / length


def _cosines(series: Array) -> Array:
    return fft.dct(series, axis=0, norm="ortho")[1:]


def _count_directions(cosines: Array) -> float:
    """Satterthwaite's (tr Σ)² / tr Σ², from products of different cosines."""
    gram = cosines[:_N_SLOWEST] @ cosines[:_N_SLOWEST].T
    pairs = np.triu_indices(len(gram), 1)
    count = np.outer(gram.diagonal(), gram.diagonal())[pairs].sum() / (
        np.sum(gram[pairs] ** 2) + TINY
    )
    return float(np.clip(count, 1, _MOST_DIRECTIONS))


def shift_test(first: Array, second: Array) -> tuple[float, float]:
    """Judge the distance between the means of two series by the first's own variation.

    Both have the shape (n_trials, n_features). Return the distance, as a multiple of
    the one to expect from a second run of the same process, and its p-value.
    """
    n_blocks = min(N_BLOCKS, len(first))
    blocks = np.array([block.mean(axis=0) for block in np.array_split(first, n_blocks)])
    cosines, shift = _cosines(blocks), second.mean(axis=0) - first.mean(axis=0)
    size, length_ratio = float(np.linalg.norm(shift)), len(second) / len(first)
    if size == 0:
        return 0.0, 1.0
    distance, p_overall = _judge(size, cosines, length_ratio)
    # One wandering direction hides among many steady ones, but shows along the shift.
    _, p_along = _judge(size, cosines @ shift[:, None] / size, length_ratio)
    return distance, max(p_overall, p_along)


def _judge(size: float, cosines: Array, length_ratio: float) -> tuple[float, float]:
    """An F test under each noise, weighted by how well that noise explains the cosines."""
    n_blocks, directions = len(cosines) + 1, _count_directions(cosines)
    noises = _Noises.of(n_blocks)
    spectra = noises.spectra(n_blocks)
    scales = np.mean(np.sum(cosines**2, axis=1) / spectra, axis=1) + _ROUNDING
    weights = special.softmax(-directions / 2 * np.log(scales[:, None] * spectra).sum(axis=1))
    expected = scales * sum(noises.variance_of_mean(n_blocks * r) for r in (1, length_ratio))
    p_values = stats.f.sf(size**2 / expected, directions, directions * len(cosines))
    return size / float(np.sqrt(weights @ expected)), float(min(weights @ p_values, 1))


def _despiked(series: Array) -> Array:
    """Pull in single outliers. A running median follows a step, so steps stay whole."""
    trend = ndimage.median_filter(series, (2 * SHORTEST_STATE - 1, 1), mode="mirror")
    limit = _SPIKE * stats.median_abs_deviation(np.diff(series, axis=0), scale="normal") / 2**0.5
    return trend + np.clip(series - trend, -limit, limit)


def _step_evidence(series: Array) -> tuple[Array, Array]:
    """For each column, twice the log likelihood ratio of its best step, and its place."""
    n = len(series)
    cosines, spectra = _cosines(series), _Noises.of(n).spectra(n)
    # Cosine j of a step before trial k is sin(π j k / n) / lengths[j].
    lengths = np.sqrt(2 * n) * np.sin(np.pi * np.arange(1, n) / (2 * n))
    places = np.arange(SHORTEST_STATE, n - SHORTEST_STATE + 1)
    without, within, found = [], [], []
    for spectrum in spectra:
        overlaps = fft.dst(cosines / (spectrum * lengths)[:, None], 1, axis=0)[places - 1] / 2
        weights = np.append(0, 1 / (spectrum * lengths**2))
        norms = (weights.sum() - fft.fft(weights).real[places]) / 2
        explained = overlaps**2 / norms[:, None]
        total = np.sum(cosines**2 / spectrum[:, None], axis=0) + TINY
        left = np.maximum(total - explained.max(axis=0), total * 1e-12)
        without.append((n - 1) * np.log(total) + np.log(spectrum).sum())
        within.append((n - 1) * np.log(left) + np.log(spectrum).sum())
        found.append(places[explained.argmax(axis=0)])
    best = np.argmin(within, axis=0), np.arange(series.shape[1])
    return np.min(without, axis=0) - np.array(within)[best], np.array(found)[best]


def _ever_shorter(start: int, stop: int) -> Iterator[list[tuple[int, int]]]:
    """The whole, then overlapping halves and quarters: a step there and back hides in the whole."""
    yield [(start, stop)]
    for n_parts in (2, 4):
        if stop - start >= n_parts * _SHORTEST_STRETCH:
            edges = np.linspace(start, stop, 2 * n_parts + 1).round().astype(int).tolist()
            yield list(zip(edges, edges[2:], strict=False))


def find_steps(series: Array) -> list[int]:
    """Find the rows at which some column of (n_trials, n_series) steps to a new level."""
    series = _despiked(series) if len(series) >= 2 * SHORTEST_STATE else series

    def split(start: int, stop: int) -> list[int]:
        if stop - start < 2 * SHORTEST_STATE:
            return []
        for stretches in _ever_shorter(start, stop):
            found = []
            for begin, end in stretches:
                evidence, places = _step_evidence(series[begin:end])
                found.append((evidence.max(), begin + int(places[evidence.argmax()])))
            strongest, place = max(found)
            if strongest >= _STEP_CAUTION * stats.chi2.isf(LEVEL / series.size / len(found), 1):
                return [*split(start, place), place, *split(place, stop)]
        return []

    return split(0, len(series))
