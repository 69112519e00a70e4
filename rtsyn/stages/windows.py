"""The latest samples, and sliding windows over them."""

import numpy as np

from rtsyn.core.streams import Array
from rtsyn.stages.resample import Ticker


class RingBuffer:
    """Keeps the latest ``length`` rows, which are NaN at first, at a cost that does not grow with ``length``."""

    def __init__(self, length: int, channels: int) -> None:
        self._length = length
        self._rows = np.empty((4 * length, channels))
        self.reset()

    def reset(self) -> None:
        self._rows[: self._length] = np.nan
        self._end = self._length

    def process(self, samples: Array) -> Array:
        """The rows kept so far followed by the new ones, as a view that the next call may overwrite."""
        if self._end + len(samples) > len(self._rows):
            joined = np.concatenate([self._rows[self._end - self._length : self._end], samples])
            self._rows[: self._length], self._end = joined[-self._length :], self._length
            return joined
        start, self._end = self._end, self._end + len(samples)
        self._rows[start : self._end] = samples
        return self._rows[start - self._length : self._end]


class SlidingWindows:
    """The latest ``length`` samples at each tick."""

    def __init__(self, length: int, channels: int, input_hz: float, output_hz: float) -> None:
        self._length = length
        self._buffer = RingBuffer(length, channels)
        self._ticker = Ticker(input_hz, output_hz)
        self._waiting: list[Array] = []

    def reset(self) -> None:
        self._buffer.reset()
        self._ticker.reset()
        self._waiting.clear()

    def process(self, samples: Array) -> tuple[list[Array], Array]:
        """The windows (views of length × channels), and the index of each one's newest sample.

        ``samples`` are not copied until a window needs them, so the caller must leave them as they are.
        """
        ticks = self._ticker.process(len(samples))
        if len(samples):
            self._waiting.append(samples)
        if not len(ticks):
            return [], ticks
        rows = self._buffer.process(np.concatenate(self._waiting))[-self._length - len(samples) :]
        self._waiting.clear()
        return [rows[tick + 1 : tick + 1 + self._length] for tick in ticks.tolist()], ticks
