"""From the launch of ``rtsyn demo --headless``, in a pipe, to its line "The loop is live"."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

ROUNDS = 3


def measure() -> list[tuple[str, str]]:
    """Medians of a few rounds. Each has a first demo, from an empty cache of kernels, and then a later one."""
    firsts, laters = [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            firsts.append(_line_times_s(cache))
            laters.append(_line_times_s(cache))
    first_s, later_s = (np.median([times[-1] for times in runs]) for runs in (firsts, laters))
    silence_s = max(np.diff(times, prepend=0.0).max() for times in firsts + laters)
    return [
        ("Demo, the first", f"{first_s:.1f} s"),
        ("Demo, later", f"{later_s:.1f} s"),
        ("The first against a later one", f"{first_s / later_s:.2f} ×"),
        ("Its first line, at the latest", f"{max(times[0] for times in firsts + laters):.2f} s"),
        ("Longest silence in a pipe", f"{silence_s:.1f} s"),
    ]


def _line_times_s(cache: str) -> list[float]:
    """When each line came, up to the one that says that the loop is live."""
    command = [sys.executable, "-m", "rtsyn", "demo", "--headless", "--seconds", "0.1"]
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    start = time.perf_counter()
    with subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as demo:
        lines = [(time.perf_counter() - start, line) for line in demo.stdout]
    (live_s,) = (time_s for time_s, line in lines if line.startswith(b"The loop is live"))
    return [time_s for time_s, _ in lines if time_s <= live_s]
