"""The node of a lag decoder."""

import numpy as np

from rtsyn.core.notices import warning
from rtsyn.core.streams import Chunk, Event
from rtsyn.model.decoders.lag import LagDecoder, LagSettings
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.fitted import Fitted
from rtsyn.model.inputs import Feed
from rtsyn.stages.lags import Bend, LagFilter, LagRows
from rtsyn.stages.onnx_graph import GraphError, RowGraph


def wire(model: Fitted, name: str) -> list[Node]:
    decoder = LagDecoder.of(model, name)
    node = LagNode if decoder.graph is None else LagGraphNode
    return [node(name, model.decoder_feed(name), decoder, LagSettings.of(model, name).exponent)]


class LagNode(Node):
    """Writes ``<name>``: one channel for each target."""

    def __init__(self, name: str, feed: Feed, decoder: LagDecoder, exponent: float) -> None:
        self.inputs, self._name, self._signal = frozenset({feed.input}), name, feed.signal
        self._filter = LagFilter(decoder.weights, decoder.offsets, decoder.spacing)
        self._exponent = exponent
        self._bend = None if decoder.curves is None else Bend(decoder.curves)

    def reset(self) -> None:
        self._filter.reset()

    def step(self, signals: Signals, context: Context) -> None:
        samples, times = signals[self._signal]
        if self._exponent != 1:
            samples = samples**self._exponent
        decoded = self._filter.process(samples)
        signals[self._name] = Chunk(self._bend.process(decoded) if self._bend else decoded, times)


class LagGraphNode(Node):
    """The same from the user's own regressor."""

    def __init__(self, name: str, feed: Feed, decoder: LagDecoder, exponent: float) -> None:
        assert decoder.graph is not None
        self.inputs, self._name, self._signal, self._exponent = frozenset({feed.input}), name, feed.signal, exponent
        lags, width, count = decoder.weights.shape
        self._rows, self._has_failed = LagRows(lags, decoder.spacing, width), False
        try:
            self._graph = RowGraph(decoder.graph, count, (lags, width))
            if len(self._graph.raw_output(np.ones(lags * width))) != count:  # so that it fails now, and not mid-run
                raise GraphError("does not fit the targets")
        except GraphError as error:
            raise ValueError(f"the ONNX graph of decoder {name} {error}") from None

    def reset(self) -> None:
        self._rows.reset()

    def step(self, signals: Signals, context: Context) -> None:
        samples, times = signals[self._signal]
        signals[self._name] = Chunk(self._graph.process(self._rows.process(samples**self._exponent)), times)
        if self._graph.failure and not self._has_failed:
            self._has_failed = True
            text = f"The graph of decoder {self._name} {self._graph.failure[:160]}"
            context.events.append(Event(float(times[-1]), warning(f"{text}. Its output is not valid while it does.")))
