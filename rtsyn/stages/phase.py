"""The phase of a stride, from each leg's estimate of its cosine and sine.

In a walk such an estimate goes round a circle. The area that it sweeps in a unit of time is 1 at the calibration's
pace and strength, and 0 while the person stands, wherever the estimate comes to rest.
"""

import cmath
import math

import numpy as np

from rtsyn.core.streams import Array

# Times are in the calibration's strides, so that a slow walker is treated like a brisk one.
_TRAIL, _SWEEP_TIME = 0.1, 0.25
_LEAST_SWEEP, _STARTING_SWEEP = 0.1, 0.2
_STARTING_TURNS = 0.7  # one burst of a muscle turns the estimate too, but not this far
_PHASE_GAIN, _CADENCE_GAIN = 10.0, 8.0
_CADENCES = (0.35, 2.2)  # as a multiple of the calibration's

_TURN = 2 * math.pi
_UNIT_SWEEP = _TURN * _TRAIL / (1 + (_TURN * _TRAIL) ** 2)


class PhaseTracker:
    """Takes a cosine and a sine for each leg, and gives the phase and the stride's length in seconds.

    A leg counts by how much it sweeps, so a quiet or a lost one does not disturb the other. A locked oscillator follows
    the estimate, and never runs backwards. The output is NaN unless the person walks.
    """

    def __init__(self, legs: int, stride_s: float, rate_hz: float) -> None:
        self._legs, self._stride_s = legs, stride_s
        self._step = min(1 / (stride_s * rate_hz), _TRAIL)
        self.reset()

    def reset(self) -> None:
        self._trails: list[complex | None] = [None] * self._legs
        self._sweeps = [0.0] * self._legs
        self._phase, self._cadence, self._turns, self._is_walking = 0.0, 1.0, 0.0, False

    def process(self, estimates: Array) -> Array:
        phases = np.empty((len(estimates), 2))
        for row, parts in enumerate(estimates.tolist()):
            self._follow(self._blend(list(map(complex, parts[::2], parts[1::2]))))
            phases[row] = (self._phase, self._stride_s / self._cadence) if self._is_walking else math.nan
        return phases

    def _blend(self, legs: list[complex]) -> complex:
        blended, total = 0j, 1e-12
        for leg, estimate in enumerate(legs):
            if cmath.isnan(estimate):
                self._trails[leg], self._sweeps[leg] = None, 0.0
                continue
            trail = self._trails[leg]
            trail = estimate if trail is None else trail
            self._trails[leg] = trail + self._step / _TRAIL * (estimate - trail)
            sweep = min((estimate * trail.conjugate()).imag / _UNIT_SWEEP, 1.5)
            self._sweeps[leg] += self._step / _SWEEP_TIME * (sweep - self._sweeps[leg])
            weight = min(max(self._sweeps[leg], 0.0), 1.0)
            blended, total = blended + weight * estimate, total + weight
        return blended / total

    def _follow(self, estimate: complex) -> None:
        error = (cmath.phase(estimate) / _TURN - self._phase + 0.5) % 1.0 - 0.5
        sweep = max(self._sweeps)
        if sweep < _LEAST_SWEEP:
            self._phase, self._cadence, self._turns, self._is_walking = (self._phase + error) % 1.0, 1.0, 0.0, False
            return
        # What the oscillator would have reached by itself is no error.
        pull = min(abs(estimate), 1.0) * (error - self._cadence * self._step) * self._step
        advance = max(self._cadence * self._step + _PHASE_GAIN * pull, 0.0)
        self._cadence = min(max(self._cadence + _CADENCE_GAIN * pull, _CADENCES[0]), _CADENCES[1])
        self._phase, self._turns = (self._phase + advance) % 1.0, self._turns + advance
        self._is_walking |= self._turns > _STARTING_TURNS and sweep > _STARTING_SWEEP
