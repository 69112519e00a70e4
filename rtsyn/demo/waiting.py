"""The wait before the demo is live: a second core shortens the first, and a word now and then fills each.

This module loads no NumPy, so that both can begin before the imports, which take seconds.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rtsyn.session.peer import Peer

_WORD_EVERY_S = 3.5


@contextmanager
def getting_ready(say: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Say every few seconds how long it has taken, until the block ends or calls what it is given."""
    is_ready, began = threading.Event(), time.monotonic()

    def keep_saying() -> None:
        while not is_ready.wait(_WORD_EVERY_S):
            say(f"Still getting ready, after {time.monotonic() - began:.0f} s.")

    with ExitStack() as stack:
        if (os.cpu_count() or 1) > 1 and _is_first_run():
            helper = Peer("rtsyn.demo.compiling:compile_ahead", is_quiet=True)
            helper.listen(lambda message: None, lambda: None)
            stack.callback(helper.close, 0.0)
        thread = threading.Thread(target=keep_saying, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(is_ready.set)
        yield stack.close


def _is_first_run() -> bool:
    """Whether numba's cache lacks the factorisation. A wrong answer costs only time."""
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        return not any(Path(folder).glob("methods_*/hals.*.nbi"))
    methods = Path(__file__).parents[1] / "methods"
    return os.access(methods, os.W_OK) and not any(methods.glob("__pycache__/hals.*.nbi"))
