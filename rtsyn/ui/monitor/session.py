"""The monitor from opening to closing."""

import math
import threading
import time
from pathlib import Path

from rtsyn.ui.display import application
from rtsyn.ui.monitor.feed import Feed

_POLL_MS = 50


def show_monitor(
    prefix: str, stop: threading.Event, seconds: float | None, screenshot: Path | None, force: bool
) -> None:
    """Until the window is closed, ``stop`` is set or ``seconds`` have passed. The screenshot is of the last moment."""
    app = application()
    from pyqtgraph.Qt import QtCore

    from rtsyn.ui.monitor.window import MonitorWindow

    with Feed(prefix) as feed:
        window = MonitorWindow(feed)
        room = app.primaryScreen().availableSize()
        is_off_screen = app.platformName() == "offscreen"
        if is_off_screen or (room.width() > window.width() and room.height() > window.height() + 40):
            window.show()
        else:
            window.showMaximized()
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        timer = QtCore.QTimer(timeout=lambda: app.quit() if stop.is_set() or time.monotonic() >= end else None)
        timer.start(_POLL_MS)
        app.exec()
        timer.stop()
        if screenshot:
            window.save_screenshot(screenshot, force)
        window.close()
