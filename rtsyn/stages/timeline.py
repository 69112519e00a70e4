"""Time stamps made to rise, and true gaps told from jitter."""

import numpy as np

from rtsyn.core.kernel import kernel, records
from rtsyn.core.streams import Array

GAP_S = 0.1  # a shorter pause may be jitter
# Stamps that have followed a counter for this long have no jitter, so that even a short pause is a loss.
_EXACT_FOR_S = 0.3
_EXACT_SHARE, _MOST_EXACT_S = 0.1, 2e-4
_CLOCK_RESET_S = 1.0  # a longer step back is a new clock
_MOST_CREDIT_S = 0.5
_NO_GAPS = np.empty(0, np.int64)


@kernel
def _repair(times: Array, period_s: float, states: Array, gaps: Array) -> int:
    state = states[0]
    latest, shift, credit = state.latest, state.shift, state.credit
    count, exact_s = 0, min(_EXACT_SHARE * period_s, _MOST_EXACT_S)
    for index in range(len(times)):
        time = times[index] + shift
        if not np.isfinite(time):
            time = latest + period_s if np.isfinite(latest) else 0.0
        if np.isfinite(latest):
            gap = time < latest - _CLOCK_RESET_S
            if gap:
                shift += latest + period_s - time
                time = latest + period_s
            time = max(time, latest + 0.02 * period_s)
            # A burst of samples stamped closer than their period earns credit, which the pause after it spends.
            lateness = time - latest - period_s
            is_loss = state.exact_for_s >= _EXACT_FOR_S and lateness > 0.9 * period_s
            if gap or is_loss or lateness > credit + max(GAP_S, 2 * period_s):
                gaps[count] = index
                count += 1
            else:
                state.exact_for_s = state.exact_for_s + period_s if abs(lateness) <= exact_s else 0.0
            credit = min(max(credit - lateness - 0.01 * period_s, 0.0), _MOST_CREDIT_S)
        times[index] = latest = time
    state.latest, state.shift, state.credit = latest, shift, credit
    return count


class Timeline:
    """Passes stamps that rise unchanged, holds back those that do not, and finds gaps."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1.0 / rate_hz
        self.reset()

    def reset(self) -> None:
        self._state = records(1, latest=-np.inf, shift=0.0, credit=0.0, exact_for_s=0.0)

    def process(self, times: Array) -> tuple[Array, Array]:
        """Rising stamps, and the index of each sample that follows a gap."""
        repaired, gaps = np.array(times, np.float64), np.empty(len(times), np.int64)
        count = _repair(repaired, self._period_s, self._state, gaps)
        return repaired, gaps[:count] if count else _NO_GAPS
