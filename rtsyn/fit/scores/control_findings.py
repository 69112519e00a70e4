"""What the verdict says of ``command``, by its worst task. One that creeps, reverses or never arms is not good."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rtsyn.core.channels import label_key
from rtsyn.core.cues import EVERYDAY, REST
from rtsyn.core.errors import listing
from rtsyn.model.findings import Finding, finding
from rtsyn.model.fitted import Fitted
from rtsyn.model.patterns import ON_PARTS, Control, CueControl


class _Limits(NamedTuple):
    """The shares of the time beyond which a finding is fair, and poor."""

    fair: float
    poor: float


class _Failure(NamedTuple):
    """The share of a cue's time in which the command fails: in all trials, and without the worst one."""

    share: float
    but_one: float


_UNARMED = _Limits(0.1, 0.6)
_DRIFT = _Limits(0.05, 0.2)
_WRONG = _Limits(0.05, 0.2)
_MISSED = _Limits(0.25, 0.5)
_STRAY = _Limits(0.1, 0.3)
_LEAST_GAIN = 0.4  # of right over drift: a command that moves in rest would be right that often by chance


def control_findings(model: Fitted) -> Iterator[Finding]:
    control = model.control
    if control is None:
        if model.commands.keys() - (model.following.channels if model.following else ()):
            remedy, setting = "Record cued tasks and rest.", "Check it with rtsyn evaluate."
            remedy = "Record a minute or more of the movement." if model.protocol.auto_command else remedy
            yield finding("unscored", False, "The command could not be scored.", remedy, setting)
        return
    could_take_intent = model.emg and model.intent_name not in model.commanded
    setting = "With EMG, a command from --command NAME=TASK:OPPOSITE is cleaner." if could_take_intent else ""
    yield from _arming_findings(control)
    if not model.round:  # a round has one trial of each task, and is scored on itself
        yield from _chance_findings(control, setting)
    yield from _task_findings(control, setting)
    yield from _stray_findings(control, model.protocol.lock.tasks, setting)
    if control.how == ON_PARTS:
        text = "Each task was recorded only once, so the score comes from parts of the same hold, and is too kind."
        remedy = "Record each task several times, with rest between, before the model drives a device."
        yield finding("single-trials", False, text, remedy, "Or check it on another recording with rtsyn evaluate.")
    if control.drift is None:
        text = "No rest was cued, so nothing shows that the command can stop."
        yield finding("no-rest", False, text, "Record rest as a cue too.")


def _arming_findings(control: Control) -> Iterator[Finding]:
    if control.armed < 1 - _UNARMED.fair:
        yield finding(
            "unarmed",
            control.armed < 1 - _UNARMED.poor,
            f"The command is armed for only {control.armed:.0%} of the time. It needs a sound signal, and a moment "
            "of rest after every fault.",
            "Check the electrodes, and let the person relax between efforts.",
        )


def _chance_findings(control: Control, setting: str) -> Iterator[Finding]:
    remedy = "Check the electrodes and cues, and record more repetitions."
    if control.interval and not control.beats_chance:
        low, high = control.interval
        text = (
            f"The command is near chance: the 95 % interval of its share right, rest included, is {low:.0%} to "
            f"{high:.0%}, and chance is {control.chance:.0%}."
        )
        yield finding("near-chance", True, text, remedy, setting)
    elif control.right is not None and control.right >= _LEAST_GAIN > control.right - (control.drift or 0.0):
        text = (
            f"The command is near chance: it follows its tasks {control.right:.0%} of the time, and moves in "
            f"{control.drift:.0%} of rest too."
        )
        yield finding("near-chance", True, text, remedy, setting)


def _task_findings(control: Control, setting: str) -> Iterator[Finding]:
    named = {cue: score for cue, score in control.by_cue.items() if any(score.asked.values())}
    again = "Show the person {} again, and record more repetitions."
    wrong = {cue: _Failure(score.wrong, _but_one(score).wrong) for cue, score in named.items()}
    yield from _beyond("wrong-way", wrong, _WRONG, "moves the wrong way in", again, setting)
    if rest := control.by_cue.get(REST):
        remedy = "Give the person time to let go after each effort, and record again."
        drift = _Failure(control.drift or 0.0, _but_one(rest).moving)
        yield from _beyond("drift", {REST: drift}, _DRIFT, "creeps in", remedy, setting)
    # Where the command is often not armed, a finding of its own says so.
    armed = max(control.armed, 1 - _UNARMED.poor) if control.armed < 1 - _UNARMED.fair else 1.0
    missed = {cue: _Failure(1 - s.right / armed, 1 - _but_one(s).right / armed) for cue, s in named.items()}
    yield from _beyond("missed", missed, _MISSED, "fails to follow", again, setting)


def _stray_findings(control: Control, lock_tasks: list[str], setting: str) -> Iterator[Finding]:
    """Everyday activity and the lock's gestures come in use. Any other task the person can simply leave."""
    others = {cue: _moving(s) for cue, s in control.by_cue.items() if cue != REST and not any(s.asked.values())}
    needed = {label_key(task) for task in (EVERYDAY, *lock_tasks)}
    in_use = {cue: failure for cue, failure in others.items() if label_key(cue) in needed}
    unused = {cue: failure for cue, failure in others.items() if cue not in in_use}
    words = "answers to tasks that it does not name:"
    yield from _beyond("stray", in_use, _STRAY, words, "Record more of {}, and the tasks more distinctly.", setting)
    for each in _beyond("stray", unused, _STRAY, words, "Have the person avoid {} while the device is on.", setting):
        yield each.changed(grade="fair" if each.grade == "poor" else "note")


def _but_one(score: CueControl) -> CueControl:
    moving, right, wrong = score.but_one or (score.moving, score.right, score.wrong)
    return score.changed(moving=moving, right=right, wrong=wrong)


def _moving(score: CueControl) -> _Failure:
    return _Failure(score.moving, _but_one(score).moving)


def _beyond(
    kind: str, failures: Mapping[str, _Failure], limits: _Limits, words: str, remedy: str, setting: str
) -> Iterator[Finding]:
    """A finding for the cues that fail too often. The ``remedy`` may have a {} for the worst of them.

    People slip, so it is poor only if half of that limit is passed without the cue's worst trial too.
    """
    cues = sorted((cue for cue in failures if failures[cue].share > limits.fair), key=lambda cue: -failures[cue].share)
    if cues:
        found = [f"{cue} ({failures[cue].share:.0%} of the time)" for cue in cues]
        is_poor = any(share > limits.poor and but_one > limits.poor / 2 for share, but_one in failures.values())
        yield finding(kind, is_poor, f"The command {words} {listing(found, 4)}.", remedy.format(cues[0]), setting)
