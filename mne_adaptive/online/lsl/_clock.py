"""Count samples and place markers, given time stamps that may be late.

A sample's *delay* is its stamp less its number times the sampling period. A stamp
can be late but not early, so the true clock is the floor of the delays. A stall
or a packet raises the delays for a moment; a loss raises their floor for good.
"""

import numpy as np
from scipy.ndimage import binary_dilation

from ...core._linalg import Array

GAP = 0.1  # seconds by which the floor must rise for samples to count as lost
_PATIENCE = 2.0  # seconds of late signal that prove a loss, unless they are catching up
_LEAST_EVIDENCE = 0.25  # seconds that do so when no more come; a packet is shorter
_CATCHING_UP = 0.01  # seconds gained in a second
_REACH = 10.0  # seconds on either side of a marker whose stamps place it
_RATE_MEMORY = 60.0  # seconds from which the real rate is measured
_RATE_ERROR = 0.05  # no amplifier is further from its declared rate
_STEP = 10.0  # median changes of the floor; jitter makes a larger one once in a thousand
_TAIL = 3.5  # (median - least) / (median - quartile): about 2 for lateness, 5 for a bell
_SCATTER = 0.02  # seconds; a wider bell is a sum of delays, and no rounding noise


class SampleClock:
    """The stamps of a regular stream, by sample number. Lost samples count too.

    ``memory`` is how many seconds back markers are placed, and ``longest_gap`` the
    most samples that one loss counts for.
    """

    def __init__(self, sfreq: float, memory: float, longest_gap: int) -> None:
        self.n_samples = 0
        self.period = 1 / sfreq  # as measured
        self._sfreq, self._longest_gap = sfreq, longest_gap
        self._second = max(round(sfreq), 1)
        self._n_kept = round(max(memory, _RATE_MEMORY) * sfreq) + longest_gap
        self._stamps = np.empty(0)  # infinite where lost, so that no floor sees them
        self._held = np.empty(0)
        self._step = GAP  # the least rise of the floor that is not jitter
        self._measured_at = 0

    def take(self, stamps: Array, *, last: bool = False) -> list[tuple[int, int]]:
        """Take up to a second of stamps; return runs of (samples lost, samples received).

        Samples that are late by more than ``GAP`` are held until the stamps catch up
        or clearly do not. ``last`` says that no more are to be waited for.
        """
        self._held = np.concatenate([self._held, stamps])
        runs = []
        while len(self._held):
            n_lost, n_received = self._judge(last)
            if not n_received:
                break
            parts = self._stamps[-self._n_kept :], np.full(n_lost, np.inf), self._held[:n_received]
            self._stamps, self._held = np.concatenate(parts), self._held[n_received:]
            self.n_samples += n_lost + n_received
            runs.append((n_lost, n_received))
        if self.n_samples >= self._measured_at + self._second:
            self._measure_rate()
        return runs

    @property
    def time(self) -> float:
        """When the latest sample was taken."""
        n = len(self._stamps)
        return self._delays(n - self._second, n).min() + (n - 1) * self.period if n else -np.inf

    def stamp_of(self, sample: int) -> float:
        """A sample's stamp; for a lost one, the time at which it was due."""
        index = sample - self._first
        known = max(index, 0) + int(np.isfinite(self._stamps[max(index, 0) :]).argmax())
        return float(self._stamps[known] - (known - index) * self.period)

    def sample_at(self, time: float) -> int:
        """The sample that was taken nearest to a time."""
        n = len(self._stamps)
        latest = _least_ahead(self._delays(0, n)) + np.arange(n) * self.period
        index = min(int(np.searchsorted(latest, time - self.period / 2)), n - 1)
        placed = round((time - self._usual_delay(index)) / self.period)
        if index and np.isinf(self._stamps[index]):  # in a gap, which may have been cut short
            placed = max(placed, index)
        return self._first + placed

    @property
    def _first(self) -> int:
        return self.n_samples - len(self._stamps)

    def _delays(self, start: int, stop: int) -> Array:
        start = max(start, 0)
        stamps = self._stamps[start:stop]
        return stamps - np.arange(start, start + len(stamps)) * self.period

    def _judge(self, last: bool) -> tuple[int, int]:
        """How many samples were lost before the held ones, and how many of these may pass."""
        n = len(self._stamps)
        delays = self._held - np.arange(n, n + len(self._held)) * self.period
        floor = self._delays(n - self._second, n).min(initial=np.inf)
        before = np.minimum.accumulate(np.append(floor, delays[:-1]))
        risen = _least_ahead(delays) - before > GAP
        if not risen[0]:
            return 0, int(risen.argmax()) or len(delays)
        if len(delays) < (_LEAST_EVIDENCE if last else _PATIENCE) * self._sfreq:
            return 0, 0
        if not last and self._are_catching_up(delays):
            return 0, 0
        n_lost = round((delays.min() - self._floor(n - 1)[0]) / self.period)
        return min(max(n_lost, 0), self._longest_gap), int(delays.argmin()) + 1

    def _are_catching_up(self, delays: Array) -> bool:
        """Slowly, or fast but with one stall upon another."""
        earlier, latest = delays[: -self._second], delays[-self._second :]
        floors = [part.min() for part in np.array_split(delays[-2 * self._second :], 4)]
        is_falling = np.diff(floors).min() < -GAP and len(delays) < self._longest_gap
        return is_falling or latest.min() < earlier.min(initial=np.inf) - _CATCHING_UP

    def _floor(self, index: int) -> tuple[float, Array]:
        """The floor at a sample, and the delays that it is the least of."""
        reach = round(_REACH * self._sfreq)
        received = index + int(np.isfinite(self._stamps[index:]).argmax())
        ahead = self._delays(min(received, len(self._stamps) - self._second), received + reach)
        around = self._delays(received - reach, received + reach)
        # After a loss too short or too long to be counted in full, the past misleads.
        rise = ahead.min() - around.min()
        catching_up = ahead[: len(ahead) // 2 + 1].min() - ahead.min() > self._step
        stalled = np.median(ahead[np.isfinite(ahead)]) - ahead.min() > 2 * GAP
        delays = ahead if rise > (2 * GAP if catching_up or stalled else self._step) else around
        return delays.min(), delays[np.isfinite(delays)]

    def _usual_delay(self, index: int) -> float:
        """The floor; but the middle, for stamps that scatter a little to both sides."""
        floor, delays = self._floor(index)
        quartile, median = np.percentile(delays, [25, 50])
        is_bell = 0 < _TAIL * (median - quartile) < median - floor < _SCATTER
        return median if is_bell and len(set(np.round(delays, 7))) > 100 else floor

    def _measure_rate(self) -> None:
        """Fit a line to the least delay of each second, leaving its steps out."""
        self._measured_at = self.n_samples
        n, nominal = len(self._stamps), 1 / self._sfreq
        start = n - min(n // self._second, round(_RATE_MEMORY)) * self._second
        seconds = self._delays(start, n).reshape(-1, self._second)
        best = start + np.arange(len(seconds)) * self._second + seconds.argmin(axis=1)
        floors = seconds.min(axis=1)
        stalled = floors >= np.append(floors[1:], np.inf) + GAP
        # A second beside a stalled one may hold too few timely stamps.
        best = best[np.isfinite(floors) & ~binary_dilation(stalled)]
        if len(best) < 3:
            return
        counts, times = np.diff(best), np.diff(self._stamps[best])
        changes = np.abs(times - counts * np.median(times / counts))
        noise = np.median(changes)
        self._step = min(_STEP * noise + nominal / 4, GAP)
        smooth = changes <= self._step
        if smooth.sum() < 2:
            return
        counts, times = (np.cumsum(np.append(0, values[smooth])) for values in (counts, times))
        error = np.polyfit(counts, times - counts * nominal, 1)[0]
        standard_error = noise / (counts.std() * np.sqrt(len(counts)))
        is_real = 3 * standard_error < abs(error) < _RATE_ERROR * nominal
        self.period = nominal + error * is_real


def _least_ahead(values: Array) -> Array:
    return np.minimum.accumulate(values[::-1])[::-1]
