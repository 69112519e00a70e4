"""The latest half minute of a stream, in a form whose cost to draw does not depend on the stream's rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtsyn.core.streams import Array

SPANS_S = (2, 5, 10, 20, 30)
_KEPT_S = SPANS_S[-1] + 3
_FINEST_S = 0.004
_GAP_S = 0.2
_LARGEST = 1e30


class Sweep(NamedTuple):
    """Columns of a plot, without the empty ones. ``low`` and ``high`` are columns × channels, and may hold NaN."""

    times_s: Array  # before the plot's end, so negative
    low: Array
    high: Array
    joined: Array  # whether the next column follows without a gap


class History:
    """Each channel's extremes in short steps of time. One thread may add while another reads."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._step_s = min(max(1 / rate_hz, _FINEST_S), 0.1)
        self._gap_s = max(_GAP_S, 3 / rate_hz)
        self._length = math.ceil(_KEPT_S / self._step_s)
        self._low = np.full((self._length, channels), np.nan, np.float32)
        self._high = self._low.copy()
        self._steps = np.full(self._length, -(2**62))  # the step that each row holds

    def add(self, samples: Array, times: Array) -> None:
        steps = np.maximum.accumulate(np.floor(times / self._step_s).astype(np.int64))
        first = steps.searchsorted(steps[-1] - self._length, side="right")
        steps, samples = steps[first:], samples[first:]
        samples = np.where(np.abs(samples) < _LARGEST, samples, np.nan)
        starts = np.flatnonzero(np.diff(steps, prepend=steps[0] - 1))
        low, high, steps = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts), steps[starts]
        rows = steps % self._length
        if self._steps[rows[0]] == steps[0]:
            low[0], high[0] = np.fmin(low[0], self._low[rows[0]]), np.fmax(high[0], self._high[rows[0]])
        self._low[rows], self._high[rows], self._steps[rows] = low, high, steps

    def sweep(self, end: float, span_s: float, columns: int, channels: Sequence[int]) -> Sweep:
        """About ``columns`` columns. They keep their places in time, so a trace scrolls without shimmering."""
        group = max(round(span_s / self._step_s / max(columns, 1)), 1)
        width_s = group * self._step_s
        numbers = np.arange(math.floor((end - span_s) / width_s), math.floor(end / width_s) + 1)
        steps = numbers[:, None] * group + np.arange(group)
        rows = steps % self._length
        is_held = self._steps[rows] == steps
        is_filled = is_held.any(axis=1)
        rows, is_held = rows[is_filled], is_held[is_filled]
        # A row that holds another time is replaced by one of its column's own.
        rows = np.where(is_held, rows, np.take_along_axis(rows, is_held.argmax(axis=1)[:, None], axis=1)).T
        times_s = np.minimum((numbers[is_filled] + 0.5) * width_s - end, 0.0)
        # A slice of each row is far cheaper to gather than a list of channels.
        between, chosen = slice(min(channels), max(channels) + 1), np.subtract(channels, min(channels))
        return Sweep(
            times_s,
            np.fmin.reduce(self._low[rows, between])[:, chosen],
            np.fmax.reduce(self._high[rows, between])[:, chosen],
            np.diff(times_s, append=np.inf) < self._gap_s + width_s,
        )
