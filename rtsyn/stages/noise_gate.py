"""Keeps a limb's activations at 0 until its EMG stands clear of its noise."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array


@kernel
def _pass_clear(activations: Array, levels: Array, limits: Array, hold: int, quiet_for: float, passed: Array) -> float:
    """Returns for how many ticks every level has then been within its noise."""
    for row in range(len(levels)):
        quiet_for += 1.0
        for channel in range(len(limits)):
            if levels[row, channel] > limits[channel]:
                quiet_for = 0.0
        share = 1.0 if quiet_for <= hold else 0.0
        for synergy in range(activations.shape[1]):
            passed[row, synergy] = share * activations[row, synergy]  # so that NaN stays NaN
    return quiet_for


class NoiseGate:
    """Passes the activations while any level is above its limit, and for ``hold_ticks`` after that."""

    def __init__(self, limits: Array, hold_ticks: int) -> None:
        self._limits, self._hold_ticks = np.array(limits, np.float64), hold_ticks
        self.reset()

    def reset(self) -> None:
        self._quiet_for = np.inf

    def process(self, activations: Array, levels: Array) -> Array:
        passed = np.empty(activations.shape)
        self._quiet_for = _pass_clear(activations, levels, self._limits, self._hold_ticks, self._quiet_for, passed)
        return passed
