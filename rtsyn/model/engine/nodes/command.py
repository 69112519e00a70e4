"""Device channels from the other outputs."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from rtsyn.core.channels import label_key
from rtsyn.core.cues import REST
from rtsyn.core.decisions import CLASS, classes_of
from rtsyn.core.notices import Kind, Notice, recovered
from rtsyn.core.streams import Array, Chunk, Event, Output, StreamDescription
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.engine.nodes.intent import PatternCheck, pattern_checks
from rtsyn.model.fitted import Fitted
from rtsyn.model.hazards import hazards
from rtsyn.model.inputs import Feed
from rtsyn.model.knobs import knobs
from rtsyn.model.opening import alternates, opening_signs, with_opening
from rtsyn.model.parts import Term
from rtsyn.model.protocol import Command
from rtsyn.stages.drive import Drive, Shape
from rtsyn.stages.interlock import SOURCE_LOST, Arming, Interlock
from rtsyn.stages.join import Join
from rtsyn.stages.lock_gesture import LockGesture
from rtsyn.stages.weighing import Addend, Weighing

_FADE_S = 2.0
# Letting go must be asked for during this share of one of the person's usual efforts, and for half a second at most.
_RELEASE_SHARE, _MOST_RELEASE_S = 0.125, 0.5


def class_index(output: Output, label: str) -> int:
    """The value of a classifier's ``class`` channel for a label."""
    return classes_of(output.labels).index(label)


def term_values(term: Term, output: Output, samples: Array) -> Array:
    values = samples[:, output.labels.index(term.channel)]
    return values if term.when_class is None else values * (samples[:, CLASS] == class_index(output, term.when_class))


def term_names(terms: Mapping[str, Sequence[Term]], outputs: Mapping[str, Output]) -> list[str]:
    """All that must be at rest for arming: each term, and then the decision of each classifier among them."""
    flat = [term for each in terms.values() for term in each]
    classifiers = dict.fromkeys(term.output for term in flat if outputs[term.output].content == "decision")
    return [term.written for term in flat] + [f"{name}.class" for name in classifiers]


class TermSums:
    """Brings the outputs that the commands take onto one clock, and weighs them.

    Where the model checks novelty, every term is multiplied by the trust in the signal: 1 while it is this person's,
    0 while it is briefly unfamiliar, and NaN in doubt. The outputs named in ``also`` are joined too, and not weighed.
    """

    def __init__(self, model: Fitted, also: Sequence[str] = ()) -> None:
        outputs, clock, checks = model.outputs, model.command_clock(), pattern_checks(model)
        sources = [*_weighed_outputs(model), *(outputs[name] for name in also)]
        self.inputs = frozenset({clock.input}).union(*(source.inputs for source in sources))

        on_ticks = {clock.signal: clock.width} | {check.trust: 1 for check in checks if _ticks_with(check, clock)}
        on_ticks |= {source.name: len(source.channels) - 1 for source in sources if _shares_ticks(model, source)}
        held = {source.name: len(source.channels) - 1 for source in sources if source.name not in on_ticks}
        ages_s = [0.0, *(0.1 + 1.0 / outputs[name].rate_hz for name in held)]
        for check in checks:
            if check.trust not in on_ticks:
                held[check.trust] = 1
                ages_s.append(0.1 + 1.0 / model.reading(check.limb).feed("envelopes").rate_hz)
        self._on_ticks, self._held = list(on_ticks), list(held)
        self._join = Join([sum(on_ticks.values()), *held.values()], ages_s) if held else None

        widths = on_ticks | held
        starts = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
        self.columns = {name: slice(start, start + widths[name]) for name, start in starts.items()}
        self._weighing = _weighing(model, starts, [check.trust for check in checks])

    def process(self, signals: Signals, context: Context) -> tuple[Array, Array, Chunk] | None:
        """The sums (ticks × commands), each tick's finding, and the joined outputs; or None if no tick is due."""
        chunk = signals.get(self._on_ticks[0])
        if chunk and len(chunk.times) and len(self._on_ticks) > 1:
            chunk = Chunk(np.concatenate([signals[name].samples for name in self._on_ticks], axis=1), chunk.times)
        if self._join:
            parts, times = self._join.process([chunk, *map(signals.get, self._held)], context.known_until(self.inputs))
            chunk = Chunk(np.concatenate(parts, axis=1), times) if parts else None
        if chunk is None or not len(chunk.times):
            return None
        return *self._weighing.process(chunk.samples), chunk


class Ticks(NamedTuple):
    """What lies behind a chunk of ``command``: the sums (ticks × channels), and each tick's finding and order."""

    sums: Array
    findings: Array
    orders: Array


class CommandNode(Node):
    """Writes ``command`` at the ticks of the model's command clock, as far as its ``interlock`` allows."""

    def __init__(self, model: Fitted, allow_playback: bool) -> None:
        self._model, rate_hz = model, model.command_clock().rate_hz
        self._hazards: list[Notice] = []
        self._news: list[Notice] = []  # for the next tick
        self._adopt(model.protocol.command)
        self.ticks = Ticks(np.zeros((1, len(self.settings))), np.empty(0), np.empty(0))  # of the latest step
        self.locks: list[bool] = []  # whether the lock was on at each of those ticks
        signs = [opening_signs(model, name) for name in model.commands]
        self._openings = [(channel, each) for channel, each in enumerate(signs) if each]
        self._allow_playback, self._playing = allow_playback, set[str]()
        self._nothing = Chunk(np.empty((0, len(self.settings))), np.empty(0))

        lock_tasks, intent = model.protocol.lock.tasks, model.intent_name or ""
        self._terms = TermSums(model, [intent] if lock_tasks else [])
        self.inputs = self._terms.inputs
        self._gesture = None
        if lock_tasks:
            known = [label_key(label) for label in model.outputs[intent].labels]
            first, second = (known.index(label_key(task)) for task in lock_tasks)
            self._gesture, self._strengths = LockGesture(first, second, rate_hz), self._terms.columns[intent]
        self._keeps_grip = any(command.mode == "hold" for command in self.settings.values())
        self._stepped_until = -np.inf
        names = term_names(model.commands, model.outputs)
        fades = all(command.start == "fade" for command in self.settings.values())
        self.interlock = Interlock(names, rate_hz, self._keeps_grip, lock_tasks, fades)
        self._drive = Drive(drive_shapes(self._model, self.settings), rate_hz)

    def tune(self, settings: Mapping[str, Command]) -> None:
        """Take over these gains, dead zones and speeds, and nothing else."""
        self._adopt(settings)
        self._drive.tune(drive_shapes(self._model, self.settings))

    def direction(self, channel: int, total: float) -> int:
        """1 or -1 where a channel's sum lies beyond its dead zone on that side, and else 0."""
        below, above = self._dead_zones[channel]
        if total > above:
            return 1
        return -1 if total < -below else 0

    def opened(self, sums: list[float]) -> list[int]:
        """The channels that hold a grip, and that one tick's sums ask to let go."""
        return [channel for channel, signs in self._openings if self.direction(channel, sums[channel]) in signs]

    def turn_lock(self) -> Notice:
        """Turn the wearer's lock, and return the event that says so."""
        self.interlock.turn_lock()
        return Notice(Kind.LOCK, state="on" if self.interlock.is_locked else "off")

    def connect(self, key: str, source: StreamDescription) -> None:
        self._playing.discard(key)
        if source.is_playback and not self._allow_playback:
            self._playing.add(key)
        if self._playing:
            self.interlock.hold(Arming.PLAYBACK, "The input is playback. --allow-playback lets it move command.")
        else:
            self.interlock.release(Arming.PLAYBACK)

    def reset(self) -> None:
        self.interlock.reset()
        if self._gesture:
            self._gesture.reset()

    def step(self, signals: Signals, context: Context) -> None:
        if not (weighed := self._terms.process(signals, context)):
            signals["command"] = self._nothing
            return
        sums, findings, (joined, times) = weighed
        if self._keeps_grip:
            self._mark_dropouts(findings, times, context)
        self._say_news(times[0], context)
        self.locks = [self.interlock.is_locked for _ in range(len(times))]
        turns: list[int] = []
        if self._gesture:
            turns, is_under_way = self._gesture.process(joined[:, self._strengths])
            for row in is_under_way.nonzero()[0].tolist():  # the lock's own tasks must not drop what the hand holds
                sums[row, self.opened(sums[row].tolist())] = 0.0
        orders = (
            self._orders_between_turns(findings, turns, times, context) if turns else self.interlock.process(findings)
        )
        self.ticks = Ticks(sums, findings, orders)
        signals["command"] = Chunk(self._drive.process(sums, orders), times)

    def _adopt(self, settings: Mapping[str, Command]) -> None:
        """Take these settings, as far as they leave a grip its opening, and have any danger in them said."""
        model = self._model
        self.settings = {name: with_opening(model, name, settings[name]) for name in model.commands}
        values = [knobs(command) for command in self.settings.values()]
        self._dead_zones = [(each["opposite_dead_zone"], each["dead_zone"]) for each in values]
        before, self._hazards = self._hazards, hazards(model, settings)
        self._news += [notice for notice in self._hazards if notice not in before]
        for subject in {notice.subject for notice in before} - {notice.subject for notice in self._hazards}:
            self._news.append(recovered(f"The {subject} are safe again.", subject=subject))

    def _say_news(self, time: float, context: Context) -> None:
        while self._news:
            context.events.append(Event(float(time), self._news.pop(0)))

    def _mark_dropouts(self, findings: Array, times: Array, context: Context) -> None:
        """A doubtful signal only freezes a grip, so a source that has nothing to send must be told from it."""
        for key, time in context.dropouts:
            if key in self.inputs and self._stepped_until < time <= times[-1]:
                findings[times.searchsorted(time)] = SOURCE_LOST
        self._stepped_until = times[-1]

    def _orders_between_turns(self, findings: Array, turns: list[int], times: Array, context: Context) -> Array:
        orders = [self.interlock.process(findings[: turns[0]])]
        for start, stop in pairwise([*turns, len(findings)]):
            context.events.append(Event(float(times[start]), self.turn_lock()))
            self.locks[start:] = [self.interlock.is_locked for _ in range(start, len(times))]
            orders.append(self.interlock.process(findings[start:stop]))
        return np.concatenate(orders)


def _weighed_outputs(model: Fitted) -> list[Output]:
    names = dict.fromkeys(term.output for terms in model.commands.values() for term in terms)
    return [model.outputs[name] for name in names]


def _weighing(model: Fitted, starts: Mapping[str, int], trusts: Sequence[str]) -> Weighing:
    """``starts`` has the first column of each joined signal."""
    commands = [model.protocol.command[name] for name in model.commands]
    addends = [
        _addend(term, channel, commands[channel], model.outputs[term.output], starts[term.output])
        for channel, terms in enumerate(model.commands.values())
        for term in terms
    ]
    # A command that fades in does not wait for the user to relax.
    waits = [command.start == "relaxed" for command in commands]
    addends = [each if waits[each.channel] else each._replace(relaxed=np.inf) for each in addends]
    classifiers = [source for source in _weighed_outputs(model) if source.content == "decision" and any(waits)]
    resting = [(starts[source.name] + CLASS, class_index(source, REST)) for source in classifiers]
    return Weighing(addends, resting, [starts[trust] for trust in trusts])


def _ticks_with(check: PatternCheck, clock: Feed) -> bool:
    return clock.signal == ("activations" if check.limb == "healthy" else "paretic")


def _shares_ticks(model: Fitted, output: Output) -> bool:
    """Whether the output has a sample at each tick of the command's clock, and no other."""
    clock = model.command_clock().signal
    if output.content == "efforts":
        return clock in ("activations", "paretic")
    signal = output.name
    if output.name in model.decoders and model.protocol.limb_of(output.name) == "healthy":
        feed = model.decoder_feed(output.name)
        signal = feed.signal if output.content != "decision" and output.rate_hz == feed.rate_hz else ""
    return clock == "activations" and signal in ("activations", "envelopes")


def _addend(term: Term, channel: int, command: Command, output: Output, start: int) -> Addend:
    addend = Addend(start + output.labels.index(term.channel), channel, term.weight, term.relaxed)
    if command.span:
        addend = addend._replace(low=command.span[0], high=command.span[1], origin=command.rest)
    if term.when_class is None:
        return addend
    return addend._replace(class_column=start + CLASS, when_class=class_index(output, term.when_class))


def drive_shapes(model: Fitted, settings: Mapping[str, Command]) -> list[Shape]:
    """Each channel's ``Shape`` under these settings, in the order of ``command``."""
    return [_shape(model, name, with_opening(model, name, settings[name])) for name in model.commands]


def _shape(model: Fitted, name: str, command: Command) -> Shape:
    low, high = command.limits
    tunable = {str(knob): value for knob, value in knobs(command).items()}
    fade_s = _FADE_S if command.start == "fade" else 0.0
    shape = Shape(low=low, high=high, slew_per_s=command.slew_per_s, rest=command.rest, fade_s=fade_s, **tunable)
    if command.mode == "follow":
        return shape
    release_s = min(_RELEASE_SHARE * (model.effort_s or model.protocol.cues.hold_s), _MOST_RELEASE_S)
    shape = shape._replace(speed_per_s=command.speed_per_s, release_s=release_s)
    if not alternates(model, name):
        return shape
    # Opening ends at rest.
    rises = sum(term.weight for term in model.commands[name]) * command.gain > 0
    return shape._replace(alternates=True, low=command.rest if rises else low, high=high if rises else command.rest)
