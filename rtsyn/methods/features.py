"""Features of one window (samples × channels). A channel with NaN gives NaN features."""

from typing import Literal, TypeAlias

import numpy as np

from rtsyn.core.streams import Array

FeatureSet: TypeAlias = Literal["covariance", "powers", "levels"]

MOST_COVARIANCE_CHANNELS = 24  # beyond this the features outnumber what a calibration can teach, and cost too much
_BANDS = 4
_LEVEL_PARTS = 2
_FLOOR = 1e-6  # of the peak power: keeps the logarithm finite for bridged or silent channels
_LEVEL_FLOOR = 0.02


class WindowFeatures:
    """``powers``: log power in four bands. ``covariance``: those and the matrix logarithm of the covariance.
    ``levels``, for envelopes and activations: the log mean of each half of the window.

    Channels are divided by ``scale``, their level at strong effort.
    """

    def __init__(self, kind: FeatureSet, length: int, rate_hz: float, scale: Array) -> None:
        self._kind, self._scale = kind, scale
        width = len(scale)
        self.count = width * (_LEVEL_PARTS if kind == "levels" else _BANDS)
        if kind == "levels":
            parts = np.arange(length) * _LEVEL_PARTS // length == np.arange(_LEVEL_PARTS)[:, None]
            self._pooling = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1)
            return
        frequencies = np.fft.rfftfreq(length, 1.0 / rate_hz)
        top_hz = min(rate_hz / 2, 450.0)
        edges = np.geomspace(min(20.0, top_hz / 5), top_hz, _BANDS + 1)
        bands = np.searchsorted(edges[1:-1], frequencies[frequencies <= top_hz])
        self._pooling = (bands == np.arange(_BANDS)[:, None]) * 2.0 / length**2
        if kind == "covariance":
            self._upper = np.triu_indices(width)
            self._ridge = _FLOOR * np.eye(width)
            self.count += len(self._upper[0])

    def __call__(self, window: Array) -> Array:
        window = window / self._scale
        if self._kind == "levels":
            return np.log(self._pooling @ np.abs(window) + _LEVEL_FLOOR).ravel()
        spectrum = np.fft.rfft(window, axis=0)[: self._pooling.shape[1]]
        powers = np.log(self._pooling @ (spectrum.real**2 + spectrum.imag**2) + _FLOOR).ravel()
        if self._kind == "powers":
            return powers
        if np.isnan(powers.sum()):
            return np.full(self.count, np.nan)
        values, vectors = np.linalg.eigh(window.T @ window / len(window) + self._ridge)
        return np.concatenate([powers, ((vectors * np.log(values)) @ vectors.T)[self._upper]])


def rhythm_part(window: Array) -> Array:
    """The newest three quarters of a window: a rhythm takes about half a second to fall."""
    return window[len(window) // 4 :]


def band_features(window: Array, bins: int) -> Array:
    """For a window of EEG in one band: its means over so many bins of time, or with 0 bins its log power."""
    if not bins:
        return np.log((rhythm_part(window) ** 2).mean(axis=0) + 1e-30)
    edges = np.arange(min(bins, len(window)) + 1) * len(window) // min(bins, len(window))
    return (np.add.reduceat(window, edges[:-1]) / np.diff(edges)[:, None]).ravel()
