"""What the operator can do to a running service.

Only ``stop`` and the cues' pauses are ever called for what came over the network.
"""

import threading
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from rtsyn.core.cues import DISCARD, PAUSE
from rtsyn.core.errors import RtsynError
from rtsyn.core.notices import Notice, info, warning
from rtsyn.core.streams import Event
from rtsyn.live.service.loop import Loop
from rtsyn.live.service.snapshot import CommandState
from rtsyn.live.stopping import uninterrupted
from rtsyn.model.hazards import hazards
from rtsyn.model.knobs import Step, tunable
from rtsyn.model.model import Model
from rtsyn.model.opening import with_opening
from rtsyn.model.tuning import tuned, tuned_to, with_commands
from rtsyn.stages.interlock import UNTIL_ARMED, Arming

STOPPED_BY_PROGRAM = "Stopped by the program."
_TUNED = "-tuned"
_PAUSED = "The cues are paused."


class Operator:
    """Stops, arms, pauses, locks and tunes a service. Any thread or signal handler may call it, at any moment.

    What comes before the service has begun holds from its first sample. A tuned model is saved beside ``path``.
    """

    def __init__(self, model: Model, path: Path) -> None:
        self._model, self._path = model, path
        self.commands = {name: with_opening(model, name, model.protocol.command[name]) for name in model.commands}
        self.leads_cues = False  # whether a session in this process gives the cues, so that no stream marks trials
        self._loop: Loop | None = None
        self._early_stop = ""
        self._is_lock_turned = False  # before the service began
        self._is_tuned = False  # the same
        self._latest_stop = object()  # a new one at each stop, so that an arming can tell that it was overtaken
        self._pausers: set[str] = set()
        self._lock = threading.Lock()
        self._saving = threading.Lock()
        self._tuning = threading.Lock()  # apart from the other, so that no stop waits while settings are checked

    def attach(self, loop: Loop) -> None:
        """Take over a loop that has had no sample yet."""
        with self._lock:
            self._loop = loop
            if self._early_stop:
                loop.hold(Arming.STOPPED, self._early_stop)
            if self._pausers:
                loop.hold(Arming.PAUSED, _PAUSED)
            if self._is_lock_turned:
                loop.turn_lock()
            if self._is_tuned:
                loop.tune(self.commands)

    @property
    def loop(self) -> Loop:
        """The control loop of a service that has started."""
        assert self._loop
        return self._loop

    def state(self) -> CommandState:
        """The state of ``command``, also before the service has begun."""
        if self._loop and (command := uninterrupted(self._loop.command_state)):
            return command
        arming = Arming.STOPPED if self._early_stop else Arming.NO_SIGNAL
        is_locked = bool(self._model.protocol.lock.tasks) != self._is_lock_turned
        return CommandState(arming, self._early_stop or "Starting.", {}, self.commands, [], is_locked)

    def notices(self) -> tuple[Notice, ...]:
        """The service's active notices."""
        return uninterrupted(self._loop.notices) if self._loop else ()

    def stop(self, reason: object) -> None:
        """Put ``command`` at rest at once, until it is armed. A reason that is no text, or is empty, stops it too."""
        self._latest_stop = object()
        uninterrupted(self._stop, reason if isinstance(reason, str) and reason else STOPPED_BY_PROGRAM)

    def arm(self) -> None:
        """Let ``command`` move again, once the user has relaxed. A stop that comes meanwhile wins."""
        uninterrupted(self._arm, self._latest_stop)

    def say(self, text: str) -> None:
        """Put a notice in the service's log, if that has begun."""
        if self._loop:
            uninterrupted(self._loop.say, text)

    def turn_lock(self) -> None:
        """Turn the wearer's lock."""
        uninterrupted(self._turn_lock)

    def pause(self, is_paused: bool, by: str = "exercise") -> None:
        """Rest while the cues are paused. Whoever began a pause ends it, so no marker ends the service's own."""
        if is_paused != (by in self._pausers):
            uninterrupted(self._pause, is_paused, by)

    def hear_cue(self, marker: str, by: str = "markers") -> None:
        """A pause in mid-trial is marked only as a discarded trial. Either lasts until the next cue."""
        self.pause(marker.strip() in (PAUSE, DISCARD), by)

    def hear_marker(self, cue: Event, is_own: bool) -> None:
        """Take a cue from the network. Only one on the service's own cue stream pauses it, or ends such a pause."""
        if is_own:
            self.hear_cue(cue.text)
        if not self.leads_cues:
            self.loop.mark(cue)

    def give_cue(self, cue: Event) -> None:
        """Take a cue from the session in this process."""
        self.hear_cue(cue.text, "own cues")
        uninterrupted(self.loop.mark, cue)

    def tune(self, step: Step) -> None:
        uninterrupted(self._tune, step)

    def tune_to(self, settings: Mapping[str, Any]) -> list[Notice]:
        """Give knobs these values, all or none, and return the warnings of any danger in them."""
        return uninterrupted(self._tune_to, settings)

    def save(self) -> None:
        """Write the model as it is tuned now to a new file. It has a thread of its own, so that no stop waits."""
        if self._loop and self.commands:
            threading.Thread(target=self._save, args=(self._loop,), daemon=False).start()

    def _stop(self, reason: str) -> None:
        with self._lock:
            if self._loop:
                self._loop.hold(Arming.STOPPED, reason)
            else:
                self._early_stop = reason

    def _arm(self, latest_stop: object) -> None:
        self.pause(False, "markers")  # the program that sent them may be gone
        with self._lock:
            if latest_stop is not self._latest_stop:
                return
            if self._loop is None:  # a window offers Arm while the service is still starting
                self._early_stop = ""
            elif self._loop.release(*UNTIL_ARMED):
                self._loop.say(info("The operator has armed command. It moves once the user has relaxed."))

    def _turn_lock(self) -> None:
        with self._lock:
            if self._loop:
                self._loop.turn_lock()
            else:
                self._is_lock_turned = not self._is_lock_turned

    def _pause(self, is_paused: bool, by: str) -> None:
        with self._lock:
            if is_paused == (by in self._pausers):
                return
            self._pausers ^= {by}
            if self._loop and self._pausers:
                self._loop.hold(Arming.PAUSED, _PAUSED)
            elif self._loop:
                self._loop.release(Arming.PAUSED)

    def _tune_to(self, settings: Mapping[str, Any]) -> list[Notice]:
        with self._tuning:
            before, asked = self.commands, tuned_to(self._model, self.commands, settings)
            after = {name: with_opening(self._model, name, command) for name, command in asked.items()}
            with self._lock:
                self.commands, self._is_tuned = after, True
                if self._loop:
                    self._loop.tune(asked)  # which keeps a grip's opening too, and says so
        for name, command in after.items():
            for knob, new in tunable(command).items():
                if new != (old := tunable(before[name])[knob]):
                    self.say(info(f"Tuned command.{name}.{knob} from {old:g} to {new:g}."))
        return hazards(self._model, asked)

    def _tune(self, step: Step) -> None:
        with self._tuning, self._lock:
            name, knob, _ = step
            if not self._loop or name not in self.commands or knob not in tunable(self.commands[name]):
                return
            before = self.commands[name]
            after = tuned(self._model, before, step)
            old, new = tunable(before)[knob], tunable(after)[knob]
            if after is before:
                text = f"command.{name}.{knob} stays at {old:.3g}, or the wearer could not open the grip."
                self._loop.say(warning(text, "tuning-limit"))
            elif new != old:
                self.commands = self.commands | {name: after}
                self._loop.tune(self.commands)
                self._loop.say(info(f"Tuned command.{name}.{knob} from {old:g} to {new:g}."))

    def _save(self, loop: Loop) -> None:
        stem = self._path.stem.partition(_TUNED)[0] + _TUNED
        paths = (self._path.with_name(f"{stem}{f'-{n}' if n > 1 else ''}.rtsyn") for n in count(1))
        try:
            with self._saving:  # or two saves would pick the same name
                path = next(path for path in paths if not path.exists())
                with_commands(self._model, self.commands).save(path)
        except (RtsynError, OSError) as error:
            loop.say(warning(f"The tuned model was not saved. {error}"))
        else:
            loop.say(info(f"Saved the tuned model as {path}."))
