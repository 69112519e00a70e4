"""The one causal chain: calibration, ``decode`` and ``run`` all push samples through nodes in this way."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from rtsyn.core import notices
from rtsyn.core.recording import Stream
from rtsyn.core.streams import Array, Chunk, Event, StreamDescription
from rtsyn.model.inputs import Input
from rtsyn.stages.guards.dropout import LOST_AFTER_S
from rtsyn.stages.guards.losses import BRIDGED_S
from rtsyn.stages.timeline import Timeline

# The named chunks of one step. An output has its own name; a name with a dot is internal.
Signals: TypeAlias = dict[str, Chunk]

_MOST_VALUES = 200_000  # of one step, which bounds its memory
_MOST_EVENTS = 200_000
_MOST_DROPOUTS = 100


class Context:
    """What nodes share: each input's newest time, the events that nobody has taken yet, and lasting doubts.

    While a node doubts the signal, it keeps a short sentence with the cause and the remedy in ``doubts``.
    ``dropouts`` has the input and the time for each moment at which a source turned out to send nothing on any channel.
    """

    def __init__(self) -> None:
        self.newest: dict[str, float] = {}
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.doubts: dict[str, str] = {}
        self.dropouts: deque[tuple[str, float]] = deque(maxlen=_MOST_DROPOUTS)

    def known_until(self, inputs: Iterable[str]) -> float:
        return min(self.newest.get(key, -np.inf) for key in inputs)


class Node:
    """A few stages with their place in the model. It steps whenever one of its ``inputs`` has samples."""

    inputs: frozenset[str]

    def step(self, signals: Signals, context: Context) -> None:
        """Read signals, and add new ones."""

    def reset(self) -> None:
        """Start afresh, as after a gap."""

    def connect(self, key: str, source: StreamDescription) -> None:
        """Adopt the source that now feeds an input."""

    def mark(self, cue: Event) -> None:
        """Take note of a marker, which may come before or after the samples of its time."""

    def bad_channels(self) -> dict[str, str]:
        """The labels of the channels that this node leaves out at present, with the reason."""
        return {}


class _Watcher(Node):
    def __init__(self, node: Node, note: Callable[[Node], None]) -> None:
        self.inputs, self._node, self._note = node.inputs, node, note

    def step(self, signals: Signals, context: Context) -> None:
        self._note(self._node)


class Chain:
    """Runs ``nodes`` and then ``later`` in order, restarts them at long gaps, and returns the ``kept`` signals."""

    def __init__(
        self, inputs: Mapping[str, Input], nodes: Sequence[Node], kept: Iterable[str], later: Sequence[Node] = ()
    ) -> None:
        self.nodes = [*nodes, *later]
        self.context = Context()
        self._inputs, self._kept = inputs, tuple(kept)
        self._timelines = {key: Timeline(source.stream.rate_hz) for key, source in inputs.items()}
        self._turns = {
            key: [[node for node in turn if key in node.inputs] for turn in (nodes, later)] for key in inputs
        }
        self._fed_by = {key: first + second for key, (first, second) in self._turns.items()}

    def connect(self, key: str, source: StreamDescription) -> None:
        self._inputs[key].check(source)
        for node in self._fed_by[key]:
            node.connect(key, source)
        self.interrupt(key)

    def watch(self, note: Callable[[Node], None]) -> None:
        """Call ``note`` with each node that has just stepped in ``push``."""
        for nodes in self._fed_by.values():
            nodes[:] = [each for node in nodes for each in (node, _Watcher(node, note))]

    def interrupt(self, key: str) -> None:
        self._timelines[key].reset()
        self.context.newest.pop(key, None)
        self._restart(key)

    def mark(self, cue: Event) -> None:
        for node in self.nodes:
            node.mark(cue)

    def push(self, key: str, samples: Array, times: Array) -> Signals:
        """The signals of this step; those in ``kept`` at least, as far as they depend on this input."""
        samples, times, gaps = self._on_timeline(key, samples, times)
        if not len(gaps) and samples.size <= _MOST_VALUES:
            return self._step(key, samples, times, self._fed_by[key])
        return self._step_in_pieces(key, samples, times, gaps)

    def push_in_turns(self, key: str, samples: Array, times: Array) -> Iterator[Signals]:
        """As ``push``, but gives the signals twice: as soon as ``nodes`` have stepped, and again after ``later``."""
        samples, times, gaps = self._on_timeline(key, samples, times)
        if len(gaps) or samples.size > _MOST_VALUES:
            yield from [self._step_in_pieces(key, samples, times, gaps)] * 2
            return
        nodes, later = self._turns[key]
        yield (signals := self._step(key, samples, times, nodes))
        for node in later:
            node.step(signals, self.context)
        yield signals

    def run(self, streams: Mapping[str, Stream], cues: Iterable[Event] = ()) -> Signals:
        """The kept signals for whole streams, which are fed in the order of time."""
        for key, stream in streams.items():
            self.connect(key, stream.description)
        for cue in cues:
            self.mark(cue)
        blocks = [
            ((start + 1) / stream.description.rate_hz + stream.times[0], key, start, stop)
            for key, stream in streams.items()
            for start, stop in pairwise([*_block_starts(stream.samples), len(stream.times)])
        ]
        pieces = []
        for _, key, start, stop in sorted(blocks):
            samples, times = streams[key].samples[start:stop], streams[key].times[start:stop]
            pieces.append(self._only_kept(self.push(key, samples, times)))
        return concatenate(pieces)

    def _on_timeline(self, key: str, samples: Array, times: Array) -> tuple[Array, Array, Array]:
        """The samples with rising stamps, and the rows that follow a long gap. A short gap becomes rows of NaN."""
        times, gaps = self._timelines[key].process(times)
        if not len(gaps):
            return samples, times, gaps
        rate_hz = self._inputs[key].stream.rate_hz
        lengths_s = np.diff(times, prepend=self.context.newest.get(key, times[0]))[gaps]
        counts = np.rint(lengths_s * rate_hz).astype(np.int64) - 1
        is_short = (counts > 0) & (counts < max(LOST_AFTER_S * rate_hz, 2))
        for row, length_s, count, bridges in zip(gaps, lengths_s, counts, is_short, strict=True):
            if not bridges or count > max(round(BRIDGED_S * rate_hz), 1):
                text = f"{key} has a gap of {length_s:.2f} s in its time stamps"
                self.context.events.append(
                    Event(float(times[row]), notices.fault(text, code="gap", input=key, length_s=f"{length_s:.2f}"))
                )
        counts[~is_short] = 0
        places = gaps.repeat(counts)
        lost_times = [
            np.linspace(times[row] - length_s, times[row], count + 2)[1:-1]
            for row, length_s, count in zip(gaps, lengths_s, counts, strict=True)
        ]
        samples = np.insert(samples.astype(np.float64), places, np.nan, axis=0)
        return samples, np.insert(times, places, np.concatenate(lost_times)), (gaps + counts.cumsum())[~is_short]

    def _step_in_pieces(self, key: str, samples: Array, times: Array, gaps: Array) -> Signals:
        restarts = set(gaps.tolist())
        pieces = []
        for start, stop in pairwise(sorted({*restarts, *_block_starts(samples), len(times)})):
            if start in restarts:
                self._restart(key)
            pieces.append(self._only_kept(self._step(key, samples[start:stop], times[start:stop], self._fed_by[key])))
        return concatenate(pieces)

    def _step(self, key: str, samples: Array, times: Array, nodes: Sequence[Node]) -> Signals:
        context = self.context
        if len(times):
            context.newest[key] = times[-1]
        # In one layout, whatever the source sends, so that each kernel is compiled once.
        signals = {".raw": Chunk(samples.astype(np.float64, order="C"), times)}
        for node in nodes:
            node.step(signals, context)
        return signals

    def _restart(self, key: str) -> None:
        for node in self._fed_by[key]:
            node.reset()

    def _only_kept(self, signals: Signals) -> Signals:
        return {name: signals[name] for name in self._kept if name in signals}


def _block_starts(samples: Array) -> range:
    return range(0, len(samples), max(_MOST_VALUES // samples.shape[1], 1))


def concatenate(pieces: list[Signals]) -> Signals:
    joined = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        chunks = [piece.pop(name) for piece in pieces if name in piece]
        joined[name] = Chunk(np.concatenate([c.samples for c in chunks]), np.concatenate([c.times for c in chunks]))
    return joined
