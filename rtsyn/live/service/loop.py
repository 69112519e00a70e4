"""The control loop's rules: what reaches the engine, and what leaves when nothing does.

It has no thread and no inlet. Callers bring the chunks and call ``tick``, from any thread, and the clock is theirs.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rtsyn.core.notices import LINK_DOWN, ActiveNotices, Notice, as_notice, info, warning
from rtsyn.core.streams import Array, Chunk, Event, StreamDescription
from rtsyn.live.lsl.clocks import foreign_clock_note, sparse_chunks_note
from rtsyn.live.service.feed import REAL_TIME, ConnectedInput, connected_notice, successor_notice
from rtsyn.live.service.publisher import Port, Publisher
from rtsyn.live.service.snapshot import CommandState, Snapshot, StateAnnouncer, status_values
from rtsyn.live.service.status import LINK_WAITS, STATUS_HZ, State
from rtsyn.live.service.tally import Tally
from rtsyn.live.service.watchdog import STALE_S
from rtsyn.model.engine.controller import ControlledCommand, Controller
from rtsyn.model.engine.engine import Engine
from rtsyn.model.model import Model
from rtsyn.model.protocol import Command
from rtsyn.model.therapy_plan import TrialCue
from rtsyn.stages.interlock import Arming

# One last sample could be lost on its way, and a device that keeps its last value would then never rest.
LAST_REST_S = 0.3
_UNWATCHED_TICK_S = 0.05
# For the threads that carry ``command`` to the device, which need a core or the GIL, before the other outputs are made.
_HEAD_START_S = 2e-4
# A backlog that comes in bursts looks fresh between them, so a recovery is said only once it has lasted.
_RECOVERED_AFTER_S = 0.25


class Loop:
    def __init__(
        self,
        model: Model,
        publisher: Publisher,
        clock: Callable[[], float],
        allow_playback: bool = False,
        controller: Controller | None = None,
    ) -> None:
        self._model = model
        self._engine = Engine(model, allow_playback, controller)
        self._command = self._engine.command
        self._announcer = StateAnnouncer()
        self._publisher = publisher
        if self._command:
            publisher.ports["command"].command = self._command
        self._clock = clock
        self._lock = threading.RLock()
        self._feeds = {
            key: ConnectedInput(source.stream, source.stream.rate_hz) for key, source in model.inputs.items()
        }
        self._fed_ports: dict[str, list[tuple[str, Port]]] = {key: [] for key in self._feeds}
        self._pace = REAL_TIME
        self._started = self._status_due = clock()
        self._step_s = self._slowest_step_s = 0.0
        self._messages: deque[str] = deque(maxlen=1000)
        self._active = ActiveNotices()
        self._stopped_at, self._rested_until = math.inf, -math.inf
        self._tally = Tally(model, self._started)

    @property
    def has_ended(self) -> bool:
        """Whether it was stopped, and ``tick`` has been sending rest for long enough since."""
        return self._rested_until >= self._stopped_at + LAST_REST_S

    def state(self, key: str | None = None) -> State:
        """Of one input, or of the service."""
        states = [feed.state for name, feed in self._feeds.items() if key in (None, name)]
        return next((state for state in states if state is not State.RUNNING), State.RUNNING)

    def connect(self, key: str, source: StreamDescription, speed: float = 1.0) -> None:
        """Take this source's samples from now on, or raise RtsynError if it does not suit the model."""
        with self._lock:
            if self._feeds[key].state is State.STOPPED:
                return
            self._engine.connect(key, source)
            before = self._feeds[key]
            self._feeds[key] = ConnectedInput(source, self._model.inputs[key].stream.rate_hz * speed, has_source=True)
            self._pace = self._pace.changed(speed, self._clock())
            self._enter(key, State.WAITING, connected_notice(key, source))
            self._active.clear(f"chunks {key}")
            if before.has_source and (change := successor_notice(before.source, source)):
                self.say(change)
                if before.source.host.casefold() != source.host.casefold():
                    reason = f"Stream {source.name!r} now comes from {source.host}, and may be another person's."
                    self._hold_for(key, Arming.OTHER_HOST, reason)

    def disconnect(self, key: str, state: State, note: str) -> None:
        """Say that the input has no source, and why. The same note is not said twice running."""
        with self._lock:
            if self._feeds[key].state is State.STOPPED:
                return
            self._engine.interrupt(key)
            self._enter(key, state, note)
            self._send_rest(self._clock())

    def receive(self, key: str, samples: Array, stamps: Array, lsl_offset_s: float | None = 0.0) -> None:
        """Judge a chunk that has just been pulled and, if it is sound, send what the engine makes of it."""
        with self._lock:
            now, feed = self._clock(), self._feeds[key]
            if feed.state is State.STOPPED:
                return
            watchdog, heard_at = feed.watchdog, feed.watchdog.heard_at
            written_off_s = feed.clock.written_off_s
            times, state = feed.hear(stamps, now, lsl_offset_s)
            if behind_s := feed.clock.written_off_s - written_off_s:
                reason = (
                    f"Stream {feed.source.name!r} resumed {behind_s:.1f} s behind its stamps, and may be that late."
                )
                self._hold_for(key, Arming.BEHIND, reason)
            if heard_at is not None and now - heard_at > STALE_S + watchdog.spacing_s:
                self._engine.interrupt(key)
            if state is not feed.state:
                self._change(key, state, now)
            if state is State.RUNNING:
                if now >= feed.recovered_at:
                    self._enter(key, state, feed.notice(key, state))
                self._step(key, samples, times, now)
            self._warn_of_timing(key, feed)

    def mark(self, cue: Event) -> None:
        with self._lock:
            self._engine.mark(cue.text, self._pace.to_engine(cue.time))

    @property
    def controlled(self) -> ControlledCommand:
        """The node that makes ``command``, where there is a controller."""
        assert isinstance(self._command, ControlledCommand)
        return self._command

    def cue_trial(self, cue: TrialCue) -> None:
        """Give the controller its next cue. These move the device, so they never come over the network."""
        with self._lock:
            self.controlled.cue(cue._replace(time=self._pace.to_engine(cue.time)))

    def finish_trials(self) -> None:
        """Judge the trials whose last samples will never come."""
        with self._lock:
            self.controlled.finish()

    def hold(self, state: Arming, reason: str) -> None:
        """Send rest on ``command`` now, without waiting for the next input, and keep it there."""
        with self._lock:
            if self._command and self.state() is not State.STOPPED and self._command.interlock.hold(state, reason):
                now = self._clock()
                self._publisher.copy("command", self._publisher.ports["command"].rest(now, at_once=True))
                self._send_status(now)

    def release(self, *states: Arming) -> bool:
        """Returns whether any of them was held."""
        with self._lock:
            return bool(self._command and [state for state in states if self._command.interlock.release(state)])

    def turn_lock(self) -> None:
        """Turn the wearer's lock. It releases no stop."""
        with self._lock:
            if self._command and self.state() is not State.STOPPED:
                self.say(self._command.turn_lock())
                self._send_status(self._clock())

    def tune(self, settings: Mapping[str, Command]) -> None:
        with self._lock:
            if self._command:
                self._command.tune(settings)

    def say(self, text: str) -> None:
        """Put a line in the log and on ``events``. ``core.notices`` makes such texts."""
        with self._lock:
            if self.state() is not State.STOPPED:
                self._publisher.send_event(Event(self._clock(), text))
            self._log(text)

    def clear(self, subject: str) -> None:
        """Take a trouble off show, where its end is not worth an event."""
        with self._lock:
            self._active.clear(subject)

    def tick(self) -> float:
        """Run the watchdog, and send the rest and status samples that are due. Returns when to call it next."""
        with self._lock:
            now = self._clock()
            for key, feed in self._feeds.items():
                if feed.state in (State.RUNNING, State.STALE, State.WRONG_RATE) and now >= feed.watchdog.deadline:
                    self._change(key, State.SILENT, now)
            due = self._send_rest(now)
            if self._stopped_at < math.inf:
                self._rested_until = now
            if now >= self._status_due:
                self._status_due = max(self._status_due + 1 / STATUS_HZ, now)
                self._step_s, self._slowest_step_s = self._slowest_step_s, 0.0
                self._send_status(now)
            deadlines = [feed.watchdog.deadline for feed in self._feeds.values() if feed.state is State.RUNNING]
            return min(due, self._status_due, *deadlines)

    def stop(self) -> None:
        """Put every output at rest for good. ``tick`` then repeats the rest, until ``has_ended``."""
        with self._lock:
            if self._stopped_at < math.inf:
                return
            self.say(info("Stopped. All outputs are at rest."))
            for key in self._feeds:
                self._enter(key, State.STOPPED, "")
            self._stopped_at = now = self._clock()
            for name, port in self._publisher.ports.items():
                self._publisher.copy(name, port.rest(now, at_once=True))
            self._send_status(now)

    def snapshot(self) -> Snapshot:
        with self._lock:
            return self._snapshot(self._clock(), [self._messages.popleft() for _ in range(len(self._messages))])

    def notices(self) -> tuple[Notice, ...]:
        """The troubles that are on show, the worst first."""
        with self._lock:
            return self._active.worst_first(self._clock(), self._engine.notices())

    def summary(self) -> dict[str, Any]:
        with self._lock:
            return self._tally.summary()

    def latest(self, output: str) -> Array:
        return self._publisher.ports[output].latest

    def command_state(self) -> CommandState | None:
        """Whether ``command`` is armed, and why not; None if the model has none."""
        if not self._command:
            return None
        with self._lock:
            interlock = self._command.interlock
            feeds = [self._feeds[key] for key in sorted(self._command.inputs)]
            faults = [feed.fault(feed.state) for feed in feeds if feed.state is not State.RUNNING]
            arming, reason = interlock.state(faults[0] if faults else self._engine.doubt())
            tense = {term: term == interlock.tense for term in interlock.terms}
            cut_off = self._cut_off() if arming.is_armed else ""
            sums = self._command.ticks.sums[-1].tolist()
            return CommandState(arming, reason, tense, self._command.settings, sums, interlock.is_locked, cut_off)

    def _warn_of_timing(self, key: str, feed: ConnectedInput) -> None:
        name, watchdog = feed.source.name, feed.watchdog
        if feed.clock.foreign_s and not feed.is_foreign:
            feed.is_foreign = True
            self.say(warning(foreign_clock_note(name, feed.clock.foreign_s), "foreign-clock"))
        if watchdog.is_sparse and not feed.is_sparse and self._command and key in self._command.inputs:
            feed.is_sparse = True
            text = sparse_chunks_note(f"Stream {name!r}", watchdog.spacing_s, feed.rate_hz)
            self.say(warning(text, "sparse-chunks", f"chunks {key}"))
        elif feed.is_sparse and not watchdog.spacing_s:
            feed.is_sparse = False
            self._active.clear(f"chunks {key}")

    def _cut_off(self) -> str:
        """Why a link does not take the commands, if one does not."""
        for notice in self._active.worst_first(self._clock()):
            if notice.code == LINK_DOWN:
                return notice.message
        return LINK_WAITS if self._publisher.has_waiting_link else ""

    def _log(self, text: str) -> None:
        self._messages.append(text)
        self._active.hear(text, self._clock())
        self._tally.hear(text)

    def _hold_for(self, key: str, state: Arming, reason: str) -> None:
        if self._command and key in self._command.inputs:
            self.hold(state, reason)

    def _step(self, key: str, samples: Array, times: Array, now: float) -> None:
        pace, watchdog = self._pace, self._feeds[key].watchdog
        if isinstance(self._command, ControlledCommand):
            self._command.is_cut_off = bool(self._cut_off())
        turns = self._engine.push_in_turns(key, samples, times if pace is REAL_TIME else pace.to_engine(times))
        for turn, chunks in enumerate(turns):
            waited_s = watchdog.waited_s + self._clock() - now
            if waited_s > STALE_S:  # this process was held up inside the engine
                self._change(key, State.STALE, self._clock())
                return
            self._send(key, chunks, waited_s > watchdog.limit_s, now)
            if turn == 0 and any(len(chunk.times) for chunk in chunks.values()):
                time.sleep(_HEAD_START_S)
        self._slowest_step_s = max(self._slowest_step_s, self._clock() - now)
        for event in self._engine.take_events():
            self._publisher.send_event(Event(self._pace.to_local(event.time), event.text))
            if as_notice(event.text).is_for_the_log:
                self._log(event.text)

    def _send(self, key: str, chunks: dict[str, Chunk], is_overdue: bool, now: float) -> None:
        pace, sent = self._pace, []
        for name, port in self._fed_ports[key]:
            chunk = chunks.get(name)
            if chunk is None or not len(chunk.times):
                continue
            if pace is not REAL_TIME:
                chunk = Chunk(chunk.samples, pace.to_local(chunk.times))
            sent.append((name, port.feed(chunk, now, is_overdue)))
        for name, chunk in sent:
            self._publisher.copy(name, chunk)

    def _change(self, key: str, state: State, now: float) -> None:
        feed = self._feeds[key]
        if state in (State.STALE, State.WRONG_RATE):  # a short silence need lose no sample, and spares the filters
            self._engine.interrupt(key)
        was_faulty = feed.state is not State.WAITING
        self._enter(key, state, "" if state is State.RUNNING else feed.notice(key, state))
        if state is not State.RUNNING:
            self._send_rest(now)
        elif was_faulty:
            feed.recovered_at = now + _RECOVERED_AFTER_S

    def _enter(self, key: str, state: State, note: str) -> None:
        feed = self._feeds[key]
        feed.state, feed.recovered_at = state, math.inf
        running = {name for name, each in self._feeds.items() if each.state is State.RUNNING}
        ports = [(name, port) for name, port in self._publisher.ports.items() if port.output.inputs <= running]
        self._fed_ports = {name: [pair for pair in ports if name in pair[1].output.inputs] for name in self._feeds}
        if note and note != feed.note:
            feed.note = note
            self.say(note)

    def _send_rest(self, now: float) -> float:
        """Rest on every output that is not being fed. Returns when the next rest sample is due."""
        due = math.inf
        for name, port in self._publisher.ports.items():
            feeds = [self._feeds[key] for key in port.output.inputs]
            period_s = 1 / port.output.rate_hz
            patience_s = max(feed.watchdog.limit_s for feed in feeds) + 2 * period_s / min(self._pace.speed, 1)
            is_running = all(feed.state is State.RUNNING for feed in feeds)
            if not is_running or now - port.fed_at > patience_s:
                self._publisher.copy(name, port.rest(now))
                due = min(due, port.rest_due)
        return due if due == math.inf or self._publisher.is_watched else max(due, now + _UNWATCHED_TICK_S)

    def _snapshot(self, now: float, messages: list[str]) -> Snapshot:
        feeds = self._feeds.values()
        state = self.state()
        return Snapshot(
            state=state,
            origin=next(
                (feed.source.origin for feed in feeds if feed.source.is_playback and feed.watchdog.heard_at), ""
            ),
            input_age_s=max(now - (feed.watchdog.heard_at or self._started) for feed in feeds),
            step_s=self._step_s,
            bad_channels=self._engine.bad_channels(),
            synergy_fit=self._engine.synergy_fit() if state is State.RUNNING else 0.0,
            latest={name: port.latest for name, port in self._publisher.ports.items()},
            messages=messages,
            command=self.command_state(),
            doubt=self._engine.doubt() if state is State.RUNNING else "",
            notices=self.notices(),
        )

    def _send_status(self, now: float) -> None:
        if self._engine.alarm and (freed := self._engine.alarm.end_if_released()):
            self.say(freed)
        shot = self._snapshot(now, [])
        self._tally.note(now, shot.command.arming if shot.command else None, shot.latest.get("command"))
        self._publisher.send_status(status_values(shot, self._model), now)
        self._publisher.send_reasons([shot.command.reason if shot.command else "", shot.doubt], now)
        self._publisher.send_notices(shot.notices, now)
        if shot.command and shot.state is not State.STOPPED and (news := self._announcer.news(shot.command, now)):
            self.say(news)
