"""The cues as an LSL marker stream."""

import math
from collections.abc import Callable

import numpy as np

from rtsyn.core.cues import CUE_STREAM, own_cue_stream
from rtsyn.core.streams import Chunk, Event
from rtsyn.live.lsl.metadata import activity_fields
from rtsyn.live.lsl.outlet import close_outlets, marker_outlet
from rtsyn.live.recorder import Recorder, Track

_APART_S = 1e-4  # keeps two markers of one moment in order, whatever sorts them


class CueOutlet:
    """Publishes the cues as rtsyn-cues, and in front of a service also under that one's ``prefix``.

    They pause no service over LSL, and mark no trial if they name their ``activity``. ``listener`` gets each cue at
    first hand. Open it early: another program takes a second or so to find it, and misses what was sent before.
    """

    def __init__(self, activity: str = "", prefix: str = "", listener: Callable[[Event], None] | None = None) -> None:
        names = dict.fromkeys([CUE_STREAM, own_cue_stream(prefix)] if prefix else [CUE_STREAM])
        self._outlets = [marker_outlet(name, fields=activity_fields(activity)) for name in names]
        self._listener = listener
        self._recording: tuple[Recorder, Track] | None = None
        self._sent_at = -math.inf

    def __enter__(self) -> "CueOutlet":
        return self

    def __exit__(self, *error: object) -> None:
        close_outlets(self._outlets)

    def record_to(self, recorder: Recorder) -> None:
        """Write the cues from now on. They do not go through LSL for that, so none can be missed."""
        self._recording = (recorder, recorder.add(self._outlets[0]))

    def send(self, text: str, time: float) -> None:
        self._sent_at = max(time, self._sent_at + _APART_S)
        if self._listener:
            self._listener(Event(self._sent_at, text))
        for outlet in self._outlets:
            outlet.push_text(text, self._sent_at)
        if self._recording:
            recorder, track = self._recording
            recorder.write(track, Chunk(np.array([[text]], dtype=object), np.array([self._sent_at])))
