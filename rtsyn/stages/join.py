"""Signals of different rates and clocks, brought onto one set of ticks."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rtsyn.core.kernel import kernel
from rtsyn.core.streams import Array, Chunk

_MOST_CHUNKS = 2000  # bounds what piles up while another amplifier is away


@kernel
def _hold(
    samples: Array, times: Array, ticks: Array, most_age_s: float, newest: Array, newest_time: float, held: Array
) -> float:
    """Fills ``held`` with the newest sample at each tick. Keeps the last one in ``newest``, and returns its time."""
    taken = 0
    for row in range(len(ticks)):
        while taken < len(times) and times[taken] <= ticks[row]:
            for column in range(len(newest)):
                newest[column] = samples[taken, column]
            newest_time = times[taken]
            taken += 1
        is_stale = abs(ticks[row] - newest_time) > most_age_s
        for column in range(len(newest)):
            held[row, column] = np.nan if is_stale else newest[column]
    return newest_time


class _Queue:
    def __init__(self, width: int) -> None:
        self._empty = Chunk(np.empty((0, width)), np.empty(0))
        self.chunks: deque[Chunk] = deque(maxlen=_MOST_CHUNKS)

    def add(self, chunk: Chunk | None) -> None:
        if chunk is not None and len(chunk.times):
            if self.chunks and chunk.times[0] <= self.chunks[-1].times[-1]:
                self.chunks.clear()  # the source came back with an earlier clock
            self.chunks.append(chunk)

    def take_until(self, time: float) -> Chunk:
        taken = []
        while self.chunks and self.chunks[0].times[0] <= time:
            chunk = self.chunks.popleft()
            if chunk.times[-1] > time:
                count = chunk.times.searchsorted(time, side="right")
                self.chunks.appendleft(Chunk(chunk.samples[count:], chunk.times[count:]))
                chunk = Chunk(chunk.samples[:count], chunk.times[:count])
            taken.append(chunk)
        if len(taken) < 2:
            return taken[0] if taken else self._empty
        return Chunk(np.concatenate([part.samples for part in taken]), np.concatenate([part.times for part in taken]))


class Join:
    """At each tick of the first signal, the newest sample of every other one, or NaN if that is too old.

    A tick waits until all sources have reached its time, so the result does not depend on which arrives first.
    """

    def __init__(self, widths: Sequence[int], most_ages_s: Sequence[float]) -> None:
        self._widths, self._most_ages_s = widths, most_ages_s
        self.reset()

    def reset(self) -> None:
        self._queues = [_Queue(width) for width in self._widths]
        self._newest = [np.full(width, np.nan) for width in self._widths]
        self._newest_times = [-np.inf for _ in self._widths]

    def process(self, chunks: Sequence[Chunk | None], known_until: float) -> tuple[list[Array], Array]:
        """Each signal's samples at the ticks up to ``known_until``, and the ticks' times."""
        for queue, chunk in zip(self._queues, chunks, strict=True):
            queue.add(chunk)
        leading, ticks = self._queues[0].take_until(known_until)
        if not len(ticks):
            return [], ticks
        return [leading, *(self._held(index, ticks) for index in range(1, len(self._queues)))], ticks

    def _held(self, index: int, ticks: Array) -> Array:
        samples, times = self._queues[index].take_until(ticks[-1])
        held = np.empty((len(ticks), self._widths[index]))
        self._newest_times[index] = _hold(
            samples, times, ticks, self._most_ages_s[index], self._newest[index], self._newest_times[index], held
        )
        return held
