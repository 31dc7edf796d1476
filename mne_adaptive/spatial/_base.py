"""What all spatial estimators share: a running reference, and filters that follow it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base_signal import SignalEstimator
from .._channels import signal_subspace
from .._checks import check_choice, check_rate
from .._input import apply_to_instance
from .._maps import MneLinearModel, ScalpMaps, most_changed
from .._trials import Block, Trials
from ..core._covariance import fill_null_directions, shrink_to_diagonal, trial_variances
from ..core._filters import (
    fixed_pattern_filters,
    normalize_whitened,
    peak_signs,
    spatial_patterns,
)
from ..core._linalg import Array, Subspace, least_variance, sqrtm
from ..core._reference import Reference, arithmetic_mean, geometric_mean

ADAPTATIONS = ("normalize", "fixed_pattern", None)
REFERENCES = ("arithmetic", "geometric")


@dataclass(frozen=True)
class SpatialState:
    reference: Reference  # in the subspace
    filters: Array  # on the channels


@dataclass(frozen=True)
class CalibratedFilters:
    inside: Array  # in the subspace
    whitened: Array  # times the root of the calibration's covariance
    outside: Array  # what they do to directions that the calibration lacked
    floor: float


class SpatialEstimator(ScalpMaps, SignalEstimator, MneLinearModel):
    _uses_covariances = True
    _state: SpatialState
    _space: Subspace
    _calibrated: CalibratedFilters
    rate: float
    rank: Any

    @property
    def filters_(self) -> Array:
        """The current filters, shape ``(n_components, n_channels)``."""
        self._check_fitted()
        return self._state.filters.copy()

    @property
    def patterns_(self) -> Array:
        """The current patterns, shape ``(n_components, n_channels)``."""
        self._check_fitted()
        return self._patterns(self._state)

    @property
    def covariance_(self) -> Array:
        """The current reference covariance, shape ``(n_channels, n_channels)``."""
        self._check_fitted()
        return self._reference()

    @property
    def rank_(self) -> int:
        """The size of the signal subspace."""
        self._check_fitted()
        return self._space.rank

    def apply(self, inst: Any) -> Any:
        """Filter a recording with the current state, in channel space.

        Components are projected back through their patterns, so the result keeps
        their part of the signal. A whitening estimator gives its whitened signal.

        Parameters
        ----------
        inst : Raw | Epochs
            The recording. It is not changed.

        Returns
        -------
        inst : Raw | Epochs
            A copy, with its other channels, annotations, events and metadata.
        """
        self._check_fitted()
        return apply_to_instance(inst, self._layout, self._in_channel_space)

    def _in_channel_space(self, trials: Trials) -> Array:
        return self.patterns_.T @ self._sources(trials)

    def _maps(self, calibrated: bool) -> tuple[Array, Array]:
        state = self._initial_state if calibrated else self._state
        return state.filters, self._patterns(state)

    @property
    def _changing_maps(self) -> str:  # type: ignore[override]
        return "filters" if self._adaptation() == "fixed_pattern" else "patterns"

    def _patterns(self, state: SpatialState) -> Array:
        inside = self._space.reduce_filters(state.filters)
        return self._space.expand_patterns(spatial_patterns(inside, cov=state.reference.cov))

    def _reference(self) -> Array:
        return self._space.expand(self._state.reference.cov)

    def _expected_power(self) -> float:
        now, then = self._state.reference.cov, self._initial_state.reference.cov
        return float(np.trace(now) / np.trace(then))

    def _sources(self, trials: Trials) -> Array:
        return self._state.filters @ trials.imputed(self._reference)

    def _powers(self, trials: Trials) -> Array:
        """Variance of each component in each trial."""
        filters = self._state.filters
        powers = trial_variances(filters @ trials.data)
        if trials.missing is not None:
            gaps = np.flatnonzero(trials.missing.any(axis=1))
            covs = trials[gaps].covariances(self._reference)
            powers[gaps] = np.sum(filters @ covs * filters, axis=2)
        return powers

    @property
    def _adapts(self) -> bool:  # type: ignore[override]
        return self._adaptation() is not None

    def _adaptation(self) -> str | None:
        return getattr(self, "adaptation", "normalize")

    def _is_geometric(self) -> bool:
        return getattr(self, "reference", None) == "geometric"

    def _shrinkage(self) -> float:
        return 0.0

    def _check_params(self) -> None:
        check_choice("adaptation", self._adaptation(), ADAPTATIONS)
        check_choice("reference", getattr(self, "reference", "arithmetic"), REFERENCES)
        check_rate("rate", self.rate)

    def _find_subspace(self, cov: Array) -> Subspace:
        return signal_subspace(cov, self._layout, self.rank)

    def _calibrate_reference(self, block: Block) -> Array:
        """Find the subspace and the reference; return the mean channel covariance."""
        cov = arithmetic_mean(block.covariances)
        if any(trials.missing is not None for trials in block):
            for _ in range(3):  # EM, from zeros in the gaps
                cov = arithmetic_mean(lambda: block.covariances(lambda: cov))  # noqa: B023
        self._space = self._find_subspace(cov)
        self._state = SpatialState(Reference(self._reduce(cov)), np.empty(0))
        if self._is_geometric():
            self._state = SpatialState(Reference(self._block_mean(block)), np.empty(0))
        return cov

    def _set_signed_filters(self, inside: Array) -> None:
        """Finish the calibration with filters in the subspace, whose sign is free."""
        patterns = self._space.expand_filters(inside @ self._state.reference.cov)
        signs = peak_signs(patterns * self._space.scale)
        self._set_filters(self._space.expand_filters(inside * signs[:, None]))

    def _set_filters(self, filters: Array) -> None:
        """Finish the calibration with these filters on the channels."""
        cov = self._state.reference.cov
        inside = self._space.reduce_filters(filters)
        self._calibrated = CalibratedFilters(
            inside,
            whitened=inside @ sqrtm(cov),
            outside=filters - self._space.expand_filters(inside),
            floor=1e-2 * least_variance(cov) / float(np.trace(cov)),
        )
        self._state = SpatialState(self._state.reference, filters)

    def _reduce(self, covs: Array) -> Array:
        return self._space.reduce(shrink_to_diagonal(covs, self._shrinkage()))

    def _fill(self, cov: Array, n_times: int) -> Array:
        """Fill directions that the signal lacks, unless it merely lacks samples."""
        if n_times < 2 * len(cov):
            return cov
        return fill_null_directions(cov, self._state.reference.cov)

    def _block_mean(self, block: Block) -> Array:
        if not self._is_geometric():
            mean = arithmetic_mean(lambda: block.covariances(self._reference))
            return fill_null_directions(self._reduce(mean), self._state.reference.cov)

        def batches() -> Iterator[tuple[Array, Array]]:
            for covs, weights in block.covariances(self._reference):
                for index in np.flatnonzero(weights):
                    cov = self._fill(self._reduce(covs[index]), int(weights[index]))
                    yield cov[None], weights[index : index + 1]

        return geometric_mean(batches)

    def _filters_for(self, reference: Reference, running: bool) -> Array:
        calibrated, cov = self._calibrated, reference.cov
        # A running estimate can fade in a direction without ever reaching zero.
        floor = calibrated.floor * cov.trace() if running else 0.0
        if self._adaptation() == "normalize":
            inside = normalize_whitened(calibrated.whitened, cov, floor)
        else:
            old = self._initial_state.reference.cov
            inside = fixed_pattern_filters(calibrated.inside, old_cov=old, new_cov=cov, floor=floor)
        return self._space.expand_filters(inside) + calibrated.outside

    def _reestimate(self, block: Block) -> None:
        n_trials = block.n_trials()  # also checks the input when nothing adapts
        if self._adaptation() is not None:
            reference = Reference(self._block_mean(block), n_trials)
            self._state = SpatialState(reference, self._filters_for(reference, running=False))

    def _observe(self, trace: Trials) -> None:
        if self._adaptation() is None or not self.rate or not trace.learnable[0]:
            return
        cov = self._reduce(trace.covariances(self._reference)[0])
        old = self._state.reference
        new = old.updated(self._fill(cov, trace.data.shape[2]), self.rate, self._is_geometric())
        moved = new.cov is not old.cov
        filters = self._filters_for(new, running=True) if moved else self._state.filters
        self._state = SpatialState(new, filters)


class WhiteningEstimator(SpatialEstimator):
    """One filter a channel, so the output is still a signal on those channels."""

    def _in_channel_space(self, trials: Trials) -> Array:
        return self._sources(trials)

    def _component_names(self) -> list[str]:
        return [self._layout.name(k) for k in range(self._layout.n_channels)]

    def _most_telling(self, before: Array, after: Array) -> Array:
        return most_changed(before, after)
