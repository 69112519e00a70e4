"""The demo: a calibration on the virtual subject or a public recording, and then the live loop."""

import os
import secrets
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtsyn.core.errors import RtsynError


@contextmanager
def ending_as_on_ctrl_c() -> Iterator[None]:
    """SIGTERM and a closed terminal raise KeyboardInterrupt, so that they leave no helper process or folder behind."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def own_lsl_session() -> Iterator[None]:
    """LSL shows a program the streams of its own session only. So no real service, device or cue meets the demo."""
    from rtsyn.live.lsl.library import LOOPBACK_FILE

    if "pylsl" in sys.modules:
        raise RtsynError("LSL is loaded already, so the demo cannot keep to itself. Start it in a process of its own.")
    settings = f"{LOOPBACK_FILE.read_text(encoding='utf-8')}\n[lab]\nSessionID = rtsyn-demo-{secrets.token_hex(8)}\n"
    with tempfile.TemporaryDirectory(prefix="rtsyn-demo-") as folder:
        path = Path(folder) / "lsl_api.cfg"
        path.write_text(settings, encoding="utf-8")
        os.environ["LSLAPICFG"] = str(path)
        yield
