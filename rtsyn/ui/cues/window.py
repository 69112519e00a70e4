"""The cue window: the Stop bar above a session's pages."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from rtsyn.session.peer import Inbox, Pipe
from rtsyn.session.requests import Action, Request
from rtsyn.session.scenes import CueScene, Scene, TryOutScene
from rtsyn.session.screen import USUAL_SCREEN, PatientScreen
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.ui.cues.pages import SIDE_PX, TOP_PX, CuePages, darken
from rtsyn.ui.cues.widgets import Qt, stacked
from rtsyn.ui.display import application
from rtsyn.ui.stop_bar import StopBar, action_of_key

_PICTURE_PX = (1366, 768)
_LOOK_EVERY_MS = 10
_UNHEARD_S = 1.5
_UNHEARD = DeviceStatus(DeviceState.UNKNOWN, "rtsyn does not answer. If the device moves, use its emergency stop.")


class CueWindow(QtWidgets.QWidget):
    """It decides nothing: keys, clicks and its closing go to ``send``."""

    def __init__(self, send: Callable[[Request], None], screen: PatientScreen = USUAL_SCREEN) -> None:
        super().__init__(windowTitle="rtsyn session", focusPolicy=Qt.StrongFocus, autoFillBackground=True)
        self._send = send
        self.stop_bar = StopBar(send)
        self.chimes = self.stop_bar.chimes
        self._stack = CuePages(send, self.chimes)
        self._stack.arrange(screen)
        self._stack.setMinimumSize(1, 1)
        self.pages = self._stack.by_kind
        self._top = stacked((self.stop_bar, 0), (self.stop_bar.notices, 0), spacing=8)
        self.setLayout(stacked((self._top, 0), (self._stack, 1)))
        self.stop_bar.hide()
        darken(self)
        self.setMinimumSize(800, 520)

    def present(self, scene: Scene) -> None:
        self._stack.present(scene)
        status = scene.device
        if isinstance(scene, TryOutScene):  # whose lock sounds, although no device is driven
            status = DeviceStatus(is_locked=scene.is_locked, notices=status.notices)
        self.stop_bar.present(status, leads_cues=isinstance(scene, CueScene))
        self.stop_bar.setVisible(status.has_device)
        self._top.setContentsMargins(SIDE_PX, TOP_PX if status.has_device or status.notices else 0, SIDE_PX, 0)

    def keyPressEvent(self, event: Any) -> None:
        action = action_of_key(event, has_cues=True)
        if action and not self.stop_bar.take(action):
            self._send(Request(action))

    def closeEvent(self, event: Any) -> None:
        self._send(Request(Action.END))


def serve(parent: Pipe, screenshot: Path | None, screen: PatientScreen = USUAL_SCREEN) -> None:
    """As a peer: show the scenes that come, and send the requests. ``screenshot`` gets a picture of the last scene."""
    app = application()
    window, inbox = CueWindow(parent.send, screen), Inbox(parent)
    heard_at = time.monotonic()

    def present_latest() -> None:
        nonlocal heard_at
        if scenes := inbox.take():
            is_first, heard_at = window.isHidden(), time.monotonic()
            window.present(scenes[-1])
            if is_first:
                window.setGeometry(app.primaryScreen().availableGeometry())
                window.showMaximized()
                window.activateWindow()
                parent.send(Request(Action.SHOWN))
        elif time.monotonic() - heard_at > _UNHEARD_S and window.stop_bar.isVisible():
            window.stop_bar.present(_UNHEARD)
        if inbox.has_ended:
            app.quit()

    timer = QtCore.QTimer(interval=_LOOK_EVERY_MS, timeout=present_latest)
    timer.start()
    app.exec()
    window.chimes.close()
    if screenshot:
        if app.platformName() == "offscreen":  # whose screen is smaller than any real one
            window.setFixedSize(*_PICTURE_PX)
        window.grab().save(str(screenshot))
