"""Each muscle's floor: its least level in the latest seconds. In a walk every muscle lets go once in a stride."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array


@kernel
def _follow_floors(levels: Array, past: Array, oldest: int, least: Array, floors: Array) -> int:
    """``past`` has a ring of levels for each channel, and ``least`` its minimum. Returns where the oldest then is."""
    for row in range(len(levels)):
        for channel in range(len(least)):
            level = np.inf if np.isnan(levels[row, channel]) else levels[row, channel]
            leaving = past[channel, oldest]
            past[channel, oldest] = level
            if level <= least[channel]:
                least[channel] = level
            elif leaving == least[channel]:
                least[channel] = level
                for earlier in past[channel]:
                    least[channel] = min(least[channel], earlier)
            floors[row, channel] = 0.0 if np.isinf(least[channel]) else max(least[channel], 0.0)
        oldest = (oldest + 1) % past.shape[1]
    return oldest


class RunningFloor:
    """The least level of the latest ``length`` samples, and 0 at least. Before the first, the level was ``start``."""

    def __init__(self, start: Array, length: int) -> None:
        self._start, self._length = start, length
        self.reset()

    def reset(self) -> None:
        self._least = np.array(self._start, np.float64)
        self._past = self._least[:, None].repeat(self._length, axis=1)
        self._oldest = 0

    def process(self, levels: Array) -> Array:
        floors = np.empty(levels.shape)
        self._oldest = _follow_floors(levels, self._past, self._oldest, self._least, floors)
        return floors
