"""Bridges lost packets, before any other guard or filter sees the signal.

Raw signal goes on as it was a tenth of a second earlier, which keeps its power and the phase of 50 and 60 Hz mains.
Envelopes stay at their last value.
"""

from typing import Any, NamedTuple

import numpy as np

from rtsyn.core.kernel import kernel, records, subkernel
from rtsyn.core.streams import Array

BRIDGED_S = 0.1  # the longest loss that is bridged
_MOST_SHARE = 0.1  # of the time; half of that for a channel that is missing while most others are there
_SAVED_LOSSES = 2  # a sound stretch pays for this many of the longest losses in advance
_LEAST_CHANNELS = 3  # fewer are all 0 by chance

# What became of a row. ZEROS and NOTHING are lost rows that could not be bridged.
SOUND, BRIDGED, ZEROS, NOTHING = range(4)


class Bridged(NamedTuple):
    """The samples with their short losses filled in, and what became of each row, or None if no row was lost."""

    samples: Array
    rows: Array | None


@subkernel
def _follow_zeros(state: Any, values: Array, channels: Array) -> None:
    """Note whether a row is a link's stand-in for lost samples. A jump to 0 says so, and a second row of 0 may."""
    has_jumped = False
    for index in range(len(values)):
        if values[index] != 0.0:
            state.zero_rows, state.has_jumped = 0, False
            return
        has_jumped |= abs(channels[index].previous) > channels[index].least_jump
    state.zero_rows += 1
    state.has_jumped |= has_jumped


@subkernel
def _may_bridge(channel: Any, cost: float, longest: int) -> bool:
    channel.missing += 1
    if channel.missing > longest or channel.credit < cost:
        return False
    channel.credit -= cost
    return True


@subkernel
def _bridge_row(state: Any, values: Array, earlier: Array, channels: Array) -> int:
    _follow_zeros(state, values, channels)
    is_zeros = state.has_jumped or (state.doubts_zeros and state.zero_rows > 1)
    missing = 0
    for value in values:
        missing += is_zeros or not np.isfinite(value)
    cost = 1.0 if 2 * missing >= len(values) else 2.0
    unbridged = 0
    for index in range(len(values)):
        channel = channels[index]
        if np.isfinite(values[index]) and not is_zeros:
            channel.missing = 0
            channel.credit = min(channel.credit + _MOST_SHARE / (1 - _MOST_SHARE), _SAVED_LOSSES * state.longest)
        elif np.isfinite(earlier[index]) and _may_bridge(channel, cost, state.longest):
            values[index] = earlier[index]
        else:
            unbridged += 1
        channel.previous = values[index]
    if missing < len(values):
        return SOUND
    if unbridged < len(values):
        return BRIDGED
    if not is_zeros:
        return NOTHING
    return ZEROS if state.has_jumped and state.never_zero else SOUND


@kernel
def _bridge(raw: Array, columns: Array, past: Array, states: Array, channels: Array, picked: Array, rows: Array) -> int:
    state, lost = states[0], 0
    for row in range(len(raw)):
        values, earlier = picked[row], past[state.at]
        for index in range(len(channels)):
            values[index] = raw[row, columns[index]] * channels[index].gain
        rows[row] = _bridge_row(state, values, earlier, channels)
        lost += rows[row] != SOUND
        for index in range(len(channels)):
            earlier[index] = values[index]
        state.at = state.at + 1 if state.at + 1 < len(past) else 0
    return lost


class LossBridge:
    """Picks a source's columns, converts their units, and fills in up to 0.1 s of NaN or of zeros on all channels.

    A fall to 0 from above a channel's ``least_jump`` is a loss. ``rests_at_zero`` says that this source may also be 0
    throughout while the muscles rest, so that zeros which outlast a loss are taken as they are.
    """

    def __init__(self, rate_hz: float, least_jump: Array, is_raw: bool, rests_at_zero: bool) -> None:
        width, longest = len(least_jump), max(round(BRIDGED_S * rate_hz), 1)
        never_zero = not rests_at_zero and (is_raw or width >= _LEAST_CHANNELS)
        doubts_zeros = never_zero and is_raw and width >= _LEAST_CHANNELS
        self._settings = {"longest": longest, "never_zero": never_zero, "doubts_zeros": doubts_zeros}
        self._past = np.empty((longest if is_raw else 1, width))
        self._columns = np.arange(width)
        self._fresh = {"previous": np.nan, "missing": 0, "credit": float(_SAVED_LOSSES * longest)}
        self._channels = records(width, gain=1.0, least_jump=least_jump, **self._fresh)
        self.reset()

    def connect(self, columns: Array, gains: Array) -> None:
        self._columns = columns
        self._channels["gain"] = gains

    def reset(self) -> None:
        self._past[:] = np.nan
        self._state = records(1, at=0, zero_rows=0, has_jumped=False, **self._settings)
        for field, value in self._fresh.items():
            self._channels[field] = value

    def process(self, raw: Array) -> Bridged:
        picked, rows = np.empty((len(raw), len(self._columns))), np.empty(len(raw), np.uint8)
        lost = _bridge(raw, self._columns, self._past, self._state, self._channels, picked, rows)
        return Bridged(picked, rows if lost else None)
