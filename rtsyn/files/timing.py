"""What time stamps say of a stream: its true rate, its gaps, and the jumps of its clock."""

from dataclasses import replace

import numpy as np

from rtsyn.core.recording import Recording, Stream, selectors
from rtsyn.core.streams import Array, same_rate
from rtsyn.files.limits import MAX_RATE_HZ

_JUMP_S = 0.5  # bursts and jitter move stamps by less
_MIN_SAMPLES = 10
_MIN_REGULAR_HZ = 8.0  # cues come more slowly, however evenly
_FOREIGN_CLOCK_S = 3600.0
_UNIX_TIME_S = 1e9  # 2001; no computer has been running that long


def measure_rate(times: Array) -> float:
    """Samples a second with gaps and jumps left out, or 0 where the stamps cannot tell."""
    if len(times) < 2:
        return 0.0
    steps = np.diff(times)
    lag = max(min(len(steps) // 5, 4096), 1)
    period_s = float(np.median(np.diff(times[::lag]))) / lag
    is_break = np.abs(steps) > max(_JUMP_S / 2, 5 * period_s)
    unbroken_s = float(np.mean(steps, where=~is_break)) if not is_break.all() else 0.0
    # Where long steps hold nearly all the time, they are not gaps: whole bursts were stamped on arrival.
    if unbroken_s > 0.2 * period_s:
        period_s = unbroken_s
    return 1 / period_s if period_s > 1 / MAX_RATE_HZ else 0.0


def is_regular(times: Array) -> bool:
    """Whether samples come steadily, as those of a signal do."""
    if len(times) < 2 * _MIN_SAMPLES or measure_rate(times) < _MIN_REGULAR_HZ:
        return False
    spans = np.diff(times[:: len(times) // 10])
    low, middle, high = np.percentile(spans, [25, 50, 75])
    return bool(high - low < 0.3 * middle)


def find_gaps(times: Array, rate_hz: float) -> tuple[Array, Array]:
    """The samples after which time was lost, and how much. A stall that a burst makes up for is no gap."""
    excess_s = np.diff(times) - 1 / rate_hz
    early_s = -excess_s[excess_s < -0.25 / rate_hz]
    jitter_s = float(np.percentile(early_s, 99)) if len(early_s) >= _MIN_SAMPLES else 0.0
    is_restless = np.median(np.abs(np.diff(excess_s[:10_000], prepend=0))) > 0.01 / rate_hz
    if jitter_s or is_restless or np.mean(excess_s > 0.75 / rate_hz) > 0.05:
        jitter_s = max(jitter_s, float(np.percentile(excess_s, 99)), 0.01)
    found = np.flatnonzero(excess_s > max(0.75 / rate_hz, min(4 * jitter_s, _JUMP_S)))
    reach = max(round(rate_hz), 2)
    before, after = np.maximum(found - reach, 0), np.minimum(found + 1 + reach, len(times) - 1)
    lost_s = times[after] - times[before] - (after - before) / rate_hz
    found = found[lost_s > excess_s[found] / 2]
    return found, excess_s[found]


def check_timing(recording: Recording) -> None:
    """Replace false rates by measured ones, and warn of all that is odd in the streams' stamps."""
    names = selectors([stream.description for stream in recording.streams])
    for name, stream in zip(names, recording.streams, strict=True):
        remarks = [_settle_rate(stream), *_describe_breaks(stream)]
        recording.warnings += [f"Stream {name!r} {remark}" for remark in remarks if remark]
    recording.warnings += _describe_foreign_clocks(recording)


def _settle_rate(stream: Stream) -> str:
    declared_hz, times = stream.description.rate_hz, stream.times
    if len(times) < _MIN_SAMPLES or stream.description.origin == "output":
        return ""
    chunked_hz = _chunked_rate(times, declared_hz) if declared_hz else 0.0
    measured_hz = chunked_hz or measure_rate(times)
    if not measured_hz:
        return "has time stamps that do not advance, so it cannot be aligned with markers or other streams."
    if same_rate(declared_hz, measured_hz):
        return ""
    if not (chunked_hz or (_is_false(declared_hz, measured_hz, times) if declared_hz else is_regular(times))):
        return ""
    rate_hz = float(f"{measured_hz:.5g}")
    stream.description = replace(stream.description, rate_hz=rate_hz, declared_hz=declared_hz)
    declared = f"a rate of {declared_hz:g} Hz" if declared_hz else "no rate"
    return f"declares {declared}, but its time stamps show {rate_hz:g} Hz. The measured rate is used."


def _chunked_rate(times: Array, declared_hz: float) -> float:
    """The rate of a stream that has a hole after every chunk, else 0.

    LSL spaces a chunk's stamps by the declared rate, so this is how one that is too high shows.
    """
    holes = np.flatnonzero(np.abs(np.diff(times) * declared_hz - 1) > 0.25)
    sizes = np.diff(holes)
    usual = float(np.median(sizes)) if len(sizes) >= 3 else 0.0
    if not 1 < usual <= _JUMP_S * declared_hz or (len(holes) + 2) * usual < 0.8 * len(times):
        return 0.0
    if np.mean(np.abs(sizes - usual) <= usual / 2) < 0.9:  # lost packets fall at random
        return 0.0
    spans_s = np.diff(times[holes])
    is_usual = np.abs(spans_s) <= 5 * np.median(spans_s)
    sizes, spans_s = sizes[is_usual], spans_s[is_usual]
    excess_s = spans_s - sizes / declared_hz
    if len(sizes) < 3 or abs(excess_s.mean()) < 3 * excess_s.std() / np.sqrt(len(sizes)):
        return 0.0
    return float(sizes.sum() / spans_s.sum()) if spans_s.sum() > sizes.sum() / MAX_RATE_HZ else 0.0


def _is_false(declared_hz: float, measured_hz: float, times: Array) -> bool:
    if same_rate(1 / declared_hz, (times[-1] - times[0]) / (len(times) - 1)):
        return False
    steps = np.diff(times)
    is_on_pace = np.abs(steps * declared_hz - 1) < 0.25
    if is_on_pace.mean() > 0.99 and steps.min() > 0:  # the rest are lost packets
        return not same_rate(1 / declared_hz, float(np.mean(steps, where=is_on_pace)))
    # In a short stream, jitter alone can make up the difference.
    jitter_s = min(float(np.percentile(np.abs(steps - 1 / measured_hz), 99)), _JUMP_S)
    return len(steps) * abs(1 / measured_hz - 1 / declared_hz) > 3 * jitter_s


def _describe_breaks(stream: Stream) -> list[str]:
    times, rate_hz = stream.times, stream.description.rate_hz
    if len(times) < 2:
        return [f"has {'only one sample' if len(times) else 'no samples'}."]
    if not rate_hz or stream.description.origin == "output":
        return []
    remarks = []
    after, lost_s = find_gaps(times, rate_hz)
    if len(after):
        remarks.append(
            f"has {len(after)} gap(s) or forward clock jump(s), {lost_s.sum():.4g} s in all; the longest is "
            f"{lost_s.max():.4g} s, at {times[after[lost_s.argmax()]] - times[0]:.1f} s."
        )
    steps = np.diff(times)
    back_s = -steps[steps < 0]
    if len(back_s) and back_s.max() > _JUMP_S:
        remarks.append(
            f"has a clock that jumps back {np.sum(back_s > _JUMP_S)} time(s), by up to {back_s.max():.4g} s. "
            "Markers may not line up with it."
        )
    elif len(back_s):
        remarks.append(f"has {len(back_s)} time stamp(s) that run backwards, by up to {1000 * back_s.max():.3g} ms.")
    return remarks


def _describe_foreign_clocks(recording: Recording) -> list[str]:
    spans = [
        (stream.description.name, stream.times.min(), stream.times.max())
        for stream in sorted(recording.streams, key=lambda stream: -stream.samples.size)
        if len(stream.times)
    ]
    spans += [(m.description.name, m.events[0].time, m.events[-1].time) for m in recording.markers if m.events]
    remarks = []
    for name, start, end in spans[1:]:
        main, main_start, main_end = spans[0]
        apart_s = max(start - main_end, main_start - end)
        if apart_s > _FOREIGN_CLOCK_S:
            later, later_start = (name, start) if start > main_start else (main, main_start)
            cause = f"{later!r} seems to use Unix time" if later_start > _UNIX_TIME_S else "their clocks differ"
            remarks.append(
                f"Streams {main!r} and {name!r} are {apart_s:.3g} s apart and cannot be aligned: {cause}. "
                "Have each source stamp its samples with LSL's local_clock()."
            )
    return remarks
