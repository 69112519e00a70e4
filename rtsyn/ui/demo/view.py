"""The demo's first view: from the person, through muscles and synergies, to the command, each with a caption."""

from collections.abc import Callable

from pyqtgraph.Qt import QtWidgets

from rtsyn.core.cues import REST
from rtsyn.model.hand import HandPose, pose_of
from rtsyn.ui import palette
from rtsyn.ui.cues.hand import paint_hand
from rtsyn.ui.demo.scene import DemoScene, Story
from rtsyn.ui.monitor.feed import Frame
from rtsyn.ui.monitor.meters import CommandBars
from rtsyn.ui.monitor.panel import Painter, Panel, Qt, Rect, colour, font
from rtsyn.ui.monitor.remote import Remote
from rtsyn.ui.monitor.strides import StrideScores
from rtsyn.ui.monitor.traces import InputTraces, OutputTraces, Partner
from rtsyn.ui.monitor.views import Part, Views, in_column, in_row

DEMO_VIEW = "Demo"
_CAPTION_PX = 72
_WORDS_PX = 90
_MOST_ACTIVATION = 1.5  # a scale that followed the peak of a mishap would flatten all that comes after
_SKIN = "#D9B99B"
_MUSCLES = "Each line is the electrical activity (EMG) under one electrode. It swells when the muscles there work."
_SYNERGIES = (
    "Muscles work in groups, called synergies. rtsyn found these in the calibration. "
    "Each line shows how hard one group works."
)
_STRIDES = (
    "Muscles work in groups, called synergies, here named after their chief muscle. Each has its turn in the stride. "
    "The latest strides are in colour, and the calibration's mean is grey."
)
_FROM_EEG = "The same synergies, decoded from virtual EEG that is far clearer than a person's. It moves nothing here."


class PersonCard(Panel):
    """What the person has been asked to do, in words, and as a hand where that can be drawn."""

    is_always_live = True

    def __init__(self, scene: Callable[[], DemoScene], has_hand: bool) -> None:
        super().__init__("1  The person")
        self._scene, self._has_hand = scene, has_hand
        self._shown = DemoScene()

    def present(self, frame: Frame, span_s: float) -> None:
        if (scene := self._scene()) != self._shown:
            self._shown = scene
            self.update()

    def draw(self, painter: Painter, body: Rect) -> None:
        scene = self._shown
        words = scene.doing if self._has_hand or scene.cue != REST else "Stands"
        box = Rect(body.left(), body.top(), body.width(), min(_WORDS_PX, body.height()))
        painter.setFont(font(20, True))
        painter.setPen(colour(palette.TEXT))
        painter.drawText(box, int(Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap), words)
        pose = HandPose() if scene.cue == REST else pose_of(scene.cue)
        if self._has_hand and pose:
            painter.setRenderHint(Painter.RenderHint.Antialiasing)
            paint_hand(painter, body.adjusted(-10, _WORDS_PX, 10, -_WORDS_PX / 2), pose, "right", _SKIN, bends=True)


class DemoViews(Views):
    """The monitor's views, after the demo's own."""

    def __init__(self, frame: Frame, controls: Remote, story: Story, scene: Callable[[], DemoScene]) -> None:
        super().__init__(frame, controls, "right")
        self._story, self._scene = story, scene
        self.makers = {DEMO_VIEW: self._explained} | self.makers

    def _explained(self) -> list[Part]:
        service, story = self._service, self._story
        emg = service.inputs["emg"]
        # With two limbs in one stream, only the one that drives.
        labels = service.weights["activations"].channels
        person: list[Part] = [(PersonCard(self._scene, service.gait is None), 1)]
        if service.gait:
            person.append((StrideScores(service.gait), 3))
        columns = _captioned(person, story.person, 0.8)
        columns += _captioned([(InputTraces("2  The muscles", "emg", emg.name, labels), 1)], _MUSCLES, 1.0)
        if "activations" in self._channels:  # each output joins when LSL has found it
            columns += self._explained_synergies()
        command: Panel
        if service.gait:
            command = self._moments()
        else:
            command = CommandBars(service.limits, self._command_labels, service.hand, self._hand)
        command.title = "4  The command"
        return in_row(columns + _captioned([(command, 1)], story.command, 1.1 if service.gait else 1.7))

    def _moments(self) -> OutputTraces:
        names, limits = list(self._service.limits), list(self._service.limits.values())
        joints = [name.partition("_")[0] for name in names]
        (measured,) = self._service.measured.values()
        partner = Partner("in Nm", stream=measured.name)
        traces = OutputTraces("", "command", names, labels=joints, partner=partner, limits=limits, first_colour=None)
        traces.is_always_live = True
        return traces

    def _explained_synergies(self) -> list[Part]:
        synergies: Panel = (
            self._stride_profiles() if self._service.gait else self._activations(False, limit=_MOST_ACTIVATION)
        )
        synergies.title = "3  The synergies"
        if self._service.gait:
            return _captioned([(synergies, 1)], _STRIDES, 1.8)
        columns = _captioned([(synergies, 1)], _SYNERGIES, 1.35)
        for name in self._regressions:
            channels = self._channels[name]
            limits = [(0.0, _MOST_ACTIVATION)] * len(channels)
            decoded = OutputTraces("From EEG", name, channels, limits=limits)
            columns += _captioned([(decoded, 1)], _FROM_EEG, 1.1)
        return columns


def _captioned(panels: list[Part], text: str, share: float) -> list[Part]:
    caption = QtWidgets.QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True, minimumHeight=_CAPTION_PX)
    caption.setAlignment(Qt.AlignmentFlag.AlignTop)
    caption.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Preferred)
    caption.setStyleSheet(f"color: {palette.TEXT}; font-size: 14px; padding: 0 4px")
    return in_column([*panels, (caption, 0)], share)
