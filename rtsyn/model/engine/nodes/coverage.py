"""A warning while the person moves in a way that the calibration did not cover."""

from rtsyn.core.notices import recovered, warning
from rtsyn.core.streams import Event
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.following import Coverage
from rtsyn.model.inputs import Feed
from rtsyn.stages.coverage import CoverageCheck

_WARNING = (
    "The activations stay {}, outside what the calibration covered, so command may be far off. "
    "Calibrate on this pace or load too."
)
_SIDES = {1: "high", -1: "low"}


class CoverageNode(Node):
    """Reads ``activations`` and writes no signal. Its warning is an event, and a doubt for as long as it holds."""

    def __init__(self, feed: Feed, coverage: Coverage) -> None:
        self.inputs = frozenset({feed.input})
        self._check, self._side = CoverageCheck(coverage.low, coverage.high, feed.rate_hz, coverage.persists_s), 0

    def step(self, signals: Signals, context: Context) -> None:
        activations, times = signals["activations"]
        for row, side in enumerate(self._check.process(activations).tolist()):
            if side == self._side:
                continue
            self._side = int(side)
            if self._side:
                context.doubts["coverage"] = _WARNING.format(_SIDES[self._side])
                text = warning(context.doubts["coverage"], "not-covered", "coverage")
            else:
                del context.doubts["coverage"]
                text = recovered("the activations are like the calibration's again", subject="coverage")
            context.events.append(Event(float(times[row]), text))
