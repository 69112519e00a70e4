"""Real-time muscle synergies, FSRI and decoding. Only the names in ``__all__`` are public.

The docstrings' examples assume ``import rtsyn``, ``import numpy as np``, and these:

``recording``, ``later``
    Two cued sessions of a person, with 8 channels of EMG at 500 Hz. The first is also the file ``session.xdf``.
``model``
    A calibration on ``recording`` with four synergies and the command ``grip``. It is also the file ``me.rtsyn``.
``both_limbs``
    A session with a healthy and a paretic limb.
``eeg``, ``eeg_model``
    A session of EEG with EOG channels, and a calibration on it with the protocol ``eeg``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsyn.api import assess, calibrate, match_synergies
    from rtsyn.core.errors import RtsynError
    from rtsyn.core.recording import Markers, Recording, Stream
    from rtsyn.core.streams import Channel, Chunk, Event, StreamDescription
    from rtsyn.files.read import read
    from rtsyn.files.samples import sample
    from rtsyn.fit.scores.evaluate import evaluate
    from rtsyn.live.service.service import Service
    from rtsyn.live.service.snapshot import Snapshot
    from rtsyn.methods.lag_regression import LagRegression
    from rtsyn.methods.nmf import SynergyNMF
    from rtsyn.methods.shift_nmf import ShiftNMF
    from rtsyn.methods.sparse_logistic import SparseLogisticRegression
    from rtsyn.model.engine.engine import Engine
    from rtsyn.model.model import Model, load

    __version__: str

__all__ = [
    "Channel",
    "Chunk",
    "Engine",
    "Event",
    "LagRegression",
    "Markers",
    "Model",
    "Recording",
    "RtsynError",
    "Service",
    "ShiftNMF",
    "Snapshot",
    "SparseLogisticRegression",
    "Stream",
    "StreamDescription",
    "SynergyNMF",
    "assess",
    "calibrate",
    "evaluate",
    "load",
    "match_synergies",
    "read",
    "sample",
]

# Imported on first use, so that `rtsyn --help` and `rtsyn run` pay only for what they need.
_HOMES = {
    "Channel": "core.streams",
    "Chunk": "core.streams",
    "Engine": "model.engine.engine",
    "Event": "core.streams",
    "LagRegression": "methods.lag_regression",
    "Markers": "core.recording",
    "Model": "model.model",
    "Recording": "core.recording",
    "RtsynError": "core.errors",
    "Service": "live.service.service",
    "ShiftNMF": "methods.shift_nmf",
    "Snapshot": "live.service.snapshot",
    "SparseLogisticRegression": "methods.sparse_logistic",
    "Stream": "core.recording",
    "StreamDescription": "core.streams",
    "SynergyNMF": "methods.nmf",
    "assess": "api",
    "calibrate": "api",
    "evaluate": "fit.scores.evaluate",
    "load": "model.model",
    "match_synergies": "api",
    "read": "files.read",
    "sample": "files.samples",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("rtsyn")
        if name not in _HOMES:
            raise AttributeError(f"module 'rtsyn' has no attribute {name!r}")
        return getattr(import_module(f"rtsyn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
