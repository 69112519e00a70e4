"""Running a user's classifier or regressor that is stored as an ONNX graph."""

import os
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from rtsyn.core.errors import import_extra
from rtsyn.core.streams import Array
from rtsyn.stages.classifier import fill_missing

# Operators of other domains can open files or load code. A Loop need never end, and the random ones repeat no output.
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
_REFUSED_OPERATORS = ("Loop", "Random", "Bernoulli", "Multinomial")
_TOLERANCE = 0.01  # of a sum of probabilities


class GraphError(ValueError):
    """The graph is refused, or fails. The message completes a sentence that begins with the graph."""


def nested_messages(message: Any) -> Iterator[Any]:
    """Yield a protocol buffer and all that are nested in it, which includes subgraphs and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from nested_messages(inner)


@lru_cache(maxsize=8)  # a calibration wires one graph many times
def _open_session(graph: bytes) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    onnx, runtime = (import_extra(name, "onnx", "A model with its own estimator") for name in ("onnx", "onnxruntime"))
    runtime.disable_telemetry_events()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.load_model_format", "ONNX")  # so that what runs is what was checked
    try:
        for part in nested_messages(onnx.ModelProto.FromString(graph)):
            if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location == part.EXTERNAL):
                raise GraphError("refers to an outside file, which a model may not")
            if isinstance(part, onnx.NodeProto) and (
                part.domain not in _DOMAINS or part.op_type.startswith(_REFUSED_OPERATORS)
            ):
                raise GraphError(f"uses the operator {part.op_type[:40]}, which a model may not")
        return runtime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except GraphError:
        raise
    except Exception as error:  # neither library has a base class for its errors
        hint = f"If a newer onnx made it, upgrade onnxruntime from {runtime.__version__}"
        raise GraphError(f"cannot be opened. {hint}. It says: {error}") from error


class RowGraph:
    """Runs a graph whose one input is a row of features, and whose last output is ``width`` numbers for that row.

    A graph whose input has three axes gets the row folded to ``shape``. A row with NaN gives NaN. So does a row on
    which the graph fails, and ``failure`` then says why.
    """

    def __init__(self, graph: bytes, width: int, shape: tuple[int, ...] = (-1,)) -> None:
        self._session, self._width = _open_session(graph), width
        if len(inputs := self._session.get_inputs()) != 1 or not self._session.get_outputs():
            raise GraphError("does not have one input and an output")
        self._input, self._outputs = inputs[0].name, [self._session.get_outputs()[-1].name]
        self._type = np.float64 if inputs[0].type == "tensor(double)" else np.float32
        self._shape = {1: (-1,), 3: (1, *shape)}.get(len(inputs[0].shape or ()), (1, -1))
        self.reset()

    def reset(self) -> None:
        self.failure = ""

    def process(self, features: Array) -> Array:
        values = np.full((len(features), self._width), np.nan)
        # One row at a time, since a batch is summed in another order, and the chunks would then show in the output.
        for row in np.flatnonzero(np.isfinite(features).all(axis=1)):
            try:
                values[row] = self.run(features[row])
            except GraphError as error:
                self.failure = str(error)
        return values

    def run(self, features: Array) -> Array:
        """The output for one row of features, or a ``GraphError``."""
        found = self.raw_output(features)
        if len(found) != self._width:
            raise GraphError(f"gives {len(found)} numbers in place of {self._width}")
        if not np.isfinite(found).all():
            raise GraphError("gives NaN or infinity")
        return found

    def raw_output(self, features: Array) -> Array:
        """The same without a check of what the graph gives."""
        try:
            [found] = self._session.run(self._outputs, {self._input: features.reshape(self._shape).astype(self._type)})
            if isinstance(found, list) and isinstance(found[0], dict):  # skl2onnx's usual form of probabilities
                found = list(found[0].values())
            return np.asarray(found, np.float64).ravel()
        except Exception as error:
            raise GraphError(f"fails: {error}") from error


class GraphProbabilities(RowGraph):
    """A graph that gives class probabilities. ``means`` fill in missing features, as for a linear classifier."""

    def __init__(self, graph: bytes, class_count: int, means: Array | None = None) -> None:
        super().__init__(graph, class_count)
        self._means = means

    def process(self, features: Array) -> Array:
        return super().process(fill_missing(features, self._means))

    def run(self, features: Array) -> Array:
        found = self.raw_output(features)
        if len(found) != self._width or not (found.min() > -_TOLERANCE and abs(found.sum() - 1) < _TOLERANCE):
            raise GraphError(f"gives no probabilities of {self._width} classes")
        return found.clip(0.0, 1.0)
