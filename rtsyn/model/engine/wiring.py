"""Which nodes a model needs, in the order in which they step."""

from rtsyn.model.engine.chain import Node
from rtsyn.model.engine.controller import Controller
from rtsyn.model.engine.limb_pair import LimbPair, Recruitment
from rtsyn.model.engine.nodes.agreement import AgreementNode, OnFilledEnvelopes
from rtsyn.model.engine.nodes.alarm import AlarmNode
from rtsyn.model.engine.nodes.command import CommandNode
from rtsyn.model.engine.nodes.coverage import CoverageNode
from rtsyn.model.engine.nodes.eeg import eeg_nodes
from rtsyn.model.engine.nodes.fsri import BothLimbsNode, FsriNode
from rtsyn.model.engine.nodes.gait import gait_nodes
from rtsyn.model.engine.nodes.intent import IntentNode, PatternCheck, paretic_check, window_nodes
from rtsyn.model.engine.nodes.limb import PareticNode, baseline_of, limb_nodes, synergy_node
from rtsyn.model.engine.nodes.paretic_decoder import OnPareticLimb
from rtsyn.model.fitted import Fitted

_FREE_MOVEMENT_HOLD_S = 2.0
_COMPARISONS = frozenset({"fsri", "phase"})  # the same nodes make both


def wire(model: Fitted) -> list[Node]:
    first, later = wire_in_turns(model, allow_playback=True)
    return first + later


def wire_in_turns(
    model: Fitted, allow_playback: bool, controller: Controller | None = None
) -> tuple[list[Node], list[Node]]:
    """The nodes up to ``command``, and those that it need not wait for."""
    late = later_outputs(model, controller)
    first, later = [*_wire_emg(model), *_wire_eeg(model)], list[Node]()
    (later if "paretic" in late else first).extend(_wire_paretic(model))
    (later if late & _COMPARISONS else first).extend(_wire_comparisons(model))
    (first if model.checks_novelty or model.protocol.lock.tasks else later).extend(wire_patterns(model))
    first += wire_paretic_check(model)
    control = controller.wire(model, allow_playback) if controller else None
    for name in model.decoders:
        nodes = [control.decoders[name]] if control and name in control.decoders else wire_decoder(model, name)
        (later if name in late else first).extend(nodes)
    if model.coverage:
        later.append(CoverageNode(model.feed("activations"), model.coverage))
    if control:
        first.append(control.command)
    elif model.commands:
        first.append(command := wire_command(model, allow_playback))
        if model.held_commands or model.protocol.lock.tasks:
            later.append(AlarmNode(model, command))
    return first, later


def later_outputs(model: Fitted, controller: Controller | None) -> set[str]:
    """The outputs that ``command`` need not wait for."""
    needed = model.commanded | set(controller.also_reads(model) if controller else ())
    late = model.decoders.keys() - needed
    if not needed & _COMPARISONS:
        late |= model.outputs.keys() & _COMPARISONS
    if model.paretic and not controller and not _reads_paretic_limb(model):
        late.add("paretic")
    return late


def _reads_paretic_limb(model: Fitted) -> bool:
    """Whether ``command`` does. A grip that holds learns from both limbs' electrodes that their source is dead."""
    if model.held_commands or model.paretic_patterns or model.commanded & {"paretic", *_COMPARISONS}:
        return True
    limbs = {model.protocol.limb, *map(model.protocol.limb_of, model.commanded & model.decoders.keys())}
    return limbs != {"healthy"}


def wire_signals(model: Fitted) -> list[Node]:
    """All that comes before the decoders."""
    return [*wire_limbs(model), *_wire_comparisons(model), *_wire_eeg(model)]


def wire_limbs(model: Fitted) -> list[Node]:
    """All that leads to each limb's activations."""
    return [*_wire_emg(model), *_wire_paretic(model)]


def wire_patterns(model: Fitted) -> list[Node]:
    if model.patterns is None:
        return []
    stops_command = model.checks_novelty or not model.commands
    return _wire_check(model, PatternCheck(model.patterns, model.protocol.limb), model.intent_name, stops_command)


def wire_paretic_check(model: Fitted) -> list[Node]:
    """The check of novelty for a command that takes ``paretic``, where no decoder reads that limb."""
    return _wire_check(model, paretic_check(model.paretic_patterns), None, True) if model.paretic_patterns else []


def _wire_check(model: Fitted, check: PatternCheck, output: str | None, stops_command: bool) -> list[Node]:
    seen = model.reading(check.limb)
    limb, tick_hz = seen.muscles()[0], seen.feed("envelopes").rate_hz
    nodes = [
        *window_nodes(seen.feed("emg"), tick_hz, check.patterns, check.moments),
        IntentNode(output, check, limb, baseline_of(limb, model.protocol.emg), tick_hz, stops_command),
    ]
    return nodes if check.limb == "healthy" else [OnPareticLimb(node) for node in nodes]


def wire_command(model: Fitted, allow_playback: bool) -> CommandNode:
    return CommandNode(model, allow_playback)


def wire_feed(model: Fitted, name: str) -> list[Node]:
    """Only the nodes that lead to the signal behind a decoder's ``input``."""
    return _wire_eeg(model) if name == "eeg" else _wire_emg(model)


def _wire_emg(model: Fitted) -> list[Node]:
    if model.emg is None:
        return []
    (limb, synergies), settings = model.muscles(), model.protocol.emg
    return [*_wire_envelopes(model, "emg"), synergy_node(limb, synergies, settings)]


def _wire_envelopes(model: Fitted, role: str) -> list[Node]:
    limb, settings = model.limbs[role], model.protocol.emg
    nodes = limb_nodes(role, limb, settings, model.inputs[limb.electrodes.input])
    if model.agreement and (role == "emg") == (model.protocol.limb == "healthy"):
        nodes.append(AgreementNode(role, limb, model.agreement, bool(settings.floor_s)))
    return nodes


def _wire_eeg(model: Fitted) -> list[Node]:
    return eeg_nodes(model.eeg, model.inputs[model.eeg.electrodes.input]) if model.eeg else []


def _wire_paretic(model: Fitted) -> list[Node]:
    if model.paretic is None:
        return []
    hold_s = 0.0 if model.tasks else _FREE_MOVEMENT_HOLD_S
    return [
        *_wire_envelopes(model, "paretic"),
        PareticNode(model.paretic, model.muscles()[1], model.protocol.emg, hold_s),
    ]


def _wire_comparisons(model: Fitted) -> list[Node]:
    """The nodes that compare the limbs with each other, or a walk with its template."""
    return gait_nodes(model) or _wire_fsri(model)


def _wire_fsri(model: Fitted) -> list[Node]:
    if model.paretic is None or model.protocol.paretic is None:
        return []
    healthy, synergies = model.muscles()
    settings, limb, output = model.protocol.emg, model.paretic, model.outputs["fsri"]
    recruitment = Recruitment(LimbPair(healthy, limb, settings), synergies.weights)
    return [
        BothLimbsNode(healthy, limb, output.rate_hz),
        FsriNode(output.inputs, recruitment, output.rate_hz, model.protocol.paretic, model.protocol.cues.map),
    ]


def wire_decoder(model: Fitted, name: str) -> list[Node]:
    """The nodes that write a decoder's output. There are none where the patterns' nodes do."""
    if name == model.intent_name:
        return []
    if model.protocol.limb_of(name) != "healthy":
        return [OnPareticLimb(node) for node in wire_decoder(model.reading("paretic"), name)]
    nodes, settings = model.kind_module("nodes", name).wire(model, name), model.protocol.decoders[name]
    if (
        model.agreement
        and model.protocol.limb == "healthy"
        and (settings.input, settings.target) == ("envelopes", "motion")
    ):
        return [OnFilledEnvelopes(node) for node in nodes]
    return list(nodes)
