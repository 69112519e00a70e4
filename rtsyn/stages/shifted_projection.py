"""The live projection of envelopes on synergies whose muscles have fixed delays."""

import numpy as np

from rtsyn.core.errors import RtsynError
from rtsyn.core.kernel import kernel
from rtsyn.core.nnls import solve_nonnegative
from rtsyn.core.streams import Array

_CAUTION = 0.02  # holds an activation near its last estimate while few of its muscles have been seen


@kernel
def _take_in(sample: Array, taps: Array, lags: Array, recent: Array, residuals: Array) -> None:
    """Age both windows by one sample. The newest activations start as a copy of the last."""
    for age in range(len(recent) - 1, 0, -1):
        for synergy in range(recent.shape[1]):
            recent[age, synergy] = recent[age - 1, synergy]
        for channel in range(len(sample)):
            residuals[age, channel] = residuals[age - 1, channel]
    for channel in range(len(sample)):
        left = sample[channel]
        for synergy in range(recent.shape[1]):
            for tap in range(2):
                left -= taps[synergy, channel, tap] * recent[lags[synergy, channel, tap], synergy]
        residuals[0, channel] = left


@kernel
def _project(
    samples: Array, weights: Array, taps: Array, lags: Array, grams: Array, recent: Array, residuals: Array, wait: Array
) -> Array:
    """``recent`` and ``residuals`` hold a row for each age. ``wait`` is (a fresh start is due, rows of NaN due)."""
    count, channels = weights.shape
    oldest = len(recent) - 1
    output = np.full((len(samples), count), np.nan)
    target, solution = np.empty(count), np.empty(count)
    free, scratch = np.empty(count, np.bool_), np.empty((count + 1, count))
    for row in range(len(samples)):
        sample, total = samples[row], 0.0
        for channel in range(channels):
            total += sample[channel]
        if not np.isfinite(total):
            wait[0], wait[1] = 1, oldest
            continue
        if wait[0]:
            # Start as if this sample had always been there, which is when delays do not matter.
            wait[0] = 0
            for synergy in range(count):
                target[synergy] = 0.0
                for channel in range(channels):
                    target[synergy] += weights[synergy, channel] * sample[channel]
            solve_nonnegative(grams[-1], target, free, scratch, solution)
            for age in range(oldest + 1):
                for synergy in range(count):
                    recent[age, synergy] = solution[synergy]
            for _ in range(oldest):
                _take_in(sample, taps, lags, recent, residuals)
        _take_in(sample, taps, lags, recent, residuals)
        for age in range(oldest + 1):
            for synergy in range(count):
                pull = 0.0
                for other in range(count):
                    pull += grams[age, synergy, other] * recent[age, other]
                for channel in range(channels):
                    for tap in range(2):
                        if lags[synergy, channel, tap] <= age:
                            pull += taps[synergy, channel, tap] * residuals[age - lags[synergy, channel, tap], channel]
                target[synergy] = pull
            solve_nonnegative(grams[age], target, free, scratch, solution)
            for synergy in range(count):
                change = solution[synergy] - recent[age, synergy]
                recent[age, synergy] = solution[synergy]
                for channel in range(channels):
                    for tap in range(2):
                        if lags[synergy, channel, tap] <= age:
                            residuals[age - lags[synergy, channel, tap], channel] -= (
                                taps[synergy, channel, tap] * change
                            )
        if wait[1]:
            wait[1] -= 1
        else:
            for synergy in range(count):
                output[row, synergy] = recent[oldest, synergy]
    return output


class ShiftedProjection:
    """Non-negative activations from envelopes, given weights and delays (both synergies × channels).

    An activation is final once its latest muscle has been seen, so each output row is the activation of ``wait_s``
    ago. Until then, every new sample improves it by one step of block coordinate descent on the squared error.
    Without delays that is exact non-negative least squares. A row that is not finite gives NaN for ``wait_s`` more.
    """

    def __init__(self, weights: Array, delays_s: Array, rate_hz: float) -> None:
        self._weights = np.array(weights, dtype=np.float64, order="C")
        delays = np.asarray(delays_s, dtype=np.float64) * rate_hz
        if delays.ndim != 2 or delays.shape != self._weights.shape or not np.all((delays >= 0) & (delays <= rate_hz)):
            raise RtsynError("The delays do not fit the weights. Give one from 0 to 1 s for each synergy and muscle.")
        # A fractional delay is two taps. Rounding keeps a delay of 3.0000000001 samples from costing a fourth.
        delays = np.where(self._weights != 0, delays.round(9), 0.0)
        self._lags = np.stack([np.floor(delays), np.ceil(delays)], axis=2).astype(np.int64, order="C")
        self._taps = self._weights[:, :, None] * np.stack([1 - delays % 1, delays % 1], axis=2)
        ages = int(self._lags.max()) + 1
        self.wait_s = (ages - 1) / rate_hz

        # One Gram matrix for each age, over the taps seen by then; and a last one for steady input.
        by_age = (np.sum(self._taps * (self._lags == age), axis=2) for age in range(ages))
        grams = np.cumsum([taps @ taps.T for taps in by_age], axis=0)
        steady = self._weights @ self._weights.T
        grams[:-1] += _CAUTION * np.diag(np.diag(steady))
        self._grams = np.concatenate([grams, steady[None]])
        self._recent = np.zeros((ages, len(steady)))
        self._residuals = np.zeros((ages, delays.shape[1]))
        self.reset()

    def reset(self) -> None:
        self._wait = np.array([1, 0], dtype=np.int64)

    def process(self, samples: Array) -> Array:
        """One row of activations (samples × synergies) for each row of envelopes (samples × channels)."""
        samples = np.ascontiguousarray(samples, dtype=np.float64)
        if samples.shape[1:] != self._weights.shape[1:]:
            raise RtsynError(f"Samples of shape {samples.shape} do not fit. Give {self._weights.shape[1]} channels.")
        return _project(
            samples, self._weights, self._taps, self._lags, self._grams, self._recent, self._residuals, self._wait
        )
