"""The monitor from opening to closing."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rtsyn.live.stopping import stop_on_signals
from rtsyn.session.peer import Pipe
from rtsyn.session.requests import Request
from rtsyn.ui.display import application
from rtsyn.ui.monitor.feed import ServiceFollower
from rtsyn.ui.monitor.launch import MonitorOptions

if TYPE_CHECKING:
    from rtsyn.ui.monitor.window import MonitorWindow

_POLL_MS = 50
_NICENESS = 5  # where cores are few, the service goes first, unless this window holds its stop button


def serve(parent: Pipe, prefix: str, options: MonitorOptions, is_own: bool) -> None:
    """As a peer: show the monitor until it is closed, or the parent is gone."""
    with stop_on_signals() as stop:
        parent.listen(lambda message: None, stop.set)
        show_monitor(prefix, stop, options, parent.send if is_own else None)


def show_monitor(
    prefix: str, stop: threading.Event, options: MonitorOptions, to_service: Callable[[Request], None] | None = None
) -> None:
    """Until the window is closed, ``stop`` is set or its seconds have passed."""
    if hasattr(os, "nice") and not to_service:
        os.nice(_NICENESS)
    application()
    from rtsyn.ui.monitor.window import MonitorWindow

    with ServiceFollower(prefix, options.run_id) as feed:
        keep_open(MonitorWindow(feed, to_service, options.hand), stop, options)


def keep_open(window: "MonitorWindow", stop: threading.Event, options: MonitorOptions) -> None:
    """Show the window until it is closed, ``stop`` is set or its seconds have passed."""
    from pyqtgraph.Qt import QtCore

    app = application()
    _, behind, seconds, screenshot, force, _ = options
    window.setAttribute(QtCore.Qt.WidgetAttribute.WA_ShowWithoutActivating, behind)
    room = app.primaryScreen().availableSize()
    is_off_screen = app.platformName() == "offscreen"
    if is_off_screen or (room.width() > window.width() and room.height() > window.height() + 40):
        window.show()
    else:
        window.resize(room)  # a kiosk has no window manager to do it
        window.showMaximized()
    if behind:
        window.lower()
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    timer = QtCore.QTimer(timeout=lambda: app.quit() if stop.is_set() or time.monotonic() >= end else None)
    timer.start(_POLL_MS)
    _run(app)
    timer.stop()
    if screenshot:
        window.save_screenshot(screenshot, force)
    window.close()


def _run(app: Any) -> None:
    """An error ends the loop and is raised here. A window that stood still would go on saying that all is well."""
    errors: list[BaseException] = []

    def end(kind: type, error: BaseException, traceback: object) -> None:
        errors.append(error)
        app.quit()

    before, sys.excepthook = sys.excepthook, end
    try:
        app.exec()
    finally:
        sys.excepthook = before
    if errors:
        raise errors[0]
