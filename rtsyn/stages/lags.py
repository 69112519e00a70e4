"""The recent past of several channels: as rows, or through a linear map."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array


@kernel
def _weigh_lags(
    samples: Array, weights: Array, offsets: Array, spacing: int, history: Array, cursor: Array, decoded: Array
) -> None:
    lags, width, targets = weights.shape
    for row in range(len(samples)):
        sound = True
        for channel in range(width):
            sound = sound and not np.isnan(samples[row, channel])
        for target in range(targets):
            decoded[row, target] = offsets[target] if sound else np.nan
        if not sound:
            cursor[0] = -1
            continue
        fresh = cursor[0] < 0
        newest = cursor[0] = (cursor[0] + 1) % len(history)
        for slot in range(newest, len(history) if fresh else newest + 1):
            for channel in range(width):
                history[slot, channel] = samples[row, channel]
        for lag in range(lags):
            past = history[newest - lag * spacing]
            for channel in range(width):
                for target in range(targets):
                    decoded[row, target] += weights[lag, channel, target] * past[channel]


class LagFilter:
    """``weights`` is lags × channels × targets, lag 0 the newest. After a NaN, the next sample stands for the past."""

    def __init__(self, weights: Array, offsets: Array, spacing: int) -> None:
        self._weights, self._offsets, self._spacing = weights, offsets, spacing
        self._history = np.empty(((len(weights) - 1) * spacing + 1, weights.shape[1]))
        self.reset()

    def reset(self) -> None:
        self._cursor = np.array([-1])

    def process(self, samples: Array) -> Array:
        decoded = np.empty((len(samples), len(self._offsets)))
        _weigh_lags(samples, self._weights, self._offsets, self._spacing, self._history, self._cursor, decoded)
        return decoded


class LagRows:
    """Gives each sample with those before it, as one row of lags × channels with lag 0 first.

    As in ``LagFilter``, a sample with NaN gives NaN, and the next one stands for the past.
    """

    def __init__(self, lags: int, spacing: int, width: int) -> None:
        self._offsets, self._width = np.arange(lags) * spacing, width
        self.reset()

    def reset(self) -> None:
        self._past = np.full((1, self._width), np.nan, np.float32)

    def process(self, samples: Array) -> Array:
        series = np.concatenate([self._past, samples])
        numbers, is_lost = np.arange(len(series)), np.isnan(series).any(axis=1)
        oldest = np.maximum.accumulate(np.where(is_lost, numbers + 1, 0))
        new = slice(len(self._past), None)
        sources = np.clip(numbers[new, None] - self._offsets, oldest[new, None], len(series) - 1)
        rows = series[sources].reshape(len(samples), len(self._offsets) * self._width)
        rows[is_lost[new]] = np.nan
        self._past = series[-self._offsets[-1] - 1 :]
        return rows


@kernel
def _bend(values: Array, inputs: Array, shifts: Array, bent: Array) -> None:
    """Adds the shifts, interpolated between the knots. On one row, ``np.interp`` takes ten times as long."""
    last = inputs.shape[1] - 1
    for column in range(len(inputs)):
        knots, shift = inputs[column], shifts[column]
        for row in range(len(values)):
            value, below = values[row, column], 0
            while below < last and knots[below + 1] <= value:
                below += 1
            added = shift[below]
            if below < last and value > knots[below]:
                added += (shift[below + 1] - shift[below]) / (knots[below + 1] - knots[below]) * (value - knots[below])
            bent[row, column] = value + added


class Bend:
    """Each column through its curve, given as the knots' inputs and outputs. Beyond the knots the slope is 1."""

    def __init__(self, curves: Array) -> None:
        self._inputs = np.array(curves[:, 0], np.float64, order="C")
        self._shifts = np.array(curves[:, 1] - curves[:, 0], np.float64, order="C")

    def reset(self) -> None:
        """There is no state."""

    def process(self, values: Array) -> Array:
        bent = np.empty(values.shape)
        _bend(values, self._inputs, self._shifts, bent)
        return bent
