"""All that a model holds, and the outputs that follow from it."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from rtsyn.core.streams import Channel, Output
from rtsyn.model.inputs import Input
from rtsyn.model.nodes.decoders import Feed
from rtsyn.model.parts import ClassDecoder, Electrodes, LagDecoder, Limb, Part, SynergySet, Term
from rtsyn.model.protocol import Protocol
from rtsyn.stages.vote import NO_CLASS


class Fitted(Part):
    """``inputs`` has a key for each stream: the first of "emg", "paretic" and "eeg" that uses it.

    ``tasks`` are those that the calibration cued. ``delays_s`` is by output. ``notes`` are the calibration's warnings.
    """

    protocol: Protocol
    inputs: dict[str, Input] = Field(min_length=1)
    tasks: list[str] = []
    emg: Limb
    synergies: SynergySet
    paretic: Limb | None = None
    decoders: dict[str, Annotated[ClassDecoder | LagDecoder, Field(discriminator="kind")]] = {}
    commands: dict[str, Annotated[list[Term], Field(min_length=1)]] = {}
    delays_s: dict[str, float] = {}
    notes: list[str] = []
    versions: dict[str, str] = {}

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for electrodes in self.electrodes.values():
            if electrodes.input not in self.inputs or not set(electrodes.channels) <= set(
                self.inputs[electrodes.input].needed
            ):
                raise ValueError("a part uses a channel that its input lacks")
        for limb in self.limbs.values():
            if len(limb.channels) != self.synergies.weights.shape[1]:
                raise ValueError("the weights do not fit the channels")
            if limb.rate_hz > self.inputs[limb.electrodes.input].stream.rate_hz:
                raise ValueError("the envelopes are faster than their input")
        if self.paretic is not None and self.protocol.paretic is None:
            raise ValueError("the protocol lacks the paretic limb")
        for name, decoder in self.decoders.items():
            width = len(decoder.scale) if isinstance(decoder, ClassDecoder) else decoder.weights.shape[1]
            if name not in self.protocol.decoders or width != self.feed(self.protocol.decoders[name].input).width:
                raise ValueError(f"decoder {name} does not fit its input")
        for name, terms in self.commands.items():
            sources = self._sources()
            bound = all(term.output in sources and term.channel in sources[term.output].labels[:-1] for term in terms)
            if name not in self.protocol.command or not bound:
                raise ValueError(f"command {name} does not fit the outputs")
        return self

    @property
    def limbs(self) -> dict[str, Limb]:
        return {role: limb for role, limb in (("emg", self.emg), ("paretic", self.paretic)) if limb is not None}

    @property
    def electrodes(self) -> dict[str, Electrodes]:
        return {role: limb.electrodes for role, limb in self.limbs.items()}

    def feed(self, name: str) -> Feed:
        """The signal behind a decoder's ``input``."""
        key, width = self.emg.electrodes.input, len(self.emg.channels)
        if name == "emg":
            return Feed("emg.signal", key, self.inputs[key].stream.rate_hz, width)
        if name not in ("envelopes", "activations"):
            raise ValueError(f"the model has no {name}")
        rate_hz = (
            self.emg.rate_hz if self.synergies.delays_s is None else min(self.emg.rate_hz, self.protocol.emg.rate_hz)
        )
        return Feed(name, key, rate_hz, width if name == "envelopes" else len(self.synergies.weights))

    @property
    def command_clock(self) -> Feed:
        """The signal at whose ticks ``command`` is computed."""
        return self.feed("activations")

    @cached_property
    def outputs(self) -> dict[str, Output]:
        """By name, with those that drive a device first."""
        sources = self._sources()
        if not self.commands:
            return sources
        used = [sources[term.output].inputs for terms in self.commands.values() for term in terms]
        channels = [Channel(name, "Command") for name in self.commands]
        rest = [self.protocol.command[name].rest for name in self.commands]
        clock = self.command_clock
        return {
            "command": self._output("command", channels, clock.rate_hz, {clock.input}.union(*used), rest),
            **sources,
        }

    def _sources(self) -> dict[str, Output]:
        envelopes = self.feed("envelopes")
        synergies = [Channel(label, "Synergy") for label in self.synergies.labels]
        muscles = [Channel(label, "Envelope") for label in self.emg.channels]
        outputs = [
            self._output("activations", synergies, envelopes.rate_hz, [envelopes.input]),
            self._output("envelopes", muscles, envelopes.rate_hz, [envelopes.input]),
        ]
        if self.paretic is not None and self.protocol.paretic is not None:
            key = self.paretic.electrodes.input
            indices = [Channel(label, "FSRI") for label in ("fsri", *self.synergies.labels)]
            rate_hz = min(self.protocol.paretic.rate_hz, self.emg.rate_hz)
            outputs.append(self._output("paretic", synergies, self.paretic.rate_hz, [key]))
            outputs.append(self._output("fsri", indices, rate_hz, [envelopes.input, key]))
        outputs += [self._decoder_output(name) for name in self.decoders]
        return {output.name: output for output in outputs}

    def _decoder_output(self, name: str) -> Output:
        decoder, settings = self.decoders[name], self.protocol.decoders[name]
        feed = self.feed(settings.input)
        if isinstance(decoder, LagDecoder):
            return self._output(name, decoder.targets, feed.rate_hz, [feed.input], kind="lag")
        channels = [Channel(label, "Decision") for label in ("class", "confidence", "strength")]
        channels += [Channel(f"p_{label}", "Probability") for label in decoder.labels]
        rest = [NO_CLASS] + [0.0] * (len(channels) - 1)
        return self._output(name, channels, min(settings.rate_hz, feed.rate_hz), [feed.input], rest, kind="classes")

    def _output(
        self,
        name: str,
        channels: Sequence[Channel],
        rate_hz: float,
        inputs: Iterable[str],
        rest: Sequence[float] | None = None,
        kind: str | None = None,
    ) -> Output:
        at_rest = (*map(float, rest or [0.0] * len(channels)), 0.0)
        with_valid = (*channels, Channel("valid", "Flag"))
        return Output(name, kind or name, with_valid, rate_hz, at_rest, frozenset(inputs), self.delays_s.get(name, 0.0))
