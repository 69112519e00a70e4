"""Electrode health. From here on, NaN marks a sample that must not be trusted, and the gate turns it into rest."""

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array

# Where faults follow each other the highest code names them: an electrode that jumps and then lies flat is flat.
SETTLING, MISSING, ABSURD, NOISY, CLIPPING, FLAT, RECOVERED = range(1, 8)
FAULT_NAMES = {MISSING: "not a number", ABSURD: "out of range", NOISY: "noisy", CLIPPING: "clipping", FLAT: "flat"}

NO_LIMIT = 1e100
SETTLE_S = 0.3  # the mains notches ring for this long after a start or a fault
_SOUND_PER_SKIPPED = 20  # samples; a channel that misses more than this allows, or three in a row, is at fault
_LEAST_ZEROS = 3  # fewer channels are all 0 by chance
_CLIPPED_SHARE = 0.3  # less than this lowers an envelope by under a fifth
_RAIL_MEMORY_S = 0.5
_CLIPPING_TIME_S = 0.15
_POWER_TIME_S = 0.03
_REPORT_AFTER_S = 0.25
_RECOVER_AFTER_S = 2.0
_LOUD = 3.0**2  # times the calibration's peak power, for a channel that is loud alone
_LOUDEST = 6.0**2  # the same, for any channel


@kernel
def _is_mostly_there(row: Array, columns: Array) -> bool:
    missing = 0
    for column in columns:
        missing += not np.isfinite(row[column])
    return 2 * missing < len(columns)


@kernel
def _is_zero_filled(row: Array, columns: Array) -> bool:
    """Some links send zeros for lost samples. On an offset, their edges would pass for a twitch."""
    nonzero = 0
    for column in columns:
        nonzero += row[column] != 0.0
    return nonzero == 0 and len(columns) >= _LEAST_ZEROS


@kernel
def _check_samples(
    raw: Array, columns: Array, limits: Array, rate_hz: float, state: Array, clean: Array, faults: Array
) -> None:
    length, width = faults.shape
    memory, pace = _RAIL_MEMORY_S * rate_hz, min(1.0 / (_CLIPPING_TIME_S * rate_hz), 0.05)
    for channel in range(width):
        column = columns[channel]
        gain, most_step, most_repeats, least_range = (
            limits[channel, 0],
            limits[channel, 1],
            limits[channel, 2],
            limits[channel, 3],
        )
        kept = state[channel]
        previous, anchor, level, repeats, clipped = kept[0], kept[1], kept[2], kept[3], kept[4]
        high, low, high_age, low_age, anchor_level, owed = kept[5], kept[6], kept[7], kept[8], kept[9], kept[10]
        for row in range(length):
            value = raw[row, column] * gain
            fault, step = 0, abs(value - previous)
            is_ordinary = (low < value) & (value < high) & (value != 0.0) & (step > 0.0) & (step <= most_step)
            if is_ordinary & (max(high_age, low_age) <= memory) & (clipped + owed <= 1e-6):
                # What the last branch would do, in a third of the time.
                previous, level = value, anchor_level + (value - anchor)
                repeats, high_age, low_age = 0.0, high_age + 1.0, low_age + 1.0
            elif not np.isfinite(value):
                # A lone hole is too short to change an envelope, so the channel need not settle again after it.
                if owed <= _SOUND_PER_SKIPPED and previous == previous and _is_mostly_there(raw[row], columns):
                    owed += _SOUND_PER_SKIPPED
                else:
                    fault, previous = MISSING, np.nan
            elif (
                value == 0.0
                and abs(previous) > least_range
                and most_repeats < NO_LIMIT
                and (owed > _SOUND_PER_SKIPPED or _is_zero_filled(raw[row], columns))
            ):
                if owed <= _SOUND_PER_SKIPPED:
                    owed += _SOUND_PER_SKIPPED
                else:
                    fault = FLAT
            else:
                owed = max(owed - 1.0, 0.0)
                repeats = repeats + 1.0 if step == 0.0 else 0.0
                on_rail = (value == high or value == low) and high - low > least_range
                if on_rail or clipped > 1e-6:
                    clipped += pace * (on_rail - clipped)
                high, high_age = (value, 0.0) if value >= high or high_age > memory else (high, high_age + 1.0)
                low, low_age = (value, 0.0) if value <= low or low_age > memory else (low, low_age + 1.0)
                if repeats >= most_repeats:
                    fault = FLAT
                elif clipped > _CLIPPED_SHARE:
                    fault = CLIPPING
                elif step > most_step:
                    fault = ABSURD
                # Going on from the last good level takes out offsets, and jumps of them, before any filter rings.
                if fault or np.isnan(step):
                    anchor, anchor_level = value, level
                level = anchor_level + (value - anchor)
                previous = value
            clean[row, channel] = np.nan if fault else level
            faults[row, channel] = fault
        kept[0], kept[1], kept[2], kept[3], kept[4] = previous, anchor, level, repeats, clipped
        kept[5], kept[6], kept[7], kept[8], kept[9], kept[10] = high, low, high_age, low_age, anchor_level, owed


class SampleGuard:
    """Picks a source's columns, converts their units, removes offsets, and marks bad raw samples as NaN.

    For each channel, ``most_step`` is the largest believable change between samples, ``most_repeats`` the number of
    equal samples that is flat, and ``least_range`` the span below which repeated extremes are only coarse resolution.
    """

    def __init__(self, rate_hz: float, most_step: Array, most_repeats: Array, least_range: Array) -> None:
        self._rate_hz = float(rate_hz)
        self._limits = np.column_stack([np.ones(len(most_step)), most_step, most_repeats, least_range])
        self.connect(np.arange(len(most_step)), np.ones(len(most_step)))
        self.reset()

    def connect(self, columns: Array, gains: Array) -> None:
        self._columns = columns
        self._limits[:, 0] = gains

    def reset(self) -> None:
        self._state = np.zeros((len(self._limits), 11))
        self._state[:, [0, 5, 6]] = np.nan, -np.inf, np.inf

    def process(self, raw: Array) -> tuple[Array, Array]:
        """The clean samples, and a fault code or 0 for each."""
        shape = len(raw), len(self._columns)
        clean, faults = np.empty(shape), np.empty(shape, np.uint8)
        _check_samples(raw, self._columns, self._limits, self._rate_hz, self._state, clean, faults)
        return clean, faults


class RangeGuard:
    """The sample guard for input that is already envelopes: these may be constant, and their offset matters."""

    def __init__(self, most: Array) -> None:
        self._most = most
        self.connect(np.arange(len(most)), np.ones(len(most)))

    def connect(self, columns: Array, gains: Array) -> None:
        self._columns, self._gains = columns, gains

    def reset(self) -> None:
        """There is no state."""

    def process(self, raw: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            clean = raw.take(self._columns, axis=1) * self._gains
        faults = np.where(np.isfinite(clean), ABSURD * (np.abs(clean) > self._most), MISSING).astype(np.uint8)
        clean[faults > 0] = np.nan
        return clean, faults


@kernel
def _is_in_company(power: Array, channel: int) -> bool:
    """Whether a loud channel may be a great effort, which raises other muscles too."""
    if power[channel] <= _LOUDEST:
        for other in range(len(power)):
            if other != channel and power[other] * _LOUD > power[channel]:
                return True
    return False


@kernel
def _check_levels(signal: Array, faults: Array, limits: Array, rate_hz: float, power: Array, counts: Array) -> int:
    length, width = signal.shape
    pace = min(1.0 / (_POWER_TIME_S * rate_hz), 0.5)
    settle, report, recover = int(SETTLE_S * rate_hz) + 1, _REPORT_AFTER_S * rate_hz, _RECOVER_AFTER_S * rate_hz
    per_peak, least = limits[0], limits[1]
    holding, reason, lasted, reported = counts[0], counts[1], counts[2], counts[3]
    changes = 0
    for row in range(length):
        for channel in range(width):
            relative = signal[row, channel] * per_peak[channel]
            if relative == relative:
                power[channel] += pace * (min(relative * relative, 1e4) - power[channel])
        for channel in range(width):
            fault = faults[row, channel]
            if fault == 0:
                if power[channel] < least[channel]:
                    fault = FLAT
                elif power[channel] > _LOUD and not _is_in_company(power, channel):
                    fault = NOISY
            if fault == 0 and holding[channel] == 0 and reported[channel] == 0:
                continue
            faults[row, channel] = 0
            if fault:
                fresh = holding[channel] == 0 or reason[channel] == SETTLING
                lasted[channel] = 0 if fresh else lasted[channel]
                reason[channel] = fault if fresh else max(reason[channel], fault)
                holding[channel] = settle
            lasted[channel] += 1
            if holding[channel]:
                signal[row, channel] = np.nan
                holding[channel] -= 1
                if lasted[channel] > report and reported[channel] == 0 and reason[channel] != SETTLING:
                    faults[row, channel] = reported[channel] = reason[channel]
                    changes += 1
                if holding[channel] == 0:
                    lasted[channel] = 0
            elif lasted[channel] > recover:
                faults[row, channel], reported[channel] = RECOVERED, 0
                changes += 1
    return changes


class LevelGuard:
    """Leaves a filtered channel out while it is far too loud or too quiet, and until it has settled after any fault.

    ``peak`` is each channel's RMS at the calibration's strong effort, and ``quiet`` the RMS below which it is dead.
    Each fault is reported once, and the recovery after two clean seconds.
    """

    def __init__(self, rate_hz: float, peak: Array, quiet: Array, settles: bool = True) -> None:
        self._rate_hz = float(rate_hz)
        self._limits = np.array([1.0 / peak, (quiet / peak) ** 2])
        self._settle = int(SETTLE_S * rate_hz) if settles else 0
        self._counts = np.zeros((4, len(peak)), np.int64)
        self.reset()

    def reset(self) -> None:
        self._power = np.full(self._limits.shape[1], 1e-2)
        self._counts[:3] = [[self._settle], [SETTLING], [0]]

    def process(self, signal: Array, faults: Array) -> list[tuple[int, int, Array]]:
        """Marks ``signal`` in place. Returns what there is to report: the row, the fault code and its channels."""
        if not _check_levels(signal, faults, self._limits, self._rate_hz, self._power, self._counts):
            return []
        return [
            (int(row), int(code), np.flatnonzero(faults[row] == code))
            for row in np.flatnonzero(faults.any(axis=1))
            for code in np.unique(faults[row])
            if code
        ]

    def bad_channels(self) -> dict[int, str]:
        """The channels that are left out at present, with the reason."""
        holding, reason = self._counts[:2]
        return {int(channel): FAULT_NAMES[reason[channel]] for channel in np.flatnonzero(holding * (reason > SETTLING))}
