"""The demo: a calibration on the virtual subject or a public recording, and then the live loop."""

import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtsyn.core.errors import RtsynError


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
