"""For free movement: an electrode that misleads is left out, and muscles in the wrong order make the signal invalid."""

import numpy as np

from rtsyn.core import notices
from rtsyn.core.streams import Array, Chunk, Event
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.following import Agreement
from rtsyn.model.parts import Limb
from rtsyn.stages.floor import RunningFloor
from rtsyn.stages.guards.agreement import LEAPT, LOST, RAISED, SILENT, STILL, AgreementGuard
from rtsyn.stages.guards.order import OrderGuard

_FAULTS = {
    STILL: "stuck at one level",
    LEAPT: "far louder than the other muscles explain",
    RAISED: "never quiet, while the other muscles are",
    SILENT: "silent while the other muscles work",
}
_REPORT_AFTER_S = 0.45  # a moment's loudness is held out for less
_FLOOR_S = 2.0
_SLOW_FLOOR_S = 6.0  # longer than most efforts. Without its floor, a muscle is known again in the next trial


class AgreementNode(Node):
    """Makes a misleading channel NaN in ``<role>.envelopes``, and writes ``<role>.filled``.

    That signal has the others' estimate for each channel that is left out, and is NaN where they do not suffice.
    """

    def __init__(self, role: str, limb: Limb, agreement: Agreement, follows_floor: bool) -> None:
        self.inputs = frozenset({limb.electrodes.input})
        self._role, self._limb, self._strong, self._follows_floor = role, limb, agreement.strong, follows_floor
        self._levels, self._envelopes, self._filled = f"{role}.levels", f"{role}.envelopes", f"{role}.filled"
        self._strong_level = limb.scale * agreement.strong
        self._needed = agreement.needed
        is_needed = np.isin(limb.channels, agreement.needed)
        self.guard = AgreementGuard(agreement.weights, agreement.limits, is_needed, limb.rate_hz)
        self.order_guard = OrderGuard(agreement.mean, agreement.covariance, agreement.order_evidence, limb.rate_hz)
        self._floor, self._slow_floor = (
            RunningFloor(limb.rest, max(round(span_s * limb.rate_hz), 2)) for span_s in (_FLOOR_S, _SLOW_FLOOR_S)
        )
        self._patience = max(round(_REPORT_AFTER_S * limb.rate_hz), 1)
        self._out_for = np.zeros(len(limb.channels), int)
        self._reported: dict[int, str] = {}  # by channel, its fault
        self._order = -1

    def reset(self) -> None:
        """A gap mends no electrode and no connector, so what is known of them stays."""

    def step(self, signals: Signals, context: Context) -> None:
        (envelopes, times), levels = signals[self._envelopes], signals[self._levels].samples
        if not len(times):
            signals[self._filled] = signals[self._envelopes]
            return
        risen = np.maximum(self._floor.process(levels) - self._limb.rest, 0.0) / self._strong_level
        faults, filled = self.guard.process(levels, envelopes / self._strong, risen)
        orders = self.order_guard.process(self.above_floor(levels, envelopes))
        is_in_order = self._order < 0 and max(orders.tolist()) < 0
        if is_in_order and not np.count_nonzero(faults) and not np.count_nonzero(self._out_for):
            signals[self._filled] = signals[self._envelopes]
            return
        self._report(faults, orders, times, context)
        filled *= self._strong
        filled[orders >= 0] = np.nan
        signals[self._envelopes] = Chunk(np.where(faults > 0, np.nan, envelopes), times)
        signals[self._filled] = Chunk(np.where((faults > 0) | np.isnan(filled), filled, envelopes), times)

    def above_floor(self, levels: Array, envelopes: Array) -> Array:
        """What the order of the muscles is judged by, for the next samples: their levels less their floors."""
        return envelopes * self._limb.scale if self._follows_floor else levels - self._slow_floor.process(levels)

    def bad_channels(self) -> dict[str, str]:
        return {self._limb.channels[index]: reason for index, reason in self._reported.items()}

    def _report(self, faults: Array, orders: Array, times: Array, context: Context) -> None:
        for row, order, time in zip(faults, orders.tolist(), times.tolist(), strict=True):
            if order != self._order:
                self._order = order
                self._say(time, f"{self._role} order", self._describe_order(), "muscles-in-wrong-order", context)
            # In the wrong order, several channels seem at fault, and none is.
            self._out_for = (self._out_for + 1) * ((row > LOST) & (order < 0))
            for index in [*np.flatnonzero(self._out_for == self._patience).tolist(), *self._reported]:
                if bool(self._out_for[index]) != (index in self._reported):
                    self._turn(index, int(row[index]), time, context)

    def _turn(self, index: int, fault: int, time: float, context: Context) -> None:
        label, text = self._limb.channels[index], ""
        if self._reported.pop(index, None) is None:
            self._reported[index] = _FAULTS[fault]
            outcome = "The others cannot stand in for it. " if label in self._needed else ""
            text = f"{self._role} channel {label} is {_FAULTS[fault]}, and left out. {outcome}Check its electrode."
        self._say(time, f"{self._role} channel {label}", text, notices.ELECTRODE, context)

    def _describe_order(self) -> str:
        if self._order < 0:
            return ""
        order = self.order_guard.orders[self._order]
        moved = [self._limb.channels[index] for index in np.flatnonzero(order != np.arange(len(order)))]
        if len(moved) == 2:
            how = f"{moved[0]} and {moved[1]} seem swapped"
        else:
            how = "the connector seems reversed" if order[0] > order[1] > order[2] else "all seem shifted by one"
        return f"The muscles are in the wrong order: {how}. Plug them in as at the calibration."

    @staticmethod
    def _say(time: float, subject: str, trouble: str, code: str, context: Context) -> None:
        """Raise the subject's trouble, or with none end it."""
        if trouble:
            context.doubts[subject] = trouble
            context.events.append(Event(time, notices.fault(trouble, code, subject)))
        else:
            context.doubts.pop(subject, None)
            context.events.append(Event(time, notices.recovered(subject, subject=subject)))


class OnFilledEnvelopes(Node):
    """Steps a decoder's node with the estimates in the place of the envelopes that are left out."""

    def __init__(self, node: Node) -> None:
        self.inputs, self._node = node.inputs, node

    def reset(self) -> None:
        self._node.reset()

    def step(self, signals: Signals, context: Context) -> None:
        shown = signals["envelopes"]
        signals["envelopes"] = signals.get("emg.filled") or signals["paretic.filled"]  # only one limb has them
        self._node.step(signals, context)
        signals["envelopes"] = shown
