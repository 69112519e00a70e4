"""The phase of a walk, and what is said of each finished stride: its likeness, its pace, and with two legs FSRI."""

import math
from collections import deque

import numpy as np

from rtsyn.core.notices import Kind, Notice, recovered, warning
from rtsyn.core.streams import Array, Chunk, Event
from rtsyn.methods.fsri import overall_index
from rtsyn.methods.strides import POINTS, STRIDE_RANGE_S, mean_stride, over_strides, stride_indices, without_timing
from rtsyn.model.engine.chain import Context, Node, Signals
from rtsyn.model.engine.limb_pair import LimbPair, Recruitment
from rtsyn.model.fitted import Fitted
from rtsyn.model.gait import PHASE, PHASE_EXPONENT, Gait
from rtsyn.stages.join import Join
from rtsyn.stages.lags import LagFilter
from rtsyn.stages.phase import PhaseTracker
from rtsyn.stages.resample import Ticker

LEGS = "legs.activations"
LEVELS = "legs.levels"
_PACE_MARGIN, _PACE_STRIDES = 1.35, 3
_PACE = "gait pace"


def gait_nodes(model: Fitted) -> list[Node]:
    if model.gait is None:
        return []
    legs = LegsNode(model)
    return [legs, PhaseNode(legs.inputs, model.gait, model.feed("activations").rate_hz), StrideNode(model, model.gait)]


class LegsNode(Node):
    """Writes ``legs.activations`` and ``legs.levels``: those of each limb side by side, on the first limb's ticks."""

    def __init__(self, model: Fitted) -> None:
        self.inputs = frozenset(limb.electrodes.input for limb in model.limbs.values())
        self._count, self._join = len(model.muscles()[1].weights), None
        if model.paretic:
            self._width = self._count + len(model.paretic.channels)
            self._join = Join([self._width] * 2, [0.0, 0.1 + 1.0 / model.paretic.rate_hz])

    def step(self, signals: Signals, context: Context) -> None:
        if self._join is None:
            signals[LEGS], signals[LEVELS] = signals["activations"], signals["emg.levels"]
            return
        own = [
            Chunk(np.concatenate([signals[name].samples, signals[levels].samples], axis=1), signals[name].times)
            if name in signals
            else None
            for name, levels in (("activations", "emg.levels"), ("paretic.activations", "paretic.levels"))
        ]
        limbs, times = self._join.process(own, context.known_until(self.inputs))
        limbs = limbs or [np.empty((0, self._width))] * 2
        signals[LEGS] = Chunk(np.concatenate([limb[:, : self._count] for limb in limbs], axis=1), times)
        signals[LEVELS] = Chunk(np.concatenate([limb[:, self._count :] for limb in limbs], axis=1), times)


class PhaseNode(Node):
    """Writes ``phase``."""

    def __init__(self, inputs: frozenset[str], gait: Gait, rate_hz: float) -> None:
        self.inputs = inputs
        self._filters = [LagFilter(*leg, gait.spacing) for leg in zip(gait.weights, gait.offsets, strict=True)]
        self._count = gait.weights.shape[2]
        self._tracker = PhaseTracker(len(self._filters), gait.stride_s, rate_hz)

    def reset(self) -> None:
        self._tracker.reset()
        for stage in self._filters:
            stage.reset()

    def step(self, signals: Signals, context: Context) -> None:
        activations, times = signals[LEGS]
        estimates = [
            stage.process(activations[:, leg * self._count : (leg + 1) * self._count] ** PHASE_EXPONENT)
            for leg, stage in enumerate(self._filters)
        ]
        signals[PHASE] = Chunk(self._tracker.process(np.concatenate(estimates, axis=1)), times)


class StrideNode(Node):
    """Writes an event for each finished stride, and with two legs ``fsri``, which compares their mean latest strides.

    The legs are compared with their floors left in, since a leg that never lets go is not like one that does.
    """

    def __init__(self, model: Fitted, gait: Gait) -> None:
        self.inputs, self._gait = model.outputs[PHASE].inputs, gait
        (limb, synergies), rate_hz = model.muscles(), model.feed("activations").rate_hz
        self._count, self._recruitment = len(synergies.weights), None
        if model.paretic and model.protocol.paretic:
            self._recruitment = Recruitment(LimbPair(limb, model.paretic, model.protocol.emg), synergies.weights)
            self._ticker, self._window_s = (
                Ticker(rate_hz, model.outputs["fsri"].rate_hz),
                model.protocol.paretic.window_s,
            )
        self._rows: deque[tuple[float, Array, Array]] = deque(maxlen=round(STRIDE_RANGE_S[1] * rate_hz) + 2)
        self._pairs: deque[tuple[float, Array]] = deque()  # when a stride ended, and both legs' profiles
        self._lengths_s: deque[float] = deque(maxlen=_PACE_STRIDES)
        self._number, self._is_off_pace = 0, False
        self.reset()

    def reset(self) -> None:
        self._phase, self._start = np.nan, np.nan
        self._indices = np.full(self._count + 2, np.nan)
        for held in (self._rows, self._pairs, self._lengths_s):
            held.clear()

    def step(self, signals: Signals, context: Context) -> None:
        (activations, times), levels = signals[LEGS], signals[LEVELS].samples
        indices = np.empty((len(times), len(self._indices)))
        for row, (time, phase) in enumerate(zip(times.tolist(), signals[PHASE].samples[:, 0].tolist(), strict=True)):
            if math.isnan(phase):
                if self._rows:
                    self.reset()
            else:
                self._rows.append((time, activations[row], levels[row]))
                if phase < self._phase:
                    self._finish(time, context)
                self._phase = phase
            indices[row] = self._indices
        if self._recruitment:
            ticks = self._ticker.process(len(times))
            signals["fsri"] = Chunk(indices[ticks], times[ticks])

    def _finish(self, time: float, context: Context) -> None:
        start, self._start = self._start, time
        if not STRIDE_RANGE_S[0] <= time - start <= STRIDE_RANGE_S[1]:
            return
        gait, stride = self._gait, np.array([[start, time]])
        times, activations, levels = map(np.array, zip(*self._rows, strict=True))
        own = np.hsplit(over_strides(Chunk(activations, times), stride)[0], len(gait.weights))[gait.is_paretic]
        compared = gait.target, own
        if self._recruitment:
            pair = self._both_legs(self._recruitment, over_strides(Chunk(levels, times), stride)[0])
            self._update_indices(time, pair)
            compared = (pair[0], pair[1]) if gait.compares_legs else compared
        self._number += 1
        likeness = overall_index(stride_indices(*compared))
        notice = Notice(
            Kind.STRIDE,
            number=str(self._number),
            length_s=f"{time - start:.2f}",
            likeness=f"{likeness:.2f}" if likeness >= 0 else "unknown",
            reference=gait.reference,
        )
        context.events.append(Event(time, notice))
        self._check_pace(time, time - start, context)

    def _both_legs(self, recruitment: Recruitment, levels: Array) -> Array:
        """The healthy and the paretic leg's activations over a stride, each from its own heel strike."""
        pair = np.array(recruitment.activations(recruitment.pair.envelopes(levels, recruitment.pair.calibrated)))
        other = int(not self._gait.is_paretic)
        pair[other] = np.roll(pair[other], -round(self._gait.step_phase * POINTS), axis=0)
        return pair

    def _update_indices(self, time: float, pair: Array) -> None:
        self._pairs.append((time, pair))
        while self._pairs[0][0] <= time - self._window_s:
            self._pairs.popleft()
        healthy, paretic = mean_stride(np.array([each for _, each in self._pairs]))
        indices = stride_indices(healthy, paretic)
        self._indices = np.array([overall_index(indices), *np.nan_to_num(indices), without_timing(healthy)])

    def _check_pace(self, time: float, length_s: float, context: Context) -> None:
        self._lengths_s.append(length_s)
        gait, usual_s = self._gait, float(np.median(self._lengths_s))
        margin = _PACE_MARGIN - 0.1 * self._is_off_pace
        least_s = min(gait.stride_s / margin, gait.shortest_s)
        most_s = max(gait.stride_s * margin, gait.longest_s)
        is_off = not least_s <= usual_s <= most_s
        if len(self._lengths_s) < _PACE_STRIDES or is_off == self._is_off_pace:
            return
        self._is_off_pace = is_off
        if is_off:
            context.doubts[_PACE] = (
                f"A stride takes {usual_s:.2f} s, outside what the calibration covered ({gait.shortest_s:.2f} to "
                f"{gait.longest_s:.2f} s), so phase and command may be far off. Calibrate on this pace too."
            )
            context.events.append(Event(time, warning(context.doubts[_PACE], "pace-not-covered", _PACE)))
        else:
            context.doubts.pop(_PACE, None)
            context.events.append(Event(time, recovered("the pace is like the calibration's again", subject=_PACE)))
