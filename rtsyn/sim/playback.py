"""A recording in the place of a virtual person."""

from dataclasses import replace

import numpy as np

from rtsyn.core.cues import REST, Stretch, cue_events, to_stretches
from rtsyn.core.recording import Recording
from rtsyn.core.streams import Array
from rtsyn.sim.subject import samples_before


class Playback:
    """Gives a recording's samples again and again, whatever it is cued. Its streams must be even, and equally long.

    ``plan`` has the recording's own cues, or else ``uncued`` throughout, and then the closing rest of every plan.
    """

    def __init__(self, recording: Recording, uncued: str = REST) -> None:
        self._streams = recording.streams
        self.descriptions = [replace(stream.description, origin="replay") for stream in self._streams]
        self.time_s = 0.0
        length_s = self._streams[0].duration_s
        stretches = to_stretches(cue_events(recording), length_s, {}) or [Stretch(uncued, 0.0, length_s)]
        self.plan = [*stretches, Stretch(REST, length_s, length_s)]
        self.tasks: tuple[str, ...] = tuple(dict.fromkeys(each.label for each in stretches if each.is_trial))

    def cue(self, label: str) -> None:
        """What is recorded cannot follow."""

    def exert(self, label: str, effort: float) -> None:
        """The same."""

    def advance(self, seconds: float) -> dict[str, Array]:
        before_s, self.time_s = self.time_s, self.time_s + seconds
        samples = {}
        for stream in self._streams:
            rate_hz = stream.description.rate_hz
            rows = np.arange(samples_before(before_s, rate_hz), samples_before(self.time_s, rate_hz))
            samples[stream.description.name] = stream.samples[rows % len(stream.samples)]
        return samples
