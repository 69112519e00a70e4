"""An amplifier to which things can happen: an electrode lifts, or it falls silent."""

from enum import Enum, auto

import numpy as np

from rtsyn.core.cues import REST
from rtsyn.core.streams import Array
from rtsyn.sim.noise import generator
from rtsyn.sim.user import Body

_MAINS_HZ = 50.0
_HUM = 3.0  # in rails
_NOISE = 0.02  # as a share of the hum


class Mishap(Enum):
    LIFTED_ELECTRODE = auto()
    CUT_AMPLIFIER = auto()


class FallibleAmplifier:
    """A body's signals, with the ``mishaps`` in them. Any thread may ``turn`` one on or off.

    ``electrode`` is the channel of the first stream that can lift. Its open input then picks up so much mains hum
    that it swings to the amplifier's ``rail``, or stays there if the stream ``has_envelopes``. ``doing`` is the latest
    cue.
    """

    def __init__(self, body: Body, electrode: str, rail: float, has_envelopes: bool = False) -> None:
        self.tasks, self.descriptions, self.time_s = body.tasks, body.descriptions, body.time_s
        self.electrode, self.doing = electrode, REST
        self.mishaps: frozenset[Mishap] = frozenset()
        self._body, self._rail, self._has_envelopes = body, rail, has_envelopes
        self._noise = generator(0, "lifted electrode")
        self._sent = 0

    def turn(self, mishap: Mishap) -> None:
        self.mishaps ^= {mishap}

    def cue(self, label: str) -> None:
        self.doing = label
        self._body.cue(label)

    def exert(self, label: str, effort: float) -> None:
        self._body.exert(label, effort)

    def advance(self, seconds: float) -> dict[str, Array]:
        """The person goes on while the amplifier is cut, and those samples are lost."""
        streams = self._body.advance(seconds)
        self.time_s = self._body.time_s
        emg = self.descriptions[0]
        samples = streams[emg.name]
        if Mishap.LIFTED_ELECTRODE in self.mishaps:
            times_s = (self._sent + np.arange(len(samples))) / emg.rate_hz
            samples[:, emg.labels.index(self.electrode)] = self._rail * self._open_input(times_s)
        self._sent += len(samples)
        if Mishap.CUT_AMPLIFIER in self.mishaps:
            streams[emg.name] = samples[:0]
        return streams

    def _open_input(self, times_s: Array) -> Array:
        noise = self._noise.normal(0.0, _NOISE, len(times_s))
        if self._has_envelopes:
            return 1 + noise
        return np.clip(_HUM * (np.sin(2 * np.pi * _MAINS_HZ * times_s + 1) + noise), -1, 1)
