"""From a limb's filtered EMG to envelopes, and from those to activations."""

import numpy as np

from rtsyn.core.streams import Array, Chunk
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.engine.nodes.electrodes import ElectrodeNode
from rtsyn.model.inputs import Input
from rtsyn.model.parts import Limb, SynergySet
from rtsyn.model.protocol import Emg
from rtsyn.stages.envelopes import BayesEnvelope, Envelope, FilteredEnvelope, GivenEnvelope, RmsEnvelope
from rtsyn.stages.floor import RunningFloor
from rtsyn.stages.guards.stuck import StuckGuard
from rtsyn.stages.noise_gate import NoiseGate
from rtsyn.stages.projection import Projection
from rtsyn.stages.resample import RectifiedMean, Ticker
from rtsyn.stages.scaling import Scaler
from rtsyn.stages.shifted_projection import ShiftedProjection


def limb_nodes(role: str, limb: Limb, settings: Emg, source: Input) -> list[Node]:
    """The nodes that write ``<role>.signal``, ``<role>.levels`` and ``<role>.envelopes``.

    ``<role>.ticks`` has the row of the signal at which each envelope ends.
    """
    given = settings.envelope == "given"
    # Responses to stimulation are as regular as hum, and alike in all muscles.
    is_voluntary = not given and settings.stimulation_hz is None and limb.rate_hz <= settings.rate_hz
    largest = limb.electrodes.largest_envelope
    stuck = StuckGuard(source.stream.rate_hz, limb.rest, largest, limb.least_wander) if given else None
    artefact_s = settings.artefact_s if is_voluntary else None
    return [
        ElectrodeNode(role, limb.electrodes, source, given, artefact_s, stuck, rests_at_zero=not limb.rest.all()),
        EnvelopeNode(role, limb, settings, source.stream.rate_hz),
    ]


def baseline_of(limb: Limb, settings: Emg) -> Array:
    return limb.rest if settings.baseline else np.zeros(len(limb.rest))


def _envelope_stage(limb: Limb, settings: Emg, input_hz: float) -> Envelope:
    if settings.envelope == "bayes":
        return BayesEnvelope(input_hz, limb.rate_hz, limb.floor, limb.electrodes.peak)
    if settings.envelope == "lowpass":
        return FilteredEnvelope(limb.smoothing.sos, limb.smoothing.taps, limb.floor)
    if settings.envelope == "rms":
        return RmsEnvelope(max(round(settings.rms_s * limb.rate_hz), 1), limb.floor)
    if settings.smooth_given:
        from_first_sample = np.full(len(limb.channels), np.nan)
        return FilteredEnvelope(limb.smoothing.sos, limb.smoothing.taps, from_first_sample)
    return GivenEnvelope()


class EnvelopeNode(Node):
    def __init__(self, role: str, limb: Limb, settings: Emg, input_hz: float) -> None:
        self.inputs = frozenset({limb.electrodes.input})
        self._signal, self._levels, self._envelopes = f"{role}.signal", f"{role}.levels", f"{role}.envelopes"
        self._ticks, self._ticker = f"{role}.ticks", Ticker(input_hz, limb.rate_hz)
        self._envelope = _envelope_stage(limb, settings, input_hz)
        self._floor, baseline = None, baseline_of(limb, settings)
        if settings.floor_s:
            self._floor, baseline = (
                RunningFloor(limb.rest, max(round(settings.floor_s * limb.rate_hz), 2)),
                0 * baseline,
            )
        self._scaler = Scaler(baseline, limb.scale, limb.rate_hz, settings.track_rest)

    def reset(self) -> None:
        self._ticker.reset()
        self._envelope.reset()
        self._scaler.reset()
        if self._floor:
            self._floor.reset()

    def step(self, signals: Signals, context: Context) -> None:
        signal, times = signals[self._signal]
        ticks = self._ticker.process(len(times))
        levels, times = self._envelope.process(signal, ticks), times[ticks]
        signals[self._ticks], signals[self._levels] = Chunk(ticks, times), Chunk(levels, times)
        above_floor = levels - self._floor.process(levels) if self._floor else levels
        signals[self._envelopes] = Chunk(self._scaler.process(above_floor), times)


class SynergyNode(Node):
    """Writes ``envelopes`` and ``activations``."""

    def __init__(self, limb: Limb, synergies: SynergySet, settings: Emg) -> None:
        self.inputs = frozenset({limb.electrodes.input})
        self.projection = Projection(synergies.weights, synergies.strong, limb.rate_hz, settings.max_noise_gain)

    def reset(self) -> None:
        self.projection.reset()

    def step(self, signals: Signals, context: Context) -> None:
        signals["envelopes"] = signals["emg.envelopes"]
        envelopes, times = signals.get("emg.filled", signals["envelopes"])
        signals["activations"] = Chunk(self.projection.process(envelopes), times)


class ShiftedSynergyNode(SynergyNode):
    """The same for synergies with delays, which are projected at a high rate and then averaged down."""

    def __init__(self, limb: Limb, synergies: SynergySet, settings: Emg) -> None:
        super().__init__(limb, synergies, settings)
        assert synergies.delays_s is not None
        self._strong = synergies.strong
        self._shifted = ShiftedProjection(synergies.weights, synergies.delays_s, limb.rate_hz)
        self._ticker = Ticker(limb.rate_hz, settings.rate_hz)
        self._means = RectifiedMean(len(limb.channels)), RectifiedMean(len(synergies.weights))

    def reset(self) -> None:
        for stage in (self.projection, self._shifted, self._ticker, *self._means):
            stage.reset()

    def step(self, signals: Signals, context: Context) -> None:
        fine, times = signals["emg.envelopes"]
        ticks = self._ticker.process(len(times))
        envelopes = self._means[0].process(fine, ticks)
        self.projection.process(envelopes)  # only for the measure of fit
        signals["envelopes"] = Chunk(envelopes, times[ticks])
        signals["emg.ticks"] = Chunk(signals["emg.ticks"].samples[ticks], times[ticks])
        signals["activations"] = Chunk(
            self._means[1].process(self._shifted.process(fine), ticks) / self._strong, times[ticks]
        )


def synergy_node(limb: Limb, synergies: SynergySet, settings: Emg) -> SynergyNode:
    return (SynergyNode if synergies.delays_s is None else ShiftedSynergyNode)(limb, synergies, settings)


class PareticNode(Node):
    """Writes ``paretic``: the other limb on the healthy weights, and 0 until its EMG stands clear of its noise.

    It goes on for ``hold_s`` after that, since a limb that moves freely passes through its quietest level.
    """

    def __init__(self, limb: Limb, synergies: SynergySet, settings: Emg, hold_s: float = 0.0) -> None:
        self.inputs = frozenset({limb.electrodes.input})
        self._projection = Projection(synergies.weights, synergies.strong, limb.rate_hz, settings.max_noise_gain)
        self._noise_gate = NoiseGate(limb.noise_limit, round(hold_s * limb.rate_hz))

    def reset(self) -> None:
        self._projection.reset()
        self._noise_gate.reset()

    def step(self, signals: Signals, context: Context) -> None:
        envelopes, times = signals.get("paretic.filled", signals["paretic.envelopes"])
        activations = self._projection.process(envelopes)
        signals["paretic.activations"] = Chunk(activations, times)
        signals["paretic"] = Chunk(self._noise_gate.process(activations, signals["paretic.levels"].samples), times)
