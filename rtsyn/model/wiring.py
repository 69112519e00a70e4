"""Which nodes a model needs, in the order in which they step."""

from rtsyn.model.chain import Node
from rtsyn.model.fitted import Fitted
from rtsyn.model.limb_pair import LimbPair, Recruitment
from rtsyn.model.nodes.command import CommandNode
from rtsyn.model.nodes.decoders import ClassNode, LagNode, WindowNode
from rtsyn.model.nodes.fsri import BothLimbsNode, FsriNode
from rtsyn.model.nodes.limb import PareticNode, limb_nodes, synergy_node
from rtsyn.model.parts import LagDecoder


def wire(model: Fitted, allow_playback: bool = True) -> list[Node]:
    nodes = wire_feeds(model) + _wire_paretic(model)
    for name in model.decoders:
        nodes += _wire_decoder(model, name)
    if model.commands:
        nodes.append(
            CommandNode(model.commands, model.protocol.command, model.outputs, model.command_clock, allow_playback)
        )
    return nodes


def wire_feeds(model: Fitted) -> list[Node]:
    """The nodes that write every signal that a decoder can read."""
    settings, limb = model.protocol.emg, model.emg
    return [
        *limb_nodes("emg", limb, settings, model.inputs[limb.electrodes.input]),
        synergy_node(limb, model.synergies, settings),
    ]


def _wire_paretic(model: Fitted) -> list[Node]:
    if model.paretic is None or model.protocol.paretic is None:
        return []
    settings, limb, output = model.protocol.emg, model.paretic, model.outputs["fsri"]
    recruitment = Recruitment(LimbPair(model.emg, limb, settings), model.synergies.weights)
    return [
        *limb_nodes("paretic", limb, settings, model.inputs[limb.electrodes.input]),
        PareticNode(limb, model.synergies, settings),
        BothLimbsNode(model.emg, limb, output.rate_hz),
        FsriNode(output.inputs, recruitment, output.rate_hz, model.protocol.paretic, model.protocol.cues.map),
    ]


def _wire_decoder(model: Fitted, name: str) -> list[Node]:
    decoder, settings = model.decoders[name], model.protocol.decoders[name]
    feed = model.feed(settings.input)
    if isinstance(decoder, LagDecoder):
        return [LagNode(name, feed, decoder)]
    windows = WindowNode(name, feed, decoder.features, decoder.window_s, decoder.scale, settings.rate_hz)
    if windows.features.count != len(decoder.means):
        raise ValueError(f"decoder {name} does not fit its features")
    return [windows, ClassNode(name, windows.inputs, decoder, settings)]
