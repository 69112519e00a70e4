"""The demo's window: the monitor, with a heading, buttons for mishaps, and a first view that explains itself."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pyqtgraph.Qt import QtGui, QtWidgets

from rtsyn.session.requests import Request
from rtsyn.sim.mishaps import Mishap
from rtsyn.ui import palette
from rtsyn.ui.demo.scene import MISHAP_KEYS, DemoScene, Story
from rtsyn.ui.demo.view import DEMO_VIEW, DemoViews
from rtsyn.ui.monitor.feed import Frame, ServiceFollower
from rtsyn.ui.monitor.panel import Qt, button
from rtsyn.ui.monitor.views import GAP_PX, Views
from rtsyn.ui.monitor.window import MonitorWindow

_BUTTON_PX = (200, 42)
_BUTTON_STYLE = f"""
QPushButton {{ font-size: 15px; font-weight: bold; border: 2px solid {palette.WARNING_ON_DARK}; border-radius: 8px; }}
"""


class DemoWindow(MonitorWindow):
    """``send`` takes the operator's requests, and each mishap that is to be turned on or off."""

    def __init__(self, feed: ServiceFollower, story: Story, send: Callable[[Request | Mishap], None]) -> None:
        super().__init__(feed, send)
        self.scene = DemoScene()
        self._story, self._view_name = story, DEMO_VIEW
        self.buttons = {key: button("", "", partial(send, mishap)) for key, mishap in MISHAP_KEYS.items()}
        self._layout.insertLayout(0, self._heading())
        self._view.setText("Connecting to the live loop…")
        self.model_line.setFixedHeight(0)  # the heading says it
        self.setWindowTitle("rtsyn demo")

    def take_scene(self, scene: DemoScene) -> None:
        """Any thread may call it."""
        self.scene = scene

    def refresh(self) -> None:
        for key, each in self.buttons.items():
            each.setText(self.scene.offer(key))
            each.setChecked(MISHAP_KEYS[key] in self.scene.mishaps)
        super().refresh()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        pressed = self.buttons.get(event.text().lower())
        if pressed is None:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():
            pressed.click()

    def _present_banner(self, frame: Frame) -> None:
        """Over the demo's view it has no figures, and judges only the outputs that are on show there."""
        self.banner.has_figures = self._view_name != DEMO_VIEW
        if frame.service and self._view_name == DEMO_VIEW:
            frame = replace(frame, service=frame.service.model_copy(update={"outputs": ["command", "activations"]}))
        super()._present_banner(frame)

    def _views_of(self, frame: Frame) -> Views:
        if frame.service and frame.service.gait and self._views is None:
            self._step_span(-1)  # so that single strides can be told apart
        return DemoViews(frame, self._remote, self._story, lambda: self.scene)

    def _heading(self) -> QtWidgets.QLayout:
        lines = QtWidgets.QVBoxLayout()
        lines.setSpacing(0)
        for text, style in (
            (self._story.headline, f"font-size: 19px; font-weight: bold; color: {palette.WHITE}"),
            (self._story.small_print, "font-size: 13px"),
        ):
            line = QtWidgets.QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True, indent=4)
            line.setStyleSheet(style)
            lines.addWidget(line)
        row = QtWidgets.QHBoxLayout()
        row.setSpacing(GAP_PX)
        row.addLayout(lines, 1)
        for each in self.buttons.values():
            each.setCheckable(True)
            each.setMinimumSize(*_BUTTON_PX)
            each.setStyleSheet(_BUTTON_STYLE)
            row.addWidget(each)
        return row
