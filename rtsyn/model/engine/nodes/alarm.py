"""The alarm of a wearer who cannot open their grip or turn its lock, and the warning of an effort that never ends."""

import math
from typing import NamedTuple

import numpy as np

from rtsyn.core import notices
from rtsyn.core.channels import label_key
from rtsyn.core.notices import Notice
from rtsyn.core.streams import Event
from rtsyn.core.tasks import tasks_of
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.engine.nodes.command import CommandNode
from rtsyn.model.engine.nodes.intent import PatternCheck, pattern_checks, turned_means
from rtsyn.model.fitted import Fitted
from rtsyn.model.opening import opening_signs
from rtsyn.model.patterns import Patterns
from rtsyn.model.protocol import Command
from rtsyn.model.therapy_plan import term_task
from rtsyn.stages.drive import REVERSING_PAUSE_S
from rtsyn.stages.efforts import DISTINCT_RISE, Effort, EffortFinder
from rtsyn.stages.entrapment import Attempt, Entrapment, Moment, Trap
from rtsyn.stages.interlock import MOVE, REST, UNSOUND
from rtsyn.stages.mahalanobis import MahalanobisDistances

_SUBJECT = "wearer"
_RISE_SHARE = 0.6  # of the calibration's efforts, for a person whose tone leaves less than the usual rise
_NEARLY = 0.15  # of a usual distance, by which another pattern may be nearer to an attempt
_MOSTLY_REJECTED = 0.3
_ENDLESS_S = 10.0
_CAUSES = {Trap.BLOCKED: "No effort gets through.", Trap.IN_VAIN: "Their efforts have no effect."}
_FREED = notices.recovered("The wearer is no longer trapped.", code="freed", subject=_SUBJECT)
_ENDLESS_EFFORT = notices.warning(
    f"The grip has been driven for {_ENDLESS_S:g} s without a break. If the wearer is relaxed, an electrode's rest "
    "level has risen, or they have a spasm. Stop it, and check the electrodes.",
    code="endless-effort",
    subject="effort",
)
_EFFORT_ENDED = notices.recovered("The effort has ended.", subject="effort")


class _Grip(NamedTuple):
    """A channel of ``command`` that holds. Its ``travel`` is from rest to the farther limit."""

    channel: int
    rest: float
    travel: float


class AttemptReader:
    """Says what each effort looked like. It ignores the gain, and allows for an armband that has slipped by one."""

    def __init__(self, model: Fitted, check: PatternCheck, rate_hz: float) -> None:
        self._check, patterns = check, check.patterns
        meanings = _meanings(model, patterns)
        slipped = turned_means(patterns, (1, -1))
        clusters = [Attempt.ACTIVITY] * (len(patterns.centres) - len(meanings))
        self._meanings = meanings + clusters + meanings * len(slipped)
        self._is_sought = np.array([each not in (Attempt.OTHER_TASK, Attempt.ACTIVITY) for each in self._meanings])
        self._is_rival = ~self._is_sought & (np.arange(len(self._meanings)) < len(patterns.centres))
        self._nearly = _NEARLY * patterns.usual[1:].mean()
        centres = np.vstack([patterns.centres, *slipped])
        self._distances = MahalanobisDistances(
            patterns.layout, centres, patterns.spread, patterns.resting, patterns.efforts, patterns.rules.shrinkage
        )
        powers = np.exp(patterns.statistics.means[:, : len(patterns.scale)]) @ patterns.scale**2
        rise = np.clip(_RISE_SHARE * np.log(np.median(powers[1:]) / powers[0]), DISTINCT_RISE / 4, DISTINCT_RISE)
        self._efforts = EffortFinder(patterns.scale, patterns.layout.count, float(rise), rate_hz)

    def reset(self) -> None:
        self._efforts.reset()

    def read(self, signals: Signals) -> list[tuple[float, float, Attempt]]:
        """The end, the length and the likeness of each effort that has ended in this step."""
        if self._check.moments not in signals:
            return []
        moments, times = signals[self._check.moments]
        efforts = self._efforts.process(moments, signals[self._check.trust].samples)
        return [(times[effort.row], effort.length_s, self._likeness(effort)) for effort in efforts]

    def _likeness(self, effort: Effort) -> Attempt:
        if not effort.is_distinct:
            return Attempt.ACTIVITY
        levels = np.zeros((1, len(self._check.patterns.scale)))
        shapes = self._distances.process(effort.moments[None], levels)[0][0, 1]
        sought = np.where(self._is_sought, shapes, np.inf)
        if effort.rejected > _MOSTLY_REJECTED or np.isnan(shapes[0]):
            return Attempt.UNFAMILIAR
        if sought.min() < shapes[self._is_rival].min() + self._nearly:
            return self._meanings[sought.argmin()]
        return self._meanings[np.where(self._is_sought, np.inf, shapes).argmin()]


class AlarmNode(Node):
    """Follows a command that holds or has a lock, and writes no signal."""

    def __init__(self, model: Fitted, command: CommandNode) -> None:
        self.inputs, self._command = command.inputs, command
        rate_hz, checks = model.command_clock().rate_hz, pattern_checks(model)
        self._reader = AttemptReader(model, checks[0], rate_hz) if checks else None
        self._entrapment = Entrapment(bool(model.protocol.lock.tasks), rate_hz)
        self._grips = [
            _grip(channel, model.protocol.command[name])
            for channel, name in enumerate(model.commands)
            if name in model.held_commands
        ]
        self._waiting: list[tuple[float, float, Attempt]] = []
        self._trap = Trap.NONE
        self._endless_ticks, self._effort_ticks = round(_ENDLESS_S * rate_hz), 0
        self._waver_ticks, self._pause_ticks = round(REVERSING_PAUSE_S * rate_hz), 0

    def reset(self) -> None:
        self._entrapment.reset()
        self._waiting.clear()
        if self._reader:
            self._reader.reset()

    def end_if_released(self) -> Notice | None:
        """End the alarm if a stop or a lost source has released the grip, which no later sample may come to show."""
        if self._trap and not self._command.interlock.is_valid:
            self._trap = Trap.NONE
            self.reset()
            return _FREED
        return None

    def step(self, signals: Signals, context: Context) -> None:
        if self._reader:
            self._waiting += self._reader.read(signals)
        values, times = signals["command"]
        if not len(times):
            return
        command = self._command
        ticks = zip(times.tolist(), values.tolist(), command.locks, *map(np.ndarray.tolist, command.ticks), strict=True)
        for time, positions, is_locked, sums, finding, order in ticks:
            is_blocked = order == REST and (not is_locked or finding <= UNSOUND or bool(command.opened(sums)))
            moment = Moment(self._closure(positions), is_locked, is_blocked)
            while self._waiting and self._waiting[0][0] <= time:
                _, length_s, attempt = self._waiting.pop(0)
                moment = moment._replace(attempt=attempt, attempt_s=length_s)
            (trap,) = self._entrapment.process([moment])
            if bool(trap) != bool(self._trap):
                context.events.append(Event(time, self._alarm(trap, moment) if trap else _FREED))
            self._trap = trap
            is_effort = order == MOVE and any(
                command.direction(grip.channel, sums[grip.channel]) for grip in self._grips
            )
            self._follow_effort(is_effort, time, context)

    def _closure(self, positions: list[float]) -> float:
        """The farthest that a grip is from rest, as a share of its travel. NaN while ``command`` is invalid."""
        if math.isnan(positions[0]):
            return math.nan
        return max([abs(positions[channel] - rest) / travel for channel, rest, travel in self._grips], default=0.0)

    def _alarm(self, trap: Trap, moment: Moment) -> Notice:
        if moment.is_locked:
            problem, remedy = "is locked in", "The L key unlocks it, and a stop releases the grip."
        elif moment.closure > 0:
            problem, remedy = "cannot open the grip", "A stop releases it: support what the hand holds first."
        else:
            problem, remedy = "cannot turn the lock", "The L key locks it."
        text = f"The wearer {problem}. {_CAUSES[trap]} {remedy} Then check the electrodes, their places and the gain."
        return notices.alarm(text, code="trapped", subject=_SUBJECT)

    def _follow_effort(self, is_effort: bool, time: float, context: Context) -> None:
        """Nobody needs to keep trying for a grip that holds, so an endless effort may be a risen rest level."""
        self._pause_ticks = 0 if is_effort else self._pause_ticks + 1
        if self._pause_ticks > self._waver_ticks:
            if self._effort_ticks >= self._endless_ticks:
                context.events.append(Event(time, _EFFORT_ENDED))
            self._effort_ticks = 0
        elif is_effort:
            self._effort_ticks += 1
            if self._effort_ticks == self._endless_ticks:
                context.events.append(Event(time, _ENDLESS_EFFORT))


def _grip(channel: int, settings: Command) -> _Grip:
    travel = max(abs(limit - settings.rest) for limit in settings.limits)
    return _Grip(channel, settings.rest, max(travel, 1e-30))


def _meanings(model: Fitted, patterns: Patterns) -> list[Attempt]:
    """What each class of the patterns asks for. The first is rest."""
    by_task = {
        term_task(model, term): Attempt.OPENING
        for name, terms in model.commands.items()
        for term in terms
        if np.sign(term.weight) in opening_signs(model, name)
    }
    lock_tasks = map(label_key, model.protocol.lock.tasks)
    by_task |= dict(zip(lock_tasks, (Attempt.FIRST_LOCK_TASK, Attempt.SECOND_LOCK_TASK), strict=False))
    meanings = [Attempt.ACTIVITY]
    for label in patterns.labels[1:]:
        known = [by_task[key] for key in map(label_key, tasks_of(label)) if key in by_task]
        meanings.append(known[0] if known else Attempt.OTHER_TASK)
    return meanings
