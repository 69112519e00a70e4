"""The monitor's window: the banner, the controls, and one view at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from rtsyn.core.saving import whole_file
from rtsyn.session.requests import Action, Request
from rtsyn.session.screen import Side
from rtsyn.ui import palette
from rtsyn.ui.monitor.banner import Banner, ModelLine
from rtsyn.ui.monitor.feed import Frame, ServiceFollower
from rtsyn.ui.monitor.health import device_status
from rtsyn.ui.monitor.history import SPANS_S
from rtsyn.ui.monitor.panel import Panel, Qt, button
from rtsyn.ui.monitor.remote import Remote
from rtsyn.ui.monitor.views import GAP_PX, Views
from rtsyn.ui.stop_bar import StopBar, action_of_key

_FRAME_MS = 30
_SIZE_PX = (1366, 768)
_MOST_VIEWS = 9
_STYLE = f"""
QPushButton, QTabBar::tab {{
    color: {palette.MUTED}; background: transparent; border: none; border-radius: 5px; padding: 6px 14px;
}}
QPushButton {{ color: {palette.TEXT}; background: {palette.PANEL}; }}
QPushButton:hover, QTabBar::tab:hover {{ color: {palette.WHITE}; background: {palette.GRID}; }}
QPushButton:disabled {{ color: {palette.IDLE}; }}
QPushButton:checked {{ color: {palette.BACKGROUND}; background: {palette.WARNING_ON_DARK}; }}
QTabBar::tab:selected {{ color: {palette.WHITE}; background: {palette.GRID}; }}
QLabel {{ color: {palette.MUTED}; }}
QWidget {{ font-size: 13px; }}
"""


class MonitorWindow(QtWidgets.QWidget):
    """Each frame shows the feed as it is then, so a slow computer draws fewer frames and never falls behind.

    ``to_service`` takes the requests of the window that the service opened.
    """

    def __init__(
        self, feed: ServiceFollower, to_service: Callable[[Request], None] | None = None, hand: Side = "right"
    ) -> None:
        super().__init__()
        self._hand = hand
        self.span_s = 10
        self.banner = Banner()
        self.tabs = QtWidgets.QTabBar(drawBase=False, expanding=False, usesScrollButtons=False)
        self.panels: list[Panel] = []
        self._feed = feed
        self._held: Frame | None = None
        self._built_for: object = None
        self._views: Views | None = None
        self._view_name = "Overview"
        prefix = feed.frame().prefix
        self._remote = Remote(prefix, to_service)
        self.stop_bar = StopBar(self._remote.send, may_arm=self._remote.is_own)
        self.model_line = ModelLine()
        named = "" if prefix == "rtsyn" else f" --name {prefix}"
        self._view = _label(f"Start the service, on this computer or another:\n\nrtsyn run MODEL{named}")
        self._view.setStyleSheet("font-size: 18px")
        self._layout = QtWidgets.QVBoxLayout(self)
        self._layout.setContentsMargins(GAP_PX, GAP_PX, GAP_PX, GAP_PX)
        self._layout.setSpacing(GAP_PX)
        for widget in (self.model_line, self.banner, self.stop_bar, self.stop_bar.notices):
            self._layout.addWidget(widget)
        self._layout.addLayout(self._controls())
        self._layout.addWidget(self._view, 1)
        self._bind_keys()
        self.setWindowTitle("rtsyn monitor" if prefix == "rtsyn" else f"rtsyn monitor – {prefix}")
        self.setPalette(QtGui.QPalette(QtGui.QColor(palette.PANEL), QtGui.QColor(palette.BACKGROUND)))
        self.setStyleSheet(_STYLE)
        self.setMinimumSize(900, 600)
        self.resize(*_SIZE_PX)
        self._timer = QtCore.QTimer(self, timerType=Qt.TimerType.PreciseTimer, timeout=self.refresh)

    def refresh(self) -> None:
        """Bring the window up to date."""
        live = self._feed.frame()
        self.model_line.present(live)
        self._present_banner(live)
        self._present_device(replace(live, is_paused=self._held is not None))
        frame = self._held or live
        content = frame.service, {name: signal.description.channels for name, signal in frame.outputs.items()}
        if frame.service and content != self._built_for:
            self._built_for = content
            self._offer(self._views_of(frame))
        for panel in self.panels:
            panel.present(live if panel.is_always_live else frame, self.span_s)

    def save_screenshot(self, path: Path, force: bool) -> None:
        self.refresh()
        picture = QtCore.QBuffer()
        self.grab().save(picture, "PNG")
        with whole_file(path, force) as partial_path:
            partial_path.write_bytes(bytes(picture.data()))

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        self.refresh()
        self._timer.start(_FRAME_MS)

    def hideEvent(self, event: QtGui.QHideEvent) -> None:
        self._timer.stop()

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        self._remote.send(Request(Action.CLOSED))  # at once, since the process takes a while to end
        self._remote.close()
        self.stop_bar.chimes.close()

    def _controls(self) -> QtWidgets.QLayout:
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tabs.currentChanged.connect(self._choose)
        self._shorter = button("−", "A shorter time span (−)", partial(self._step_span, -1))
        self._longer = button("+", "A longer time span (+)", partial(self._step_span, 1))
        self._span = _label("")
        self._span.setFixedWidth(40)
        self._step_span(0)
        self._pause = button("Pause plots", "Hold the plots; the device goes on (Space)", self._toggle_pause)
        self._pause.setCheckable(True)
        self._pause.setMinimumWidth(84)
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self.tabs)
        row.addStretch()
        for widget in (_label("Time span"), self._shorter, self._span, self._longer, self._pause):
            row.addWidget(widget)
        return row

    def _bind_keys(self) -> None:
        keys: dict[str, Callable[[], object]] = {
            "Space": self._pause.click,
            "-": self._shorter.click,
            "+": self._longer.click,
            "=": self._longer.click,
            "F": lambda: self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen),
            "Q": self.close,
        }
        self._keys = {QtGui.QKeySequence(key)[0]: action for key, action in keys.items()}
        self._keys |= {Qt.Key.Key_1 + view: partial(self.tabs.setCurrentIndex, view) for view in range(_MOST_VIEWS)}

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if own_key := self._keys.get(event.key()):
            own_key()
        elif not self.stop_bar.isHidden():
            self.stop_bar.take(action_of_key(event, has_cues=False))
        elif event.key() == Qt.Key.Key_Escape:
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowFullScreen)

    def _present_banner(self, frame: Frame) -> None:
        self.banner.present(frame)

    def _present_device(self, frame: Frame) -> None:
        self._remote.follow(frame)
        # An older service can neither say its state nor be stopped from here. The window that a service opened can
        # stop it before LSL has found it.
        self.stop_bar.setVisible(bool(frame.service.terms) if frame.service else self._remote.is_own)
        self.stop_bar.present(device_status(frame, self._remote.is_own, self._remote.is_unconfirmed(frame.now)))

    def _views_of(self, frame: Frame) -> Views:
        return Views(frame, self._remote, self._hand)

    def _offer(self, views: Views) -> None:
        self._views, names = views, list(views.makers)
        with QtCore.QSignalBlocker(self.tabs):
            while self.tabs.count():
                self.tabs.removeTab(0)
            for name in names:
                self.tabs.setTabToolTip(self.tabs.addTab(name), f"Key {self.tabs.count()}")
            self.tabs.setCurrentIndex(names.index(self._view_name) if self._view_name in names else 0)
        self._build()

    def _choose(self, index: int) -> None:
        self._view_name = self.tabs.tabText(index)
        self._build()
        self.refresh()

    def _build(self) -> None:
        assert self._views
        ((view, _),) = self._views.makers[self.tabs.tabText(self.tabs.currentIndex())]()
        self._layout.replaceWidget(self._view, view)
        self._view.hide()
        self._view.deleteLater()
        self._view, self.panels = view, view.findChildren(Panel)
        view.show()
        self._layout.activate()

    def _step_span(self, steps: int) -> None:
        self.span_s = SPANS_S[SPANS_S.index(self.span_s) + steps]
        self._span.setText(f"{self.span_s} s")
        self._shorter.setEnabled(self.span_s > SPANS_S[0])
        self._longer.setEnabled(self.span_s < SPANS_S[-1])

    def _toggle_pause(self) -> None:
        self._held = None if self._held else self._feed.frame().frozen()
        self._pause.setText("Plots paused, not the device" if self._held else "Pause plots")


def _label(text: str) -> QtWidgets.QLabel:
    return QtWidgets.QLabel(text, textFormat=Qt.TextFormat.PlainText, alignment=Qt.AlignmentFlag.AlignCenter)
