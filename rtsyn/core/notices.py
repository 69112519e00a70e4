"""What rtsyn says on its ``events`` outlet and in its log, as data: a level, a code, a subject and fields.

This module alone knows how the published text is made. Other code acts on the data, and never searches the text.

A warning, fault or alarm that has a ``subject`` is active until its cause is gone, and is on show meanwhile:

    warning("The EMG is weak.", code="weak-signal", subject="emg strength")  # replaces any other of this subject
    recovered("The EMG is strong again.", subject="emg strength")  # ends it
"""

import json
import re
from collections.abc import Iterable
from enum import Enum, IntEnum
from typing import Self


class Level(IntEnum):
    """How much a notice matters. An alarm says that the wearer is trapped or unprotected, and it sounds."""

    INFO = 0
    RECOVERED = 1
    WARNING = 2
    FAULT = 3
    ALARM = 4


class Kind(Enum):
    """Each value is the published text, which clients rely on. The particular kinds come before the general ones."""

    CLASS = "class: {decoder} = {label}"
    FSRI = "fsri: {task} = {index}"
    STRIDE = "stride: {number}, {length_s} s, likeness {likeness} to {reference}"
    LOCK = "lock: {state}"
    CONNECTED = "info: Connected to {stream} on {host}."
    LIMB_LAG = "info: the paretic limb is steadily {lag_s} s {side}; FSRI at that lag is {index}"
    LIMBS_IN_STEP = "info: there is no steady lag between the limbs any more"
    ONLY_NOISE = "warning: the paretic limb does not stand clear of its noise, so FSRI says nothing of it"
    CLEAR_OF_NOISE = "info: the paretic limb stands clear of its noise"
    INFO = "info: {message}"
    WARNING = "warning: {message}"
    FAULT = "fault: {message}"
    ALARM = "alarm: {message}"
    RECOVERED = "recovered: {message}"
    OTHER = "{message}"


_PATTERNS = {kind: re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.*)", re.escape(kind.value)), re.S) for kind in Kind}

_LEVELS = {
    Kind.RECOVERED: Level.RECOVERED,
    Kind.CLEAR_OF_NOISE: Level.RECOVERED,
    Kind.WARNING: Level.WARNING,
    Kind.ONLY_NOISE: Level.WARNING,
    Kind.FAULT: Level.FAULT,
    Kind.ALARM: Level.ALARM,
}
COMMAND_STATE = "command-state"  # the code and the subject of the notices that tell the state of ``command``
LINK_DOWN = "link-down"  # while a notice of this code is active, ``command`` is not shown as armed
# An event about electrodes names those that have just changed. Which are out now is told by ``Engine.notices``.
ELECTRODE = "electrode"
_PASSING_S = 15.0  # for which a trouble with no subject, such as a gap, stays on show
_SUBJECTS = dict.fromkeys((Kind.ONLY_NOISE, Kind.CLEAR_OF_NOISE), "paretic noise")


class Notice(str):
    """An event's published text, with the data behind it.

    ``code`` says what has happened, such as "stream-silent", and ``subject`` to what, such as "stream emg".
    ``fields`` has the names and figures. ``kind`` is the form of the published text.
    """

    kind: Kind
    code: str
    subject: str
    fields: dict[str, str]

    def __new__(cls, kind: Kind, code: str = "", subject: str = "", **fields: str) -> Self:
        notice = super().__new__(cls, kind.value.format(**fields))
        notice.kind, notice.fields = kind, fields
        notice.code = code or kind.name.lower().replace("_", "-")
        notice.subject = subject or _SUBJECTS.get(kind, "")
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[Kind, str, str], dict[str, str]]:
        return (self.kind, self.code, self.subject), self.fields

    @property
    def level(self) -> Level:
        return _LEVELS.get(self.kind, Level.INFO)

    @property
    def message(self) -> str:
        """The text without the word that names its kind. It is ``Worded`` where the readers need different words."""
        return self.fields.get("message", self.partition(": ")[2])

    @property
    def is_for_the_log(self) -> bool:
        """False for those that come too often to be read: each change of class, and each stride."""
        return self.kind not in (Kind.CLASS, Kind.STRIDE)

    @property
    def is_trouble(self) -> bool:
        return self.level >= Level.WARNING


class ActiveNotices:
    """The troubles that are on show: one for each subject while its cause is there, and the latest that had none."""

    def __init__(self) -> None:
        self._by_subject: dict[str, Notice] = {}
        self._passing: tuple[Notice, float] | None = None  # with the time until which it is shown

    def hear(self, text: str, now_s: float) -> None:
        """A trouble begins or replaces that of its subject. Any other notice of that subject ends it."""
        notice = as_notice(text)
        if notice.subject:
            self.clear(notice.subject)
        if not notice.is_trouble or notice.code == ELECTRODE:
            return
        if notice.subject:
            self._by_subject[notice.subject] = notice
        else:
            self._passing = (notice, now_s + _PASSING_S)

    def clear(self, subject: str) -> None:
        self._by_subject.pop(subject, None)

    def worst_first(self, now_s: float, also: Iterable[Notice] = ()) -> tuple[Notice, ...]:
        notices = [*self._by_subject.values(), *also]
        if self._passing and now_s < self._passing[1]:
            notices.append(self._passing[0])
        return tuple(sorted(notices, key=lambda notice: -notice.level))


def as_notice(text: str) -> Notice:
    """The notice behind a published text, as from LSL or a recording. Such a text holds no code or subject."""
    if isinstance(text, Notice):
        return text
    return next(Notice(kind, **found.groupdict()) for kind in Kind if (found := _PATTERNS[kind].fullmatch(text)))


def notices_to_json(notices: Iterable[Notice]) -> str:
    """The notices with all their data, for another process."""
    return json.dumps(
        [
            {"kind": each.kind.name.lower(), "code": each.code, "subject": each.subject, "fields": each.fields}
            for each in notices
        ]
    )


def notices_from_json(text: str) -> tuple[Notice, ...]:
    """What ``notices_to_json`` wrote. Any other text holds none."""
    try:
        return tuple(
            Notice(Kind[each["kind"].upper()], each["code"], each["subject"], **each["fields"])
            for each in json.loads(text)
        )
    except (ValueError, TypeError, KeyError, AttributeError):
        return ()


def info(message: str, code: str = "", subject: str = "", **fields: str) -> Notice:
    return Notice(Kind.INFO, code, subject, message=message, **fields)


def warning(message: str, code: str = "", subject: str = "", **fields: str) -> Notice:
    return Notice(Kind.WARNING, code, subject, message=message, **fields)


def fault(message: str, code: str = "", subject: str = "", **fields: str) -> Notice:
    return Notice(Kind.FAULT, code, subject, message=message, **fields)


def alarm(message: str, code: str = "", subject: str = "", **fields: str) -> Notice:
    return Notice(Kind.ALARM, code, subject, message=message, **fields)


def recovered(message: str, code: str = "", subject: str = "", **fields: str) -> Notice:
    return Notice(Kind.RECOVERED, code, subject, message=message, **fields)
