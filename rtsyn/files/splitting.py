"""Tables and C3D files hold all their signals side by side; here each kind becomes a stream."""

from collections.abc import Sequence

import numpy as np

from rtsyn.core.recording import Stream
from rtsyn.core.streams import Array, Channel, StreamDescription
from rtsyn.files.roles import channel_kinds

# The name and type of each kind's stream. Any other kind goes to "other".
_STREAMS = {
    "emg": ("emg", "EMG"),
    "": ("signals", ""),
    "eeg": ("eeg", "EEG"),
    "motion": ("motion", "MoCap"),
    "force": ("force", "Force"),
    "inertial": ("imu", "IMU"),
    "other": ("other", "Other"),
}


def split_by_kind(channels: Sequence[Channel], columns: Sequence[Array], times: Array, rate_hz: float) -> list[Stream]:
    kinds = channel_kinds(StreamDescription("", "", rate_hz, tuple(channels)))
    # The eye channels stay with the EEG that they help to clean, and so do the electrodes of a cap that has odd names.
    homes = {"eog": "eeg" if "eeg" in kinds else "", "": "eeg" if kinds.count("eeg") > kinds.count("") else ""}
    kinds = [homes.get(kind, kind if kind in _STREAMS else "other") for kind in kinds]
    streams = []
    for kind, (name, stream_type) in _STREAMS.items():
        if members := [index for index, found in enumerate(kinds) if found == kind]:
            description = StreamDescription(name, stream_type, rate_hz, tuple(channels[index] for index in members))
            streams.append(Stream(description, _side_by_side([columns[index] for index in members]), times))
    return streams


def _side_by_side(columns: list[Array]) -> Array:
    samples = np.empty((len(columns[0]), len(columns)), np.float32 if all(map(_fits_float32, columns)) else np.float64)
    for index, column in enumerate(columns):
        samples[:, index] = column
    return samples


def _fits_float32(column: Array) -> bool:
    """False where a signal rides on so large an offset that float32 would blur it."""
    low, high = np.fmin.reduce(column, initial=np.inf), np.fmax.reduce(column, initial=-np.inf)
    size = max(abs(low), abs(high))
    return bool(low > high or (size < 1e38 and (low == high or size < 1e4 * (high - low))))
