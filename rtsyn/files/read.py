"""One way in for every kind of recording."""

from pathlib import Path

import numpy as np

from rtsyn.core.errors import RtsynError
from rtsyn.core.recording import Recording
from rtsyn.files.text import reading
from rtsyn.files.timing import check_timing
from rtsyn.files.xdf_reader import read_xdf


def read(path: str | Path, rate_hz: float | None = None) -> Recording:
    """Read a recording. ``rate_hz`` is for a table that states no rate."""
    path = Path(path)
    with reading(path), np.errstate(all="ignore"):
        if not path.stat().st_size:
            raise RtsynError(f"{path} is empty. Check that the recording was saved and copied whole.")
        recording = read_xdf(path)
        recording.name = path.name
        check_timing(recording)
    return recording
