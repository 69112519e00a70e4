"""From weighted sums to device channels, under the rules for what moves a limb."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array

_RELAXED_S = 0.25


@kernel
def _drive(sums: Array, relaxed: Array, shapes: Array, relaxed_ticks: int, position: Array, calm: Array) -> Array:
    length, width = sums.shape
    commands = np.empty((length, width))
    for row in range(length):
        sound = True
        for channel in range(width):
            sound = sound and np.isfinite(sums[row, channel])
        if not sound:
            calm[0] = 0
        elif calm[0] < relaxed_ticks:
            calm[0] = calm[0] + 1 if relaxed[row] else 0
        for channel in range(width):
            shape = shapes[channel]
            dead_zone, gain, low, high, most_step, rest = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
            if calm[0] < relaxed_ticks:
                position[channel], commands[row, channel] = rest, np.nan
                continue
            beyond = max(sums[row, channel] - dead_zone, 0.0) + min(sums[row, channel] + dead_zone, 0.0)
            aim = min(max(rest + gain * beyond, position[channel] - most_step), position[channel] + most_step)
            position[channel] = commands[row, channel] = min(max(aim, low), high)
    return commands


class Drive:
    """Dead zone, gain, slew rate and limits. NaN in any sum gives NaN at once, and so until the user has relaxed.

    ``shapes`` has a row for each channel: dead zone, gain, low and high limit, slew rate a second, and rest value.
    """

    def __init__(self, shapes: Array, rate_hz: float) -> None:
        self._shapes = np.array(shapes, dtype=np.float64)
        self._shapes[:, 4] /= rate_hz
        # OSC and many clients round to float32, which must not carry a value past a limit.
        for column, inwards in ((2, np.inf), (3, -np.inf)):
            rounded = self._shapes[:, column].astype(np.float32)
            outside = (rounded - self._shapes[:, column]) * np.sign(inwards) < 0
            self._shapes[:, column] = np.where(outside, np.nextafter(rounded, np.float32(inwards)), rounded)
        self._relaxed_ticks = max(round(_RELAXED_S * rate_hz), 1)
        self.reset()

    def reset(self) -> None:
        self._position = self._shapes[:, 5].copy()
        self._calm = np.zeros(1, np.int64)

    def process(self, sums: Array, relaxed: Array) -> Array:
        return _drive(sums, relaxed, self._shapes, self._relaxed_ticks, self._position, self._calm)
