"""Which panels a service's model calls for, and where they stand."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, repeat
from typing import TypeAlias

from pyqtgraph.Qt import QtWidgets

from rtsyn.core.decisions import (
    classes_of,
    probability_label,
)
from rtsyn.core.legs import muscle_of
from rtsyn.model.decoders.kinds import content_of
from rtsyn.session.screen import Side
from rtsyn.ui.monitor.feed import Frame
from rtsyn.ui.monitor.fsri_gauge import FsriGauge
from rtsyn.ui.monitor.lanes import AXIS_PX
from rtsyn.ui.monitor.meters import (
    WEIGHTS_FOOT_PX,
    ClassBars,
    CommandBars,
    EventLog,
    IntentBars,
    OutletTable,
    WeightBars,
)
from rtsyn.ui.monitor.panel import Qt
from rtsyn.ui.monitor.remote import Remote
from rtsyn.ui.monitor.strides import StrideProfiles, StrideScores
from rtsyn.ui.monitor.traces import InputTraces, OutputTraces, Partner
from rtsyn.ui.monitor.tuning import Tuner, save_row

# A widget, with its share of the room.
Part: TypeAlias = tuple[QtWidgets.QWidget, float]

GAP_PX = 8
_INPUT_TITLES = {"emg": "EMG", "paretic": "Paretic EMG", "eeg": "EEG"}
_OVERVIEW_CHANNELS = 16
_COLUMN_CHANNELS = 32
_MOST_COLUMNS = 4
_MOST_CLASS_LANES = 64
_STRONG_EFFORT = 1.25


def _boxed(kind: type, parts: Sequence[Part], share: float = 1) -> list[Part]:
    if not parts:
        return []
    box = QtWidgets.QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP_PX)
    for widget, stretch in parts:
        layout.addWidget(widget, round(10 * stretch))
    return [(box, share)]


in_row = partial(_boxed, QtWidgets.QHBoxLayout)
in_column = partial(_boxed, QtWidgets.QVBoxLayout)


def _aligned(parts: list[Part]) -> list[Part]:
    """Plots that stand above one another start at one edge."""
    plots = parts[0][0].findChildren(OutputTraces)
    label_px = max((plot.label_px for plot in plots), default=0)
    for plot in plots:
        plot.label_px = label_px
    return parts


class Views:
    """``makers`` builds each view that has something to show, by its name."""

    def __init__(self, frame: Frame, controls: Remote, hand: Side) -> None:
        self._hand = hand
        self._controls = controls
        assert frame.service
        self._service = frame.service
        shown = {name: frame.outputs[name] for name in frame.service.outputs if name in frame.outputs}
        self._channels = {name: signal.description.labels[:-1] for name, signal in shown.items()}
        contents = {name: content_of(signal.info.kind) for name, signal in shown.items() if signal.info}
        self._classifiers = [name for name, content in contents.items() if content == "decision"]
        self._regressions = [name for name, content in contents.items() if content == "signed"]
        self._intents = [name for name, content in contents.items() if content == "efforts"]
        command = shown["command"].description.channels[:-1] if "command" in shown else ()
        self._command_labels = {c.label: f"{c.label} ({c.unit})" if c.unit else c.label for c in command}
        self.makers = self._makers(set(shown))

    def _makers(self, shown: set[str]) -> dict[str, Callable[[], list[Part]]]:
        views = {
            "Overview": (self._overview, True),
            "Signals": (self._signals, True),
            "Synergies": (self._synergies, "activations" in shown or "components" in shown),
            "Strides": (self._strides, self._service.gait and {"phase", "activations"} <= shown),
            "Limbs": (self._limbs, "fsri" in shown),
            "Decoders": (self._decoders, self._intents or self._classifiers or self._regressions or "command" in shown),
            "Log": (self._log, True),
            "Tuning": (self._tuning, self._controls.is_own and "command" in shown),
        }
        return {name: make for name, (make, has) in views.items() if has}

    def _overview(self) -> list[Part]:
        inputs = []
        for key, source in self._service.inputs.items():
            shown = source.channels[:_OVERVIEW_CHANNELS]
            remark = f"first {len(shown)} of {len(source.channels)}  ·  " if shown != source.channels else ""
            inputs.append((InputTraces(_INPUT_TITLES.get(key, key), key, source.name, shown, remark), 4 + len(shown)))
        factors = self._factors("activations", paretic=True) or self._factors("components")
        followed = self._followed_decoder(list(self._service.limits))
        traces: list[Part] = [(self._command_traces(list(self._service.limits)), 1.2)] if followed else []
        traces += [(self._regression(name), 0.7) for name in self._regressions[:2] if name != followed]
        middle = in_column(factors + traces, 2.3)
        decisions: list[Part] = [(self._intent_bars(name), 0.8) for name in self._intents[:1]]
        decisions += [(self._class_bars(name), 1.15) for name in self._classifiers]
        meters = self._gauge() + decisions[:2] + self._commands()
        return in_row(in_column(inputs, 1.25) + middle + in_column(meters, 1.0))

    def _signals(self) -> list[Part]:
        parts: list[Part] = []
        for key, source in self._service.inputs.items():
            count = len(source.channels)
            length = math.ceil(count / min(math.ceil(count / _COLUMN_CHANNELS), _MOST_COLUMNS))
            for first in range(0, count, length):
                labels = source.channels[first : first + length]
                title = _INPUT_TITLES.get(key, key) + (f" {first + 1}–{first + len(labels)}" if length < count else "")
                parts.append((InputTraces(title, key, source.name, labels), 1))
        if 0 < len(muscles := self._channels.get("envelopes", [])) <= _COLUMN_CHANNELS:
            parts.append((OutputTraces("Envelopes", "envelopes", muscles, least=1e-9, first_colour=None), 1))
        return in_row(parts)

    def _synergies(self) -> list[Part]:
        return in_column(self._factors("activations") + self._factors("components"))

    def _strides(self) -> list[Part]:
        assert self._service.gait
        return in_row([(self._stride_profiles(), 3), (StrideScores(self._service.gait), 1)])

    def _stride_profiles(self) -> StrideProfiles:
        gait = self._service.gait
        assert gait is not None
        labels = self._channels["activations"]
        if weights := self._service.weights.get("activations"):
            chief = [max(zip(row, weights.channels, strict=True))[1] for row in weights.values]
            labels = [
                f"{label}: {name.upper()}" for label, (_, name) in zip(labels, map(muscle_of, chief), strict=False)
            ]
        return StrideProfiles(gait, labels)

    def _limbs(self) -> list[Part]:
        index = OutputTraces("FSRI over time", "fsri", ["fsri"], labels=["FSRI"], limits=[(0, 1)], first_colour=4)
        limbs = [(self._activations(paretic=True), 2.6)] if "activations" in self._channels else []
        return in_row(_aligned(in_column([*limbs, (index, 1)], 2.4)) + self._gauge())

    def _decoders(self) -> list[Part]:
        rows = []
        for name in self._intents:
            tasks = self._channels[name]
            traces = OutputTraces("Intent over time", name, tasks, least=_STRONG_EFFORT)
            rows += in_row([(traces, 2.8), (self._intent_bars(name), 1)], 2 + min(len(tasks), 16) / 4)
        for name in self._classifiers:
            labels = self._classes(name)
            channels = [probability_label(label) for label in labels]
            parts: list[Part] = [(self._class_bars(name), 1)]
            if len(labels) <= _MOST_CLASS_LANES:
                limits = [(0, 1)] * len(labels)
                parts.insert(
                    0,
                    (
                        OutputTraces("Probabilities", name, channels, labels=labels, limits=limits, first_colour=None),
                        2.8,
                    ),
                )
            rows += in_row(parts, 2 + min(len(labels), 16) / 4)
        rows += [(self._regression(name), 2 + min(len(self._channels[name]), 16) / 4) for name in self._regressions]
        if commands := self._commands():
            over_time = self._command_traces(list(self._service.limits))
            rows += in_row([(over_time, 2.8), (commands[0][0], 1)], 1 + 2 * min(commands[0][1], 1.0))
        return _aligned(in_column(rows))

    def _tuning(self) -> list[Part]:
        rows = []
        for name, limits in self._service.limits.items():
            tuner = Tuner(name, limits, self._service.rests[name], self._controls, name in self._service.held)
            rows += in_row([(tuner, 1.5), (self._command_traces([name]), 1)], 3)
        ((tuners, _),) = in_column(rows)
        scrolling = QtWidgets.QScrollArea(widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        scrolling.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scrolling.setStyleSheet("QScrollArea, QScrollArea > QWidget > QWidget#tuners { background: transparent; }")
        tuners.setObjectName("tuners")
        scrolling.setWidget(tuners)
        return in_column([(scrolling, 6), (EventLog(), 1), (save_row(self._controls), 0)])

    def _command_traces(self, names: list[str]) -> OutputTraces:
        ranges = [self._service.limits[name] for name in names]
        labels, partner = [self._command_labels.get(name, name) for name in names], None
        if followed := self._followed_decoder(names):
            partner = Partner("colour: command, white: measured", stream=self._service.measured[followed].name)
        traces = OutputTraces(
            "Command over time", "command", names, labels=labels, partner=partner, limits=ranges, first_colour=None
        )
        traces.is_always_live = True  # a line that stood still would look like a device that does
        return traces

    def _followed_decoder(self, names: list[str]) -> str | None:
        """The decoder of measured motion whose channels these commands are, if there is one."""
        terms, measured = set(self._service.terms), self._service.measured if names else {}
        return next((decoder for decoder in measured if {f"{decoder}.{name}" for name in names} <= terms), None)

    def _log(self) -> list[Part]:
        return in_row([(EventLog(), 2), (OutletTable(), 1)])

    def _factors(self, output: str, paretic: bool = False) -> list[Part]:
        """Activations or brain components, beside their weights."""
        if output not in self._channels:
            return []
        weights = self._service.weights.get(output)
        foot_px = WEIGHTS_FOOT_PX if weights else AXIS_PX
        if output == "activations":
            traces = self._activations(paretic, foot_px)
        else:
            traces = OutputTraces("Brain components", output, self._channels[output], below=1, foot_px=foot_px)
        return in_row([*([(WeightBars(weights), 1)] if weights else []), (traces, 2.6)])

    def _activations(self, paretic: bool, foot_px: int = AXIS_PX, limit: float | None = None) -> OutputTraces:
        partner = (
            Partner("colour: healthy, white: paretic", "paretic") if paretic and "paretic" in self._channels else None
        )
        channels = self._channels["activations"]
        tasks = chain(self._service.synergy_tasks, repeat(""))
        labels = [f"{channel} {task}".strip() for channel, task in zip(channels, tasks, strict=False)]
        return OutputTraces(
            "Activations",
            "activations",
            channels,
            labels=labels,
            partner=partner,
            limits=[(0.0, limit)] * len(channels) if limit else None,
            least=_STRONG_EFFORT,
            foot_px=foot_px,
        )

    def _regression(self, name: str) -> OutputTraces:
        legend, targets = "colour: decoded, white: measured", self._channels[name]
        if motion := self._service.measured.get(name):
            return OutputTraces(f"Decoder: {name}", name, targets, partner=Partner(legend, stream=motion.name), below=1)
        return OutputTraces(
            f"Decoder: {name}", name, targets, partner=Partner(legend, "activations"), least=_STRONG_EFFORT, below=0.4
        )

    def _classes(self, name: str) -> list[str]:
        return classes_of(self._channels[name])

    def _class_bars(self, name: str) -> ClassBars:
        return ClassBars("Class" if name == "classes" else f"Class: {name}", name, self._classes(name))

    def _intent_bars(self, name: str) -> IntentBars:
        return IntentBars("Intent" if name == "intent" else f"Intent: {name}", name, self._channels[name])

    def _gauge(self) -> list[Part]:
        return [(FsriGauge(self._channels["fsri"][1:]), 1)] if "fsri" in self._channels else []

    def _commands(self) -> list[Part]:
        limits = self._service.limits
        if not limits:
            return []
        share = 0.22 + 0.13 * min(len(limits), 6) + (0.5 if self._service.hand.joints else 0.0)
        return [(CommandBars(limits, self._command_labels, self._service.hand, self._hand), share)]
