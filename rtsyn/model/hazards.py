"""Settings of a command that would endanger its wearer. None is taken in silence, wherever it came from."""

from collections.abc import Iterator, Mapping

from rtsyn.core.notices import Notice, warning
from rtsyn.files.roles import channel_kind, unit_kind
from rtsyn.model.fitted import Fitted
from rtsyn.model.hand import pose_of
from rtsyn.model.knobs import knobs
from rtsyn.model.opening import KNOBS_BY_SIGN, reach, with_opening
from rtsyn.model.parts import Term
from rtsyn.model.protocol import Command
from rtsyn.model.therapy_plan import response, term_task

_MOST_OVERDRIVE = 10.0  # a usual effort asks for this many times what the limits allow
_SLOWEST_OPENING_S = 20.0


def hazards(model: Fitted, settings: Mapping[str, Command] | None = None) -> list[Notice]:
    """One warning for each command whose settings are dangerous. By default they are the model's own."""
    found = []
    for name in model.commands:
        command = (settings or model.protocol.command)[name]
        if texts := [*_lost_opening(model, name, command), *_dangers(model, name, with_opening(model, name, command))]:
            found.append(warning(" ".join(texts), code="dangerous-setting", subject=f"settings of {name}"))
    return found


def _lost_opening(model: Fitted, name: str, command: Command) -> list[str]:
    """A sentence for each gain or dead zone under which the grip could not be opened, with the value that lets it."""
    asked, safe = knobs(command), knobs(with_opening(model, name, command))
    return [
        f"With command.{name}.{knob} at {asked[knob]:g}, the wearer could not open the grip, "
        f"so it is kept at {value:.3g}."
        for knob, value in safe.items()
        if value != asked[knob]
    ]


def _dangers(model: Fitted, name: str, command: Command) -> Iterator[str]:
    values, (low, high) = knobs(command), command.limits
    if command.span:
        yield from _dangers_of_assistance(model, name, command)
        return
    reached = {sign: usual for sign in KNOBS_BY_SIGN if (usual := reach(model, name, sign))}
    if len(reached) == 2 and values["gain"] * values["opposite_gain"] < 0:
        yield f"The two gains of command.{name} differ in sign, so opposite efforts move it the same way."
    if command.mode == "hold":
        if _rests_shut(model, name, command):
            yield (
                f"Closing takes command.{name} to its rest, {command.rest:g}, so a stop shuts the hand instead of "
                "releasing it. Set rest to the open end of its limits."
            )
        travel = max(high - command.rest, command.rest - low)
        if (opening_s := travel / min(command.speed_per_s, command.slew_per_s)) > _SLOWEST_OPENING_S:
            yield f"command.{name} takes {opening_s:.0f} s to open. Raise its speed_per_s and slew_per_s."
    allowed = 1.0 if command.mode == "hold" else high - low
    for sign, usual in reached.items():
        gain, dead_zone = KNOBS_BY_SIGN[sign]
        if values[dead_zone] >= usual:
            yield f"With command.{name}.{dead_zone} at {values[dead_zone]:g}, no usual effort moves it that way."
        elif abs(values[gain]) * usual > _MOST_OVERDRIVE * allowed > 0:
            yield (
                f"With command.{name}.{gain} at {values[gain]:g}, the least effort takes it to its limit. "
                "A gain is a factor, so 0.3 is 30 %."
            )
            return


def _rests_shut(model: Fitted, name: str, command: Command) -> bool:
    """Whether a command rests at the limit to which a task that is known to close a hand takes it."""
    low, high = command.limits
    for term in model.commands[name]:
        pose, way = pose_of(term_task(model, term)), term.weight * response(command, term.weight)[0]
        if pose and pose.grip == 1 and way and low < high and command.rest == (high if way > 0 else low):
            return True
    return False


def _dangers_of_assistance(model: Fitted, name: str, command: Command) -> Iterator[str]:
    """For a command that is the person's own moment, force or angle, times its weight and the gain."""
    terms = model.commands[name]
    weight = terms[0].weight if len(terms) == 1 else 1.0
    weighted = "" if weight == 1 else f" and its weight at {weight:g}"
    shares = {
        f"command.{name}.{knob} at {value:g}{weighted}": value * weight
        for knob, value in knobs(command).items()
        if knob.endswith("gain")
    }
    setting = min(shares, key=shares.__getitem__)
    if shares[setting] < 0:
        yield f"With {setting}, the device resists the person instead of assisting."
    setting = max(shares, key=shares.__getitem__)
    if shares[setting] > 1:
        yield (
            f"With {setting}, the device gives more than the person does, and will sit at its limit. "
            "A gain is a share, so 0.3 is 30 %."
        )
    if not any(_is_force(model, term) for term in terms):
        return
    if command.rest:
        yield f"With command.{name}.rest at {command.rest:g}, the device keeps pushing after a stop. Set it to 0."
    if command.mode == "hold":
        yield f"With command.{name}.mode at hold, the device keeps pushing when the person relaxes. Set it to follow."


def _is_force(model: Fitted, term: Term) -> bool:
    """Whether a term is a force or a moment for which 0 is none, unlike a raw sensor's counts."""
    output = model.outputs[term.output]
    channel = output.channels[output.labels.index(term.channel)]
    return unit_kind(channel.unit) == "force" if channel.unit else channel_kind(channel) == "force"
