"""Which channels and streams plausibly carry a signal, judged by their labels, types and units alone."""

import re
from collections.abc import Sequence
from functools import lru_cache

from rtsyn.core.channels import label_key, volts_per_unit
from rtsyn.core.streams import Channel, StreamDescription

_MIN_EMG_RATE_HZ = 100.0

# The words of a label or type that give a channel's kind away; the first kind that matches counts.
_KINDS = {
    kind: re.compile(rf"\b(?:{words})\b")
    for kind, words in {
        "trigger": r"trig|triggers?|trg|stim?|stimulus|status|markers?|events?|ttl|cues?|labels?|annotations?",
        "other": r"counter|count|cnt|index(?= *$)(?<=sample index)|n ?seq|seq|sequence|packets?|package|frames?|"
        r"samples?(?= *$)|time|times|timestamps?|clock|battery|batt?|valid|validity|validation|unused|not used|"
        r"empty|other|reserved|sync|synch|digital|dio|accessory|impedances?|quality|rssi|buffer|ramp|"
        r"temperature|ecg|ekg|eda|gsr|ppg|bvp|resp|respiration|pulse|spo|nirs|fnirs|meg|audio|photo|photodiode|switch|"
        r"footswitch|gaze|pupil|keyboard|video|^(?:subject|participant|session|trial|rep|repetition|rerepetition|id)$",
        "inertial": r"acc[xyz]?|accel[xyz]?|accelerometers?|acceleration|gyro?[xyz]?|gyroscopes?|mag[xyz]|"
        r"mag(?= [xyz]\b)|magnetometers?|imu|quat[wxyz]?|quaternions?|^[ag][xyz]",
        "force": r"forces?|moments?|torques?|[fm][xyz]|cop[xyz]?|grf|load|loadcell|pressure|dynamometer|forceplate",
        "eog": r"[hvlr]?eog[hvlr]?|exg eog",
        "emg": r"(?:s|hd|hds|i)?emg|electromyography",
        "eeg": r"eeg",
        "motion": r"mocap|motion|kinematics?|pos ?[xyz]|position[xyz]?|orientation[a-z]?|angles?|vel[xyz]?|velocity|"
        r"v[xyz]|glove|goniometer|trajectory|trajectories",
        "aux": r"aux|auxiliary|misc|analog|ref|reference|gnd",
    }.items()
}
_UNIT_KINDS = {
    kind: re.compile(units)
    for kind, units in {
        "trigger": r"code",
        "inertial": r"m?g|mm?/s(\^?2|²|/s)|(deg|degrees|°|rad)/s(ec)?|dps|[uμm]t|m?gauss",
        "force": r"k?n|newtons?|n[ .*·-]?m?m|kgf?|lbf?|k?pa",
        "motion": r"[mc]?m(/s)?|(milli|centi)?met(er|re)s?|deg|degrees?|°|rad|radians?",
        "other": r"[muμn]?s|m?secs?|(milli)?seconds?|min|hz|bpm|k?ohms?|°c|celsius",
    }.items()
}
_SCALP_SITE = re.compile(
    r"(?:(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|aff|ffc|fcc|ccp|cpp|ppo|poo|fft|ftt|ttp|tpp|afp|oi)(?:z|[1-9]|10)h?|nz)"
    r"(?:[ _-].*)?"
)
_EAR_SITE = re.compile(r"[am][12]")
_EXTERNAL = re.compile(r"exg? ?\d+")
_MOVEMENT = ("motion", "force", "inertial")


def is_marker_type(stream_type: str) -> bool:
    return _named_kind(stream_type) == "trigger"


@lru_cache(maxsize=4096)
def _named_kind(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", text[:200])
    words = " ".join(re.findall(r"[^\W\d_]+", spaced.casefold()))
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(words)]
    # "EMG 1 (stim side)" is EMG, but "EMG 1 ACC X" is not.
    if "emg" in kinds and "inertial" not in kinds and not _KINDS[kinds[0]].search(words.rpartition(" ")[2]):
        return "emg"
    return kinds[0] if kinds else ""


def unit_kind(unit: str) -> str:
    """The kind of channel that has this unit, or "" where it could be any."""
    unit = unit.strip(" []()").casefold()
    return next((kind for kind, pattern in _UNIT_KINDS.items() if pattern.fullmatch(unit)), "")


def channel_kind(channel: Channel) -> str:
    """What a channel says of itself: emg, eeg, eog, motion, force, inertial, trigger, aux, other, or "" for nothing.

    The label counts before the type, since many amplifiers give all channels one type.
    """
    by_label, by_type = _named_kind(channel.label), _named_kind(channel.type)
    if by_type in ("emg", "eog") and by_label in ("", "aux", "eeg"):
        return by_type
    by_unit = unit_kind(channel.unit)
    if "trigger" in (by_label, by_type) and by_unit == "motion":  # an optical marker
        return by_unit
    if by_type == "force" and by_label in ("", "aux"):  # a plate's centre of pressure too
        return by_type
    return by_label or by_unit or ("" if by_type == "eeg" else by_type)


def channel_kinds(description: StreamDescription) -> list[str]:
    """Each channel's kind, with what its neighbours add: names of the 10-20 system are EEG."""
    kinds = [channel_kind(channel) for channel in description.channels]
    keys = [label_key(label) for label in description.labels]
    if "fz" in keys and "fx" not in keys and not unit_kind(description.channels[keys.index("fz")].unit):
        kinds[keys.index("fz")] = "" if any(key != "fz" and _SCALP_SITE.fullmatch(key) for key in keys) else "force"
    sites = [column for column, key in enumerate(keys) if not kinds[column] and _SCALP_SITE.fullmatch(key)]
    # C1, C2, C3… or F1, F2… alone may as well be numbered channels or the rows of an electrode grid.
    is_scalp = any(re.match(r"[a-z]{2}", keys[column]) for column in sites) or (
        len(sites) > kinds.count("") / 2 and not any(re.fullmatch(r"[a-z]1", key) for key in keys[:1])
    )
    if is_scalp and _named_kind(description.type) != "emg":
        for column, key in enumerate(keys):
            if not kinds[column] and (_SCALP_SITE.fullmatch(key) or _EAR_SITE.fullmatch(key)):
                kinds[column] = "eeg"
    return kinds


def signal_columns(description: StreamDescription, role: str) -> list[int]:
    """The channels that plausibly carry the role's signal ("emg", "eeg", "eog" or "motion") when none is named."""
    return _judge(description, role)[1]


def candidate_streams(descriptions: Sequence[StreamDescription], role: str) -> list[int]:
    """The streams that fit the role best. Exactly one means that there is no doubt."""
    tiers = [
        _judge(description, role)[0] if description.rate_hz > 0 and description.origin != "output" else 0
        for description in descriptions
    ]
    best = max(tiers, default=0)
    return [index for index, tier in enumerate(tiers) if best and tier == best]


def _judge(description: StreamDescription, role: str) -> tuple[int, list[int]]:
    """How well the stream fits the role, from 0 (not at all) to 4 (it says so), and by which channels."""
    kinds = channel_kinds(description)
    stated = _named_kind(description.type)
    stream_kind = stated if stated not in ("", "eeg", "aux") else _named_kind(description.name) or stated
    if stream_kind in ("trigger", "other") and not stated:  # a name such as "Sample" or "Test time" says nothing
        stream_kind = ""

    def columns(*wanted: str) -> list[int]:
        return [column for column, kind in enumerate(kinds) if kind in wanted]

    if role == "motion":
        for tier, kind in zip((4, 3, 2), _MOVEMENT, strict=True):
            if found := columns(*_MOVEMENT, "") if stream_kind == kind else columns(kind):
                return tier, found
        is_unknown = stream_kind in ("", "aux") and not columns("emg", "eeg", "eog")
        found = [column for column in columns("") if volts_per_unit(description.channels[column].unit) is None]
        return (1, found) if is_unknown and found else (0, [])

    unknown = columns("")
    voltages = [column for column in unknown if volts_per_unit(description.channels[column].unit)]
    if role == "eog":
        found = columns("eog", "") if stream_kind == "eog" else columns("eog")
        return (4 if found else 0), found
    if role == "emg":
        if stated == "emg" and (found := columns("emg") + _untyped(description, unknown, columns("emg"))):
            return 4, sorted(found)
        if columns("emg"):
            return 4, columns("emg")
        if stream_kind not in ("", "emg", "eeg", "aux"):
            return 0, []
        external = [column for column in unknown if _is_external(description.channels[column])]
        is_cap = bool(columns("eeg")) or len(unknown) - len(external) >= 32
        if not unknown and all(
            re.fullmatch(r"eeg\D{0,9}\d+", label_key(description.labels[c])) for c in columns("eeg")
        ):
            return (1, columns("eeg")) if columns("eeg") else (0, [])  # a driver's names, whatever is plugged in
        found = external if is_cap and (external or columns("eeg")) else voltages or unknown
        if not found:
            return 0, []
        if stream_kind == "emg":
            return 3, found
        return (2 if description.rate_hz >= _MIN_EMG_RATE_HZ and not columns("eeg") else 1), found
    if columns("eeg"):
        typed = [column for column in unknown if _named_kind(description.channels[column].type) == "eeg"]
        # Caps with many electrodes have some with names of their own; a few named sites stand among other signals.
        extra = [column for column in typed if not _is_external(description.channels[column])]
        is_numbered = all(re.fullmatch(r"[a-z]{0,3} ?\d+h?", label_key(description.labels[c])) for c in extra[:64])
        return 4, sorted(columns("eeg") + (extra if is_numbered else []))
    found = [column for column in voltages or unknown if not _is_external(description.channels[column])]
    if not found or stream_kind not in ("", "eeg", "aux"):
        return 0, []
    is_typed = stream_kind == "eeg" or any(_named_kind(description.channels[c].type) == "eeg" for c in found)
    return (3 if is_typed else 1), found


def _untyped(description: StreamDescription, unknown: list[int], named: list[int]) -> list[int]:
    """In a stream typed EMG the plain channels are EMG too, unless the others were typed to set them apart."""
    is_set_apart = any(description.channels[column].type for column in named)
    return [column for column in unknown if not (is_set_apart and description.channels[column].type)]


def _is_external(channel: Channel) -> bool:
    """An extra electrode of an EEG amplifier."""
    return channel.type.casefold() == "exg" or bool(_EXTERNAL.fullmatch(label_key(channel.label)))
