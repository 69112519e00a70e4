"""The monitor as a child process, so that nothing in it can stall the loop. This module loads no Qt."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rtsyn.core.errors import RtsynError
from rtsyn.core.saving import check_target
from rtsyn.ui.display import window_problem

_CLOSING_S = 10.0


def _complain(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def monitor_process(
    prefix: str, options: Sequence[str] = (), report: Callable[[str], None] = _complain
) -> Iterator["subprocess.Popen[bytes] | None"]:
    """Show the service of this name until the block ends. ``options`` are those of ``rtsyn monitor``.

    Where no window can open, ``report`` is told why and the block gets None. The child inherits the LSL settings.
    """
    if problem := window_problem():
        report(f"The monitor cannot open. {problem}")
        yield None
        return
    # -P: a folder named rtsyn, where the user happens to stand, is not the package.
    command = [sys.executable, "-P", "-m", "rtsyn", "monitor", f"--name={prefix}", "--child", *options]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        try:
            yield child
        finally:
            try:
                child.communicate(timeout=_CLOSING_S)
            except subprocess.TimeoutExpired:
                child.kill()


def stop_with_parent(stop: threading.Event) -> None:
    """In the child: set ``stop`` once the parent has closed the pipe, which it does even if it is killed."""

    def wait() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        stop.set()

    threading.Thread(target=wait, daemon=True).start()


def prepare_screenshot(path: Path, force: bool, off_screen: bool) -> None:
    """Refuse, before any work, a screenshot that cannot be had. With ``off_screen`` it needs no display."""
    if path.suffix.lower() != ".png":
        raise RtsynError(f"{path.name} would hold a PNG picture. Give a name that ends in .png.")
    check_target(path, force)
    if off_screen:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        if problem := window_problem():
            raise RtsynError(f"No screenshot can be drawn. {problem}")
