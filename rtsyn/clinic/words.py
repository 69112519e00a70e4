"""Results, notices and the device's state in a therapist's words. Each is worded from its data, never from a text."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

from rtsyn.activities.result import Result
from rtsyn.activities.table import activities, activity_of
from rtsyn.clinic.progress.charts import day_text
from rtsyn.core.errors import listing
from rtsyn.core.notices import Notice
from rtsyn.core.wording import Reader, counted, worded_for
from rtsyn.model.prescription import Prescription, Range
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.stages.interlock import Arming

ASK_THE_ENGINEER = "If it happens again, ask whoever set rtsyn up. The details are in the visit's log.txt."
_PLUGGED_IN = "Check that it is on and plugged in."
# By a notice's code, with its fields in braces. A notice that is not here has the clinic's wording of its own message.
_NOTICES = {
    "stream-silent": f"The amplifier is silent. {_PLUGGED_IN}",
    "stream-lost": f"The amplifier is lost. {_PLUGGED_IN}",
    "stream-stale": "The amplifier's signal comes too late. Check its connection, and close other programs.",
    "stream-wrong-rate": "The amplifier does not send at the rate that was calibrated. Check its connection.",
    "stream-refused": "This is not the signal that was calibrated. {cause}",
    "other-host": "The signal comes from another computer now. Go on only if it is this person's.",
    "other-source": "The signal may come from another amplifier now. Go on only if it is this person's.",
    "second-stream": "A second amplifier of the same name has appeared. The first stays in use.",
    "second-service": "Another rtsyn is running on this network, under the same name.",
    "foreign-clock": "The amplifier's clock is not the usual one, so the timing is less exact.",
    "sparse-chunks": "The amplifier sends too seldom, so the device may keep stopping. Tell whoever set rtsyn up.",
    "electrode": "Electrode {labels} is {reason}, and left out. {remedy}",
    "gap": "The signal dropped out for {length_s} s. Check the amplifier's link.",
    "wrong-level": "The signal is far {side} the calibration's. Check its unit and the amplifier's gain.",
    "link-down": "The device gets no commands. {message}",
    "recording-failed": "Nothing more is being recorded: the disk may be full. End this step, and make room.",
}
_REASONS = {
    Arming.ARMED: "The device follows the person.",
    Arming.STRANGE: "It holds still, since the signal is unlike this person's.",
    Arming.NO_SIGNAL: "There is no sound signal.",
    Arming.NOT_RELAXED: "It starts once the person has relaxed. If they have, check the electrodes.",
    Arming.PLAYBACK: "A simulated signal moves no device, unless the set-up allows it.",
    Arming.PAUSED: "Paused.",
    Arming.BEHIND: "The signal fell behind. Close other programs, and arm the device again.",
    Arming.OTHER_HOST: "The signal comes from another computer now. Arm only if it is this person's.",
    Arming.SECOND_SERVICE: "Another rtsyn drives the device too. Close that one, and arm again.",
    Arming.LOCKED: "The person's unlocking movements release it, and so does Unlock.",
    Arming.FROZEN: "It holds its grip, since the signal is poor. Stop releases the grip.",
}


def notice_words(notice: Notice) -> str:
    fields = {name: worded_for(Reader.CLINIC, value) for name, value in notice.fields.items()}
    if notice.code in _NOTICES:
        with suppress(KeyError):  # one that lacks a field has its message
            return _NOTICES[notice.code].format(**fields).strip()
    return worded_for(Reader.CLINIC, notice.message)


def in_plain_words(status: DeviceStatus) -> DeviceStatus:
    """The status with its reason as a therapist is told it."""
    if status.state is DeviceState.CUT_OFF:
        return replace(status, reason="The commands do not reach the device.")
    if status.arming is Arming.STOPPED:
        return replace(
            status, reason=f"{worded_for(Reader.CLINIC, status.reason)} Nothing moves until you arm it.".strip()
        )
    return replace(status, reason=_REASONS.get(status.arming, "")) if status.arming is not None else status


def prescription_text(prescription: Prescription) -> str:
    """A prescription in a line or two."""
    doses = [counted(prescription.trials, "trial")] if prescription.trials else []
    doses += [f"{prescription.minutes:g} min"] if prescription.minutes else []
    dose = " or ".join(doses) or "The usual dose"
    if prescription.movements:
        parts = [f"{dose} of {listing(prescription.movements)}"]
    else:
        parts = [f"{dose}, shared among the movements"]
    if prescription.assist:
        parts.append("help as needed" if prescription.assist == "auto" else f"{prescription.assist:.0%} help")
    aids = {"a warm-up": prescription.warm_up, "a trigger": prescription.trigger, "the mirror": prescription.mirror}
    return ", ".join([*parts, *(name for name, is_used in aids.items() if is_used)]) + "."


def ranges_text(ranges: Mapping[str, Range]) -> str:
    if not ranges:
        return "No range is set, so the device goes to its own limits, at full speed."
    parts = []
    for name, each in ranges.items():
        speed = f", at most {each.speed_per_s:.3g} a second" if each.speed_per_s else ""
        parts.append(f"{name} from {each.low:.3g} to {each.high:.3g}{speed}")
    return f"Range: {'; '.join(parts)}."


def days_ago(day: date, today: date) -> str:
    return {0: "Today", 1: "Yesterday"}.get((today - day).days) or day_text(day)


def result_text(result: Result) -> str:
    """One line on what a model or a recording showed."""
    return activity_of(result.kind).describe(result)


def worth_telling(results: dict[str, Result]) -> list[Result]:
    """A visit's results, less each recording that a model was fitted from, and each activity that never began."""
    return [result for name, result in results.items() if is_worth_telling(name, results)]


def is_worth_telling(name: str, results: dict[str, Result]) -> bool:
    result = results[name]
    if result.kind == "recording":
        return name.removesuffix(".xdf") + ".rtsyn" not in results
    return result.kind == "calibration" or any(value >= 1 for value in result.figures.values())


def visit_text(results: Iterable[Result]) -> str:
    """A visit in a few words. Its calibration, or a step that was cut short, is told only if there is nothing else."""
    results = list(results)
    told = {}
    for activity in activities():
        if own := [result for result in results if result.kind == activity.kind]:
            told[activity.kind] = activity.in_brief(own) if activity.in_brief else activity.kind
    chief = [words for kind, words in told.items() if kind not in ("calibration", "recording")]
    text = ", ".join(chief) or next(iter(told.values()), "a note")
    if any(result.simulated for result in results):
        text += " (simulated)"
    return text[0].upper() + text[1:]
