"""How hard a limb works, before there is a model to say so. It guides the patient, and nothing is fitted from it."""

from collections import deque

import numpy as np

from rtsyn.live.session.check import Group

_WINDOW_S = 0.25
_HISTORY = 3000  # readings: a minute or two
_LEAST_RANGE = 5.0  # times the resting level, so that noise alone never fills the bar
_HEADROOM = 1.2


class EffortMeter:
    """Reads 0 at the limb's quietest, and about 0.8 at its usual strong effort."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self._levels: deque[float] = deque(maxlen=_HISTORY)

    def read(self) -> float:
        group = self._group
        samples = group.latest(_WINDOW_S)[:, [label not in group.dropped for label in group.labels]]
        # Differences have no offset or drift, and little mains.
        sizes = np.abs(np.diff(samples, axis=0) if group.is_raw else samples)
        if group.feed.is_silent or not np.isfinite(sizes).any():
            return 0.0
        level = float(np.nanmean(sizes))
        self._levels.append(level)
        rest, strong = np.percentile(self._levels, [5, 97])
        full = max(_HEADROOM * (strong - rest), _LEAST_RANGE * rest)
        return float(np.clip((level - rest) / full, 0.0, 1.0)) if full > 0 else 0.0
