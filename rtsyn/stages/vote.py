"""From class probabilities to a decision that a device can follow."""

from collections import Counter, deque

import numpy as np

from rtsyn.core.streams import Array

NO_CLASS = -1


class Vote:
    """A window votes for its most probable class, or for none below ``least_confidence``.

    The decision is the class with more than half of the latest ``votes``, and otherwise none. A NaN row clears them.
    """

    def __init__(self, least_confidence: float, votes: int) -> None:
        self._least_confidence, self._votes = least_confidence, votes
        self._ballots: deque[int] = deque(maxlen=votes)

    def reset(self) -> None:
        self._ballots.clear()

    def process(self, probabilities: Array) -> Array:
        decisions = np.full(len(probabilities), NO_CLASS)
        for index, row in enumerate(probabilities):
            best = int(row.argmax())
            if np.isnan(row[best]):
                self.reset()
                continue
            self._ballots.append(best if row[best] >= self._least_confidence else NO_CLASS)
            leader, count = Counter(self._ballots).most_common(1)[0]
            if 2 * count > self._votes:
                decisions[index] = leader
        return decisions
