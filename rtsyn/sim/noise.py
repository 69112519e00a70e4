"""Seeded randomness that does not depend on how time is cut into steps."""

import zlib

import numpy as np
from scipy import signal

from rtsyn.core.streams import Array

# Things that recur for ever (pulses, blinks) are looked up in tables of this length, a prime that no rhythm shares.
TABLE_LENGTH = 10007


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that adding a part to the subject leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode(errors="replace"))])


class ColouredNoise:
    """Endless Gaussian noise of unit variance, shaped by a filter."""

    def __init__(self, sections: Array, rate_hz: float, columns: int, rng: np.random.Generator) -> None:
        impulse = signal.unit_impulse(round(10 * rate_hz))
        self._sections = sections.copy()
        self._sections[0, :3] /= np.linalg.norm(signal.sosfilt(sections, impulse))
        self._state = np.zeros((len(sections), 2, columns))
        self._rng = rng

    def draw(self, count: int) -> Array:
        white = self._rng.standard_normal((count, self._state.shape[2]))
        coloured, self._state = signal.sosfilt(self._sections, white, axis=0, zi=self._state)
        return coloured


def band_noise(low_hz: float, high_hz: float, rate_hz: float, columns: int, rng: np.random.Generator) -> ColouredNoise:
    """Noise in a band, narrowed to what the rate can carry."""
    sections = signal.butter(2, [low_hz, min(high_hz, 0.45 * rate_hz)], "bandpass", fs=rate_hz, output="sos")
    return ColouredNoise(sections, rate_hz, columns, rng)


def pink_noise(rate_hz: float, columns: int, rng: np.random.Generator) -> ColouredNoise:
    """Noise whose power falls as 1/f from 0.3 Hz up: a pole and a zero in each decade."""
    poles_hz = 0.3 * 10.0 ** np.arange(np.log10(rate_hz))
    poles = np.exp(-2 * np.pi * poles_hz / rate_hz)
    return ColouredNoise(signal.zpk2sos(poles ** np.sqrt(10), poles, 1.0), rate_hz, columns, rng)
