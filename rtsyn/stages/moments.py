"""What a short window of EMG looks like, at a cost that grows only with the number of channels.

A window's *moments* are each channel's power, the power of its steps, and its products with its neighbours. They add
up as independent signals do. Its *features* are the log powers, the log ratios of step power to power, which follow the
spectrum, and the neighbours' correlations. A lost electrode spoils only the features that it has a part in.
"""

import numpy as np

from rtsyn.core.kernel import kernel, records
from rtsyn.core.streams import Array

MOST_RING_CHANNELS = 16  # more electrodes than this are no armband
_RING_REACH = 4
_STEP_S = 0.002
_FLOOR = 1e-5  # of the peak power: keeps the logarithm finite for a silent channel
_ENVELOPE_FLOOR = 1e-3


class Layout:
    """Which moments a montage has. Given envelopes have only powers."""

    def __init__(self, channels: int, is_raw: bool) -> None:
        self.channels, self.is_raw = channels, is_raw
        reach = min(_RING_REACH if channels <= MOST_RING_CHANNELS else 1, channels // 2) * is_raw
        pairs = {tuple(sorted((c, (c + step) % channels))) for c in range(channels) for step in range(1, reach + 1)}
        self.pairs = np.array(sorted(pairs), np.int64).reshape(-1, 2)
        self.count = channels * (1 + is_raw) + len(pairs)
        self.floor = _FLOOR if is_raw else _ENVELOPE_FLOOR

    def features(self, moments: Array) -> Array:
        features = np.empty(moments.shape)
        fill_features(np.ascontiguousarray(moments), self.channels, self.pairs, self.floor, features)
        return features

    def rearranged(self, features: Array, order: Array, scale: Array) -> Array:
        """The features if channel ``order[c]`` were read in place of ``c``, and NaN for a pair that is not kept."""
        width = self.channels
        columns = list(order)
        if self.is_raw:
            place = {tuple(pair): 2 * width + index for index, pair in enumerate(self.pairs.tolist())}
            columns += [*(width + order), *(place.get(tuple(sorted(pair)), -1) for pair in order[self.pairs].tolist())]
        moved = np.where(np.array(columns) >= 0, features[:, columns], np.nan)
        moved[:, :width] += 2 * np.log(scale[order] / scale)
        return moved


@kernel
def fill_features(moments: Array, width: int, pairs: Array, floor: float, features: Array) -> None:
    first_pair = moments.shape[1] - len(pairs)
    for row in range(len(moments)):
        moment, feature = moments[row], features[row]
        for channel in range(width):
            feature[channel] = np.log(moment[channel] + floor)
        for column in range(width, first_pair):
            feature[column] = np.log(moment[column] + floor) - feature[column - width]
        for pair in range(len(pairs)):
            size = np.sqrt((moment[pairs[pair, 0]] + floor) * (moment[pairs[pair, 1]] + floor))
            r = 0.98 * moment[first_pair + pair] / size
            # Fisher's z, at the weight that the pair has in the matrix logarithm of the covariance.
            feature[first_pair + pair] = np.log((1.0 + r) / (1.0 - r)) * np.sqrt(0.5)


@kernel
def _slide(
    signal: Array,
    ticks: Array,
    gains: Array,
    pairs: Array,
    past: Array,
    blocks: Array,
    places: Array,
    scaled: Array,
    moments: Array,
) -> None:
    """``blocks`` has the sums of each tick's samples, with their number in the last column."""
    place, width, count = places[0], len(gains), moments.shape[1]
    first_pair, done = count - len(pairs), 0
    for row in range(len(signal)):
        block, before = blocks[place.block], past[place.sample]
        for channel in range(width):
            scaled[channel] = signal[row, channel] * gains[channel]
            block[channel] += scaled[channel] ** 2
        for channel in range(first_pair - width):
            block[width + channel] += (scaled[channel] - before[channel]) ** 2
            before[channel] = scaled[channel]
        for pair in range(len(pairs)):
            block[first_pair + pair] += scaled[np.uintp(pairs[pair, 0])] * scaled[np.uintp(pairs[pair, 1])]
        block[count] += 1.0
        place.sample = place.sample + 1 if place.sample + 1 < len(past) else 0
        if done < len(ticks) and ticks[done] == row:
            moment, per_sample = moments[done], 0.0
            for column in range(count):
                moment[column] = 0.0
            for older in range(len(blocks)):
                per_sample += blocks[older, count]
                for column in range(count):
                    moment[column] += blocks[older, column]
            for column in range(count):
                moment[column] /= per_sample
            place.block, done = (place.block + 1) % len(blocks), done + 1
            for column in range(count + 1):
                blocks[place.block, column] = 0.0


class WindowMoments:
    """The moments of the latest ``window_ticks`` periods at each tick, of channels divided by ``scale``."""

    def __init__(self, layout: Layout, scale: Array, input_hz: float, window_ticks: int) -> None:
        self._pairs, self._gains, self._count = layout.pairs, 1.0 / scale, layout.count
        self._shapes = (max(round(_STEP_S * input_hz), 1), layout.channels), (window_ticks, layout.count + 1)
        self._scaled = np.empty(layout.channels)
        self.reset()

    def reset(self) -> None:
        self._past, self._blocks = map(np.zeros, self._shapes)
        self._blocks[1:] = np.nan
        self._places = records(1, sample=0, block=0)

    def process(self, signal: Array, ticks: Array) -> Array:
        moments = np.empty((len(ticks), self._count))
        _slide(signal, ticks, self._gains, self._pairs, self._past, self._blocks, self._places, self._scaled, moments)
        return moments
