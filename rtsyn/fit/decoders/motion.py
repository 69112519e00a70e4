"""The motion that a lag decoder learns: as it was recorded, or its rate of change."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtsyn.core.channels import label_key
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.streams import Array, Channel, Chunk
from rtsyn.core.wording import for_engineers, protocol_key
from rtsyn.fit.session import Session
from rtsyn.fit.signals.sources import select
from rtsyn.model.engine.chain import concatenate
from rtsyn.model.protocol import Motion
from rtsyn.stages.timeline import GAP_S, Timeline

_LENGTHS = {"m", "cm", "mm", "in", "inch", "inche", "px", "pixel"}
_LENGTHS |= {prefix + metre for prefix in ("", "centi", "milli") for metre in ("meter", "metre")}
_TURNS = {"deg": 360.0, "degree": 360.0, "°": 360.0, "rad": 2 * np.pi, "radian": 2 * np.pi}
_SHORT_UNITS = {
    "degrees?|°": "deg",
    "radians?": "rad",
    "newtons?": "n",
    "milli|met(er|re)s?": "m",
    "centi": "c",
    "sec(onds?)?": "s",
}
_SPAN_S = 0.02  # between a fast stream's neighbouring samples there is little but noise


def read_motion(
    session: Session, settings: Motion, expected: Sequence[Channel] = ()
) -> tuple[Chunk, list[Channel], str | None]:
    """The targets on the session's clock, their channels, and their stream if it holds them as they are.

    Every recording must have them in the units of the ``expected`` channels, or else of the first recording.
    """
    pieces, channels, derived = [], list(expected), list[str]()
    for take in session.takes:
        stream, labels = select(take.recording, settings, "motion")
        description = stream.description
        columns = [description.labels.index(label) for label in labels]
        settings = settings.model_copy(update={"channels": labels})
        times = Timeline(description.rate_hz).process(stream.times)[0]
        samples, own = stream.samples[:, columns].astype(np.float64), [description.channels[c] for c in columns]
        for column, channel in enumerate(own):
            if settings.differentiate is True or (settings.differentiate == "auto" and is_position(channel)):
                samples[:, column] = _rate(samples[:, column], times, description.rate_hz, _TURNS.get(_unit(channel)))
                own[column] = replace(channel, unit=f"{channel.unit or '1'}/s")
                derived.append(channel.label)
        channels = channels or own
        for channel, first in zip(own, channels, strict=True):
            if channel.unit and first.unit and _spelling(channel) != _spelling(first):
                raise RtsynError(
                    f"{take.recording.name} has {channel.label} in {channel.unit}, where {first.unit} is expected. "
                    "Export every recording in one unit."
                )
        pieces.append({"motion": Chunk(samples, times + take.shift_s)})
    if any(label_key(channel.label) == "valid" for channel in channels):
        raise RtsynError(
            'A target cannot be named "valid".'
            + for_engineers(" Leave it out with " + protocol_key("motion.channels", "…") + ".")
        )
    if derived and settings.differentiate == "auto":
        session.note(
            f"The units of {listing(dict.fromkeys(derived))} are lengths or angles, so they are differentiated to "
            "velocities, causally. To decode them as they are, use --set motion.differentiate=false."
        )
    return concatenate(pieces)["motion"], channels, None if derived else description.name


def _unit(channel: Channel) -> str:
    unit = channel.unit.strip().casefold()
    return unit.removesuffix("s") if len(unit) > 3 else unit  # a plural, but not "ms"


def _spelling(channel: Channel) -> str:
    """The unit in one spelling, so that "N·m" is "Nm" and "degrees" is "deg"."""
    unit = re.sub(r"[\s.*·()\[\]-]", "", channel.unit.casefold())
    for pattern, short in _SHORT_UNITS.items():
        unit = re.sub(pattern, short, unit)
    return unit


def is_length(channel: Channel) -> bool:
    return _unit(channel) in _LENGTHS


def is_position(channel: Channel) -> bool:
    """Whether the channel's unit is a length or an angle."""
    return is_length(channel) or _unit(channel) in _TURNS


def _rate(values: Array, times: Array, rate_hz: float, turn: float | None) -> Array:
    """The change a second since 20 ms before, and NaN across a gap. An angle that wraps takes the short way round."""
    step = max(round(_SPAN_S * rate_hz), 1)
    with np.errstate(invalid="ignore"):
        changes, spans_s = values[step:] - values[:-step], times[step:] - times[:-step]
        if turn:
            changes = (changes + turn / 2) % turn - turn / 2
    rates = np.full(len(values), np.nan)
    rates[step:] = changes / np.where((spans_s > 0) & (spans_s < step / rate_hz + GAP_S), spans_s, np.nan)
    return rates
