"""The oddities that only a pass over all samples shows: flat, copied and clipped channels, and missing values."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from rtsyn.core.errors import listing
from rtsyn.core.recording import Recording, Stream
from rtsyn.core.streams import Array
from rtsyn.files.roles import candidate_streams, channel_kinds, signal_columns
from rtsyn.files.timing import stream_names

_BLOCK_VALUES = 2**20
_MIN_SAMPLES = 5
_MIN_ENVELOPE_SAMPLES = 50
_FLAT_S = 1.0
_CLIPPED_SHARE = 0.01
_SMOOTH_SHARE = 0.2  # of the variance, in the steps from sample to sample


def describe_oddities(recording: Recording) -> list[str]:
    """Warnings beyond ``recording.warnings``. Triggers, counters and the like may be flat without one."""
    names = stream_names(recording)
    with np.errstate(all="ignore"):
        return [
            f"Stream {name!r} {remark}"
            for name, stream in zip(names, recording.streams, strict=True)
            if len(stream.times) >= _MIN_SAMPLES and stream.description.origin != "output"
            for remark in _describe(stream)
        ]


def describe_envelopes(recording: Recording) -> list[str]:
    """A warning for each EMG stream that was rectified and smoothed already, since a band-pass would ruin it."""
    descriptions = [stream.description for stream in recording.streams]
    return [
        f"Stream {stream_names(recording)[index]!r} looks like envelopes, not raw EMG. "
        "If it is, use --set emg.envelope=given."
        for index in candidate_streams(descriptions, "emg")
        if _looks_like_envelopes(recording.streams[index])
    ]


def _looks_like_envelopes(stream: Stream) -> bool:
    """Most channels are smooth, and rise from near zero. Raw EMG on an offset is rough, or stays far from zero."""
    columns = signal_columns(stream.description, "emg")
    samples = stream.samples[: _BLOCK_VALUES // len(columns), columns].astype(float)
    samples = samples[np.isfinite(samples).all(axis=1)]
    if len(samples) < _MIN_ENVELOPE_SAMPLES:
        return False
    low, high = samples.min(axis=0), samples.max(axis=0)
    with np.errstate(all="ignore"):
        is_smooth = np.diff(samples, axis=0).var(axis=0) < _SMOOTH_SHARE * samples.var(axis=0)
    return bool(np.mean(is_smooth & (-0.1 * high <= low) & (low < 0.5 * high)) > 0.5)


def _describe(stream: Stream) -> Iterator[str]:
    description, samples = stream.description, stream.samples
    labels = np.array(description.labels, object)
    is_electrode = np.zeros(len(labels), bool)
    is_electrode[[column for role in ("emg", "eeg", "eog") for column in signal_columns(description, role)]] = True
    is_signal = is_electrode | np.isin(channel_kinds(description), ("", "emg", "eeg", "motion", "force", "inertial"))

    low, high = np.fmin.reduce(samples), np.fmax.reduce(samples)
    varies = high > low
    if (is_flat := is_signal & ~varies).any():
        yield f"has flat or empty channels: {listing(labels[is_flat])}."
    missing, at_top, flat_count, prints = _scan(stream, high)
    for group in _copies(samples, prints, is_signal & varies):
        yield f"has channels that are copies of each other: {listing(labels[group])}. Leave out all but one."
    if (has_missing := is_signal & varies & (missing > 0)).any():
        share = 100 * missing[has_missing].max() / len(samples)
        yield f"has missing values (NaN), up to {share:.2g} % of a channel, in {listing(labels[has_missing])}."
    if (drops_out := is_electrode & varies & (flat_count > 0)).any():
        yield f"has channels that go flat for {_FLAT_S:g} s or more: {listing(labels[drops_out])}."
    if (is_clipped := is_electrode & varies & ~drops_out & (at_top > max(_CLIPPED_SHARE * len(samples), 10))).any():
        yield f"has channels that seem clipped at their highest value: {listing(labels[is_clipped])}."


def _scan(stream: Stream, high: Array) -> tuple[Array, Array, Array, Array]:
    """Per channel: missing samples, samples at the top, flat windows, and a fingerprint."""
    width = len(high)
    window = max(round(_FLAT_S * stream.description.rate_hz), 20)
    step = max(_BLOCK_VALUES // (width * window), 1) * window
    missing, at_top, flat_count, prints = np.zeros((4, width))
    for start in range(0, len(stream.samples), step):
        block = stream.samples[start : start + step]
        is_finite = np.isfinite(block)
        missing += len(block) - is_finite.sum(axis=0)
        at_top += (block == high).sum(axis=0)
        windows = block[: len(block) // window * window].reshape(-1, window, width)
        flat_count += (windows == windows[:, :1]).all(axis=1).sum(axis=0)
        prints += (np.where(is_finite, block, 0) * np.sqrt(np.arange(1.0, len(block) + 1))[:, None]).sum(axis=0)
    return missing, at_top, flat_count, prints


def _copies(samples: Array, prints: Array, is_candidate: Array) -> Iterator[list[int]]:
    groups = defaultdict(list)
    for column in np.flatnonzero(is_candidate):
        groups[prints[column]].append(int(column))
    for first, *others in groups.values():
        if copies := [
            other for other in others if np.array_equal(samples[:, first], samples[:, other], equal_nan=True)
        ]:
            yield [first, *copies]
