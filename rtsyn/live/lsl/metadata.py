"""What rtsyn writes under desc/rtsyn in its streams' headers, and reads back: all that a monitor needs to know."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated
from xml.etree.ElementTree import Element

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from rtsyn.core.limbs import describe_driver
from rtsyn.files.stream_xml import parse_xml
from rtsyn.live.lsl.discovery import Wanted
from rtsyn.methods.strides import POINTS
from rtsyn.model.hand import HandMap

if TYPE_CHECKING:
    from rtsyn.model.model import Model


class _Header(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class InputInfo(_Header):
    """A stream that the service reads: its name, what it is pinned to ("" for any), and the channels in use."""

    name: str
    host: str = ""
    source_id: str = ""
    channels: list[str]


class WeightsInfo(_Header):
    """Synergies × channels."""

    channels: list[str]
    values: list[list[float]]

    @model_validator(mode="after")
    def _check_shape(self) -> "WeightsInfo":
        if any(len(row) != len(self.channels) for row in self.values):
            raise ValueError("each synergy needs one weight for each channel")
        return self


class GaitInfo(_Header):
    """A walk's ``model.gait.Gait``. ``target`` (synergies × points) is empty where the other leg takes its place."""

    side: str
    is_paretic: bool
    step_phase: float
    reference: str
    target: list[Annotated[list[float], Field(min_length=POINTS, max_length=POINTS)]] = []


class ModelInfo(_Header):
    """Whose model runs, and how good its calibration was. Older models state only their file."""

    file: str = ""
    person: str = ""
    date: str = ""
    verdict: str = ""
    limb: str = ""  # with two limbs, the one that drives

    def __str__(self) -> str:
        verdict = f"{self.verdict} calibration" if self.verdict else "no verdict"
        driver = self.limb and describe_driver(self.limb)
        return "  ·  ".join(filter(None, (self.file, self.person or "person not named", driver, self.date, verdict)))


class ServiceInfo(_Header):
    """What all outlets of one service say alike. Its streams are named ``<prefix>-<output>``."""

    prefix: str
    outputs: list[str]
    inputs: dict[str, InputInfo]  # by the model's key: emg, paretic, eeg
    weights: dict[str, WeightsInfo] = {}  # by the output that they belong to: activations, components
    measured: dict[str, InputInfo] = {}  # by lag decoder: the motion that it was fitted on
    limits: dict[str, tuple[float, float]] = {}  # by channel of `command`
    rests: dict[str, float] = {}  # the same
    held: list[str] = []  # the channels of `command` whose effort sets their speed
    hand: HandMap = HandMap()  # the channels of `command` that move a hand
    terms: list[str] = []  # all that must be at rest before `command` arms
    model: ModelInfo | None = None
    gait: GaitInfo | None = None
    synergy_tasks: list[str] = []
    cue_map: dict[str, str] = {}
    run_id: str = ""  # new at each start


class OutputInfo(_Header):
    """One outlet. ``kind`` is the output's name, or a decoder's kind."""

    output: str
    kind: str
    delay_s: float = 0.0
    service: ServiceInfo


def describe_service(
    model: "Model",
    prefix: str,
    wanted: Mapping[str, Wanted],
    file: str = "",
    run_id: str = "",
    person: str | None = None,
) -> ServiceInfo:
    """``wanted`` is each input's stream. ``person`` is published in place of the name in the model."""
    from rtsyn.model.engine.nodes.command import term_names  # those who only read headers need no engine

    weights = {}
    if model.emg and model.synergies:
        weights["activations"] = WeightsInfo(channels=model.emg.channels, values=model.synergies.weights.tolist())
    if model.eeg and model.eeg.has_components:
        weights["components"] = WeightsInfo(channels=model.eeg.electrodes.channels, values=model.eeg.matrix.T.tolist())
    return ServiceInfo(
        prefix=prefix,
        outputs=list(model.outputs),
        inputs={key: InputInfo(**vars(wanted[key]), channels=source.needed) for key, source in model.inputs.items()},
        weights=weights,
        measured={
            name: InputInfo(name=decoder.motion_stream, channels=model.outputs[name].labels[:-1])
            for name, decoder in model.decoders.items()
            if decoder.motion_stream
        },
        limits={name: model.protocol.command[name].limits for name in model.commands},
        rests={name: model.protocol.command[name].rest for name in model.commands},
        held=model.held_commands,
        terms=list(dict.fromkeys(term_names(model.commands, model.outputs))),
        model=ModelInfo(
            file=file,
            person=model.person if person is None else person,
            date=model.date,
            verdict=model.verdict or "",
            limb=model.driving_limb or "",
        ),
        gait=_describe_gait(model),
        synergy_tasks=model.synergy_tasks,
        cue_map=model.protocol.cues.map,
        run_id=run_id,
    )


def _describe_gait(model: "Model") -> GaitInfo | None:
    if (gait := model.gait) is None:
        return None
    target = [] if gait.compares_legs else gait.target.T.round(3).tolist()
    return GaitInfo(
        side=gait.side, is_paretic=gait.is_paretic, step_phase=gait.step_phase, reference=gait.reference, target=target
    )


def output_fields(info: OutputInfo) -> dict[str, str]:
    """The fields of an outlet's header. The plain ones stand apart, so that a controller needs no JSON."""
    return {
        "output": info.output,
        "kind": info.kind,
        "delay_s": repr(info.delay_s),
        "service": info.service.model_dump_json(),
    }


def parse_output(xml: str) -> OutputInfo | None:
    """What ``output_fields`` wrote, or None for the header of any other stream."""
    fields = {element.tag: element.text or "" for element in parse_xml(xml).findall("desc/rtsyn/*")}
    try:
        return OutputInfo.model_validate(fields | {"service": ServiceInfo.model_validate_json(fields["service"])})
    except (KeyError, ValidationError):
        return None


def activity_fields(activity: str) -> dict[str, str]:
    """The fields by which a cue stream says that rtsyn leads this activity with it, for one person.

    A mere recording is no activity.
    """
    return {"activity": activity, "leader": "rtsyn"}


def is_led_by_rtsyn(xml: str) -> bool:
    """Whether the stream has ``activity_fields``."""
    return parse_xml(xml).findtext("desc/rtsyn/leader") == "rtsyn"


def read_activity(xml: str) -> str:
    """The activity that ``activity_fields`` named, or nothing."""
    return parse_xml(xml).findtext("desc/rtsyn/activity") or ""


def speed_fields(speed: float) -> dict[str, str]:
    """The field by which a replay says how much faster than real time it runs."""
    return {"speed": repr(speed)}


def read_speed(header: Element) -> float:
    """What ``speed_fields`` wrote, or 1."""
    try:
        speed = float(header.findtext("desc/rtsyn/speed") or 1)
    except ValueError:
        return 1.0
    return speed if 0 < speed < math.inf else 1.0
