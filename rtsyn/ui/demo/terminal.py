"""The demo's live loop in the terminal: bars, the device's state, and keys."""

import math
from collections.abc import Callable, Iterator

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtsyn.core.decisions import classes_of
from rtsyn.live.service.snapshot import Snapshot
from rtsyn.model.model import Model
from rtsyn.session.controls import Controls
from rtsyn.session.requests import Action
from rtsyn.session.status import DeviceStatus
from rtsyn.sim.mishaps import Mishap
from rtsyn.ui.console import out, say
from rtsyn.ui.cues.terminal import status_lines
from rtsyn.ui.demo.scene import MISHAP_KEYS, DemoScene
from rtsyn.ui.operator_keys import OperatorKeys
from rtsyn.ui.palette import series_colour
from rtsyn.ui.terminal import status_line

_SNAPSHOTS_A_LINE = 5


class _DemoKeys(OperatorKeys):
    """The operator's keys, and those of the mishaps."""

    def __init__(self, controls: Controls, turn: Callable[[Mishap], None]) -> None:
        super().__init__(controls)
        self._turn = turn

    def _hear_one_key(self, keys: str, action: Action | None, is_held: bool) -> None:
        if keys in MISHAP_KEYS and not is_held:
            self._turn(MISHAP_KEYS[keys])
        super()._hear_one_key(keys, action, is_held)


def show_in_terminal(
    model: Model, moments: Iterator[tuple[Snapshot, DemoScene]], controls: Controls, turn: Callable[[Mishap], None]
) -> None:
    """Draw bars that move in place on a terminal, and elsewhere print a line twice a second and each new state."""
    with _DemoKeys(controls, turn).listening():
        if out.is_terminal and not out.is_dumb_terminal:
            with Live(console=out, auto_refresh=False) as live:
                for snapshot, scene in moments:
                    state = _state(snapshot, scene, controls.has_keyboard)
                    live.update(Group(_bars(model, snapshot, scene), *state), refresh=True)
            return
        said: list[Text] = []
        for count, (snapshot, scene) in enumerate(moments):
            if count % _SNAPSHOTS_A_LINE == 0:
                say(_line(model, snapshot, scene))
            if (state := _state(snapshot, scene, controls.has_keyboard)) != said:
                said = state
                say("\n".join(line.plain.strip() for line in state))


def _state(snapshot: Snapshot, scene: DemoScene, has_keys: bool) -> list[Text]:
    command = snapshot.command
    assert command
    status = DeviceStatus.of(
        command.arming, command.reason, command.cut_off, command.is_locked, False, snapshot.notices
    )
    lines = [Text(status_line(snapshot)), *status_lines(status, has_keys)]
    if has_keys:
        lines.append(Text("   ".join(map(scene.offer, MISHAP_KEYS)), "bold"))
    return lines


def _values(model: Model, snapshot: Snapshot, output: str) -> dict[str, float]:
    """NaN while the output is not valid."""
    *values, valid = snapshot.latest[output].tolist()
    return {
        label: value if valid else math.nan for label, value in zip(model.outputs[output].labels, values, strict=False)
    }


def _readings(model: Model, snapshot: Snapshot, scene: DemoScene) -> dict[str, str]:
    readings = {}
    if "classes" in model.outputs:
        decoded = _values(model, snapshot, "classes")
        classes = classes_of(decoded)
        decision = classes[int(decoded["class"])] if decoded["class"] >= 0 else "-"
        readings["class"] = decision.ljust(max(map(len, classes)))
    for output, title in (("fsri", "FSRI"), ("phase", "phase")):
        if output in model.outputs:
            readings[title] = _text(_values(model, snapshot, output)[output])
    units = {channel.label: channel.unit for channel in model.outputs["command"].channels}
    for name, value in _values(model, snapshot, "command").items():
        readings[name] = f"{_text(value):>6} {units[name]}" if units[name] else _text(value)
    return readings | {"cue": scene.cue}


def _line(model: Model, snapshot: Snapshot, scene: DemoScene) -> str:
    values = _values(model, snapshot, "activations")
    levels = " ".join(f"{label} {_text(value)} {_bar(value, 8, '#')}" for label, value in values.items())
    return " | ".join([levels, *(f"{name} {text}" for name, text in _readings(model, snapshot, scene).items())])


def _bars(model: Model, snapshot: Snapshot, scene: DemoScene) -> Table:
    first = "Healthy arm" if model.paretic else "Synergies"
    titles = {"activations": first, "paretic": "Paretic arm", "brain": "From EEG"}
    columns = {title: _values(model, snapshot, output) for output, title in titles.items() if output in model.outputs}
    width = max(min((out.width - 8) // len(columns) - 8, 28), 4)
    table = Table("", *columns, box=None)
    block = "█" if out.encoding.lower().startswith("utf") else "#"
    for index, label in enumerate(columns[first]):
        bars = [f"{_text(values[label])} {_bar(values[label], width, block)}" for values in columns.values()]
        table.add_row(label, *(Text(bar, style=series_colour(index), no_wrap=True) for bar in bars))
    for name, text in _readings(model, snapshot, scene).items():
        table.add_row(name, Text(text, style="bold"))
    return table


def _text(value: float) -> str:
    return f"{round(value, 2) + 0.0:5.2f}" if math.isfinite(value) else "    -"


def _bar(value: float, width: int, block: str) -> str:
    return (block * round(width * min(value / 1.2, 1)) if value > 0 else "").ljust(width, ".")
