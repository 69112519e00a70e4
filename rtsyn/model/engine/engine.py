"""The engine: samples in, gated outputs out. It knows no LSL and no clock."""

import warnings
from collections.abc import Iterator

import numpy as np

from rtsyn.core.cues import cue_events
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.notices import ELECTRODE, Notice, fault
from rtsyn.core.progress import Progress, no_progress
from rtsyn.core.recording import Recording
from rtsyn.core.streams import Array, Chunk, Event, StreamDescription
from rtsyn.core.wording import Reader, present_reader
from rtsyn.model.engine.chain import Chain, Node, Signals
from rtsyn.model.engine.controller import Controller, outputs_under
from rtsyn.model.engine.nodes.alarm import AlarmNode
from rtsyn.model.engine.nodes.command import CommandNode
from rtsyn.model.engine.nodes.limb import SynergyNode
from rtsyn.model.engine.wiring import later_outputs, wire_in_turns
from rtsyn.model.fitted import Fitted
from rtsyn.model.hazards import hazards
from rtsyn.model.inputs import find_streams
from rtsyn.stages.gate import gate
from rtsyn.stages.guards.faults import FAULT_NAMES, REMEDIES

_REMEDIES = {FAULT_NAMES[code]: remedy for code, remedy in REMEDIES.items()} | {"lifted": "Press it on."}
_WARMING_UP = "Warming up. The first start after an install takes longer."


class Engine:
    """A model's running state. No output depends on a later sample, or on how the input is cut into chunks.

    Make one with ``Model.engine()``. It has no clock and no watchdog, so a program that drives a device from it must
    itself stop when the input falls silent. ``Service`` does that for you.

    Parameters
    ----------
    model : Model
        The model to run.
    allow_playback : bool, default False
        Let a replay or the simulator move ``command``.
    controller : optional
        For rtsyn's own activities: a therapy takes the place of the model's free control of ``command``.

    Examples
    --------
    >>> engine, emg = model.engine(), recording.streams[0]
    >>> engine.push("emg", emg.samples[:500], emg.times[:500])["activations"].samples.shape
    (100, 5)
    """

    def __init__(self, model: Fitted, allow_playback: bool = False, controller: Controller | None = None) -> None:
        self._model, self._controller = model, controller
        self._outputs = outputs_under(model, controller)
        if present_reader() is Reader.PYTHON:  # a program may never look at the events, which say it too
            for hazard in hazards(model):
                warnings.warn(hazard.message, stacklevel=3)
        first, later = wire_in_turns(model, allow_playback, controller)
        self._chain = Chain(model.inputs, first, model.outputs, later)
        self.command = next((node for node in first if isinstance(node, CommandNode)), None)
        self.alarm = next((node for node in later if isinstance(node, AlarmNode)), None)
        self._widths = {key: len(source.stream.channels) for key, source in model.inputs.items()}
        self._keys = {source.stream.name: key for key, source in reversed(model.inputs.items())}
        self._keys |= {role: electrodes.input for role, electrodes in model.electrodes.items()}
        # With an electrode left out, its envelope is at rest, and the others are valid as long as the activations are.
        self._gates = [
            (name, "activations" if name == "envelopes" else name, np.array(output.rest))
            for name, output in model.outputs.items()
        ]
        late = later_outputs(model, controller)
        self._early_gates = [each for each in self._gates if each[0] not in late]
        self._late_gates = [each for each in self._gates if each[0] in late]
        self._nothing = {
            name: Chunk(np.empty((0, len(output.rest))), np.empty(0)) for name, output in model.outputs.items()
        }

    def push(self, stream: str, samples: Array, times: Array) -> dict[str, Chunk]:
        """Feed one stream's next samples.

        Parameters
        ----------
        stream : str
            "emg", "paretic" or "eeg", or the stream's name. Push several roughly in the order of time, since an output
            that needs two waits for both.
        samples : ndarray of shape (samples, channels)
            All of the stream's channels, in the calibration's order and units.
        times : ndarray of shape (samples,)
            In seconds.

        Returns
        -------
        dict of Chunk
            A chunk, which may be empty, for each output that depends on that stream.
        """
        key = self._key(stream)
        samples, times = np.asarray(samples), np.asarray(times)
        if times.ndim != 1 or samples.shape != (len(times), self._widths[key]):
            raise RtsynError(
                f"Stream {stream!r} takes samples × {self._widths[key]} channels and one time for each sample, "
                f"but got samples of shape {samples.shape} and times of shape {times.shape}."
            )
        return self._gated(self._chain.push(key, samples, times), self._gates)

    def push_in_turns(self, key: str, samples: Array, times: Array) -> Iterator[dict[str, Chunk]]:
        """For the live loop: what a device waits for comes alone, and the outputs that it does not need come last."""
        turns = self._chain.push_in_turns(key, samples, times)
        signals = next(turns)
        yield self._gated(signals, self._early_gates[:1])
        yield self._gated(signals, self._early_gates[1:])
        yield self._gated(next(turns), self._late_gates)

    def mark(self, marker: str, time: float) -> None:
        """Feed a cue marker. Markers must come in the order of their times."""
        self._chain.mark(Event(time, marker))

    def interrupt(self, stream: str) -> None:
        """Say that samples were lost: what depends on the stream starts afresh, and ``command`` waits for rest."""
        self._chain.interrupt(self._key(stream))

    def disarm(self) -> None:
        """Say that the device was left at rest: ``command`` waits until the user has relaxed, and all else goes on."""
        if self.command:
            self.command.interlock.reset()

    def doubt(self) -> str:
        """What has been wrong with the signal for a while, and the remedy; or nothing."""
        return " ".join(dict.fromkeys(self._chain.context.doubts.values()))

    def take_events(self) -> list[Event]:
        """Faults, recoveries, class changes and trials' FSRI since the last call, as (time, text)."""
        waiting = self._chain.context.events
        if not waiting:
            return []
        events = sorted(waiting, key=lambda event: event.time)
        waiting.clear()
        return events

    def connect(self, stream: str, source: StreamDescription) -> None:
        """Adopt a source's order of channels, units and origin, or refuse it."""
        key = self._key(stream)
        self._chain.connect(key, source)
        self._widths[key] = len(source.channels)

    def decode(self, recording: Recording) -> dict[str, Chunk]:
        """Every output whose inputs the recording has."""
        streams = find_streams(self._model.inputs, recording)
        cues = (
            cue_events(recording, self._model.protocol.cues.stream)
            if self._model.takes_cues and recording.markers
            else []
        )
        outputs = self._gated(self._chain.run(streams, cues), self._gates)
        return {name: chunk for name, chunk in outputs.items() if self._outputs[name].inputs <= streams.keys()}

    def bad_channels(self) -> dict[str, dict[str, str]]:
        """For each input, the labels of the channels that are left out at present, with the reason."""
        bad: dict[str, dict[str, str]] = {key: {} for key in self._model.inputs}
        for node in self._chain.nodes:
            for label, reason in node.bad_channels().items():
                bad[min(node.inputs)].setdefault(label, reason)
        return bad

    def notices(self) -> list[Notice]:
        """A fault for the electrodes that are left out at present for each reason."""
        found = []
        for key, channels in self.bad_channels().items():
            for reason in dict.fromkeys(channels.values()):
                labels = listing(label for label in channels if channels[label] == reason)
                remedy = _REMEDIES.get(reason, "Check its contact and its lead.")
                text = f"{key} channel {labels} is {reason}, and left out. {remedy}"
                found.append(fault(text, ELECTRODE, f"{key} {reason}", labels=labels, reason=reason, remedy=remedy))
        return found

    def synergy_fit(self) -> float:
        """How well the synergies explain the latest second of EMG, from 0 to 1."""
        return next((node.projection.fit for node in self._chain.nodes if isinstance(node, SynergyNode)), 0.0)

    def warm_up(self, progress: Progress = no_progress) -> None:
        """Compile or load this model's kernels, so that the first real sample does not wait. No state changes."""
        twin = Engine(self._model, True, self._controller)
        nodes, noise = twin._chain.nodes, np.random.default_rng(0)
        stepped = set[Node]()

        def note(node: Node) -> None:
            stepped.add(node)
            progress(_WARMING_UP, len(stepped), len(nodes))

        progress(_WARMING_UP, 0, len(nodes))
        twin._chain.watch(note)
        for second in range(2):
            for key, source in self._model.inputs.items():
                length = int(source.stream.rate_hz) + 1
                samples = noise.standard_normal((length, len(source.stream.channels)))
                twin.push(key, samples, second + np.arange(length) / length)

    def _key(self, stream: str) -> str:
        try:
            return self._keys[stream]
        except KeyError:
            raise RtsynError(f"The model takes no stream {stream!r}. It takes: {listing(self._keys)}.") from None

    def _gated(self, signals: Signals, gates: list[tuple[str, str, Array]]) -> dict[str, Chunk]:
        outputs = {}
        for name, witness, rest in gates:
            if name in signals:
                values, times = signals[name]
                outputs[name] = (
                    Chunk(gate(values, signals[witness].samples, rest), times.copy())
                    if len(times)
                    else self._nothing[name]
                )
        return outputs
