"""The nodes up to ``command`` in which each trial meets only decoders that never learned from it."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from rtsyn.core.streams import Array, Chunk, Event
from rtsyn.fit.session import PATTERNS, Fold
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.engine.nodes.command import CommandNode
from rtsyn.model.engine.nodes.intent import TRUST
from rtsyn.model.engine.wiring import wire_command, wire_decoder, wire_paretic_check, wire_patterns, wire_signals
from rtsyn.model.fitted import Fitted
from rtsyn.stages.timeline import GAP_S

PROMPT = "command.prompt"  # the same with the slew limit lifted
ON_READY_GRAPH = "on the calibration, which is held out only if the graph never learned from it"
_MOST_WARM_UP_S = 1.0
_RISE_S = 0.15  # from the first valid tick of a clip until the command has caught up with the effort


class _Spliced(Node):
    """Steps each fold's nodes, and takes every row of ``names`` from the fold that left its trial out."""

    def __init__(self, nodes: list[list[Node]], folds: Sequence[Fold], names: Sequence[str], shift_s: float) -> None:
        self.inputs, self._nodes, self._names = nodes[0][-1].inputs, nodes, names
        turns = sorted((stretch.start, number) for number, fold in enumerate(folds) for stretch in fold.held_out)
        self._starts, self._turns = np.array([start - shift_s for start, _ in turns]), np.array(turns, int)[:, 1]

    def reset(self) -> None:
        for node in chain(*self._nodes):
            node.reset()

    def mark(self, cue: Event) -> None:
        for node in chain(*self._nodes):
            node.mark(cue)

    def step(self, signals: Signals, context: Context) -> None:
        found = []
        for nodes in self._nodes:
            for node in nodes:
                node.step(signals, Context())
            found.append([signals[name].samples for name in self._names])
        for name, by_fold in zip(self._names, zip(*found, strict=True), strict=True):
            times = signals[name].times
            turns = self._turns[np.maximum(self._starts.searchsorted(times, side="right") - 1, 0)]
            signals[name] = Chunk(np.stack(by_fold)[turns, np.arange(len(times))], times)


class _Copy(Node):
    def __init__(self, inputs: frozenset[str], source: str, target: str) -> None:
        self.inputs, self._source, self._target = inputs, source, target

    def step(self, signals: Signals, context: Context) -> None:
        signals[self._target] = signals[self._source]


class _ArmAtClips(Node):
    """Arms the commands at the start of each clip, whose person did relax before the part that was kept."""

    def __init__(self, commands: Sequence[CommandNode], starts: Array) -> None:
        self.inputs, self._commands, self._starts, self._is_fresh = commands[0].inputs, commands, starts, True

    def reset(self) -> None:
        self._is_fresh = True

    def step(self, signals: Signals, context: Context) -> None:
        if self._is_fresh and (np.abs(self._starts - signals[".raw"].times[0]) <= GAP_S).any():
            for command in self._commands:
                command.interlock.presume_relaxed()
        self._is_fresh = False


def warming_up(command: Chunk, clip_starts: Sequence[float]) -> Array:
    """Return which ticks fall in a clip's first moments, while filters and windows that live use keeps full fill."""
    (values, times), found = command, np.zeros(len(command.times), bool)
    for start in clip_starts:
        rows = slice(*times.searchsorted([start, start + _MOST_WARM_UP_S]))
        found[rows] = times[rows] < times[rows][np.isfinite(values[rows, 0])].min(initial=np.inf) + _RISE_S
    return found


def held_out_nodes(
    model: Fitted, folds: Mapping[str, Sequence[Fold]], shift_s: float, clip_starts: Sequence[float] = ()
) -> list[Node]:
    """Return the nodes for one recording, whose times lie ``shift_s`` before those of the folds and the clips.

    Without folds and clips, these are the live nodes.
    """
    nodes = [*wire_signals(model), *wire_patterns(model)]
    if by_fold := folds.get(PATTERNS):
        deciders = [wire_patterns(model.changed(patterns=fold.part))[-1:] for fold in by_fold]
        nodes[-1] = _Spliced(deciders, by_fold, [TRUST, *filter(None, [model.intent_name])], shift_s)
    nodes += wire_paretic_check(model)
    for name in model.commanded & model.decoders.keys():
        if by_fold := folds.get(name):
            each = [wire_decoder(model.changed(decoders=model.decoders | {name: f.part}), name) for f in by_fold]
            nodes.append(_Spliced(each, by_fold, [name], shift_s))
        else:
            nodes += wire_decoder(model, name)
    lifted = {name: c.model_copy(update={"slew_per_s": 1e30}) for name, c in model.protocol.command.items()}
    prompt = wire_command(model.changed(protocol=model.protocol.model_copy(update={"command": lifted})), True)
    command = wire_command(model, True)
    arming = _ArmAtClips([prompt, command], np.array(clip_starts) - shift_s)
    return [*nodes, arming, prompt, _Copy(prompt.inputs, "command", PROMPT), command]
