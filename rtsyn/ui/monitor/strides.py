"""The view of a walk, to be read from a treadmill: each synergy over the stride, and a score for each stride."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui

from rtsyn.core.notices import Kind, as_notice
from rtsyn.core.streams import Array, Chunk
from rtsyn.live.lsl.metadata import GaitInfo
from rtsyn.methods.strides import POINTS, mean_stride, over_strides
from rtsyn.model.gait import PHASE
from rtsyn.ui import palette
from rtsyn.ui.monitor.feed import Frame
from rtsyn.ui.monitor.health import HealthStatus
from rtsyn.ui.monitor.lanes import largest
from rtsyn.ui.monitor.panel import CENTRE, LEFT, RIGHT, Painter, Panel, Qt, Rect, colour, fill, write

_SPAN_S, _COLUMNS = 8.0, 800
_STRIDES_SHOWN = 3
_SCORES_SHOWN = 12
_LEAST_TOP = 1.1
_HEADROOM = 1.25  # over the highest peak, for the title
_SHRINKING = 0.999  # of a plot's scale in each frame: it grows at once, and otherwise seems to stand still
_LEAST_WIDTH_PX = 200  # of a plot
_NOT_WALKING = HealthStatus(palette.IDLE, "Not walking")


def _recent(frame: Frame, output: str, width: int) -> Chunk | None:
    """The latest seconds of an output's first channels, with NaN where it is not valid."""
    stream = frame.outputs.get(output)
    if stream is None:
        return None
    columns = [*range(width), len(stream.description.channels) - 1]
    times_s, low, _, _ = stream.history.sweep(frame.now, _SPAN_S, _COLUMNS, columns)
    return Chunk(np.where(low[:, -1:] == 1, low[:, :-1], np.nan), times_s) if len(times_s) > 1 else None


def _whole_strides(phases: Array, times: Array) -> Array:
    """The strides between one wrap of the phase and the next, in which it was valid throughout."""
    wraps = np.flatnonzero(np.diff(phases) < -0.5) + 1
    whole = [(times[start], times[end]) for start, end in pairwise(wraps) if np.isfinite(phases[start:end]).all()]
    return np.reshape(whole, (-1, 2))


class _OfAWalk(Panel):
    def judge(self) -> HealthStatus | None:
        verdict = super().judge()
        return _NOT_WALKING if verdict and self.frame.valid("activations") else verdict


class StrideProfiles(_OfAWalk):
    """A plot for each synergy: its latest strides in colour, over the other leg's mean stride or a template in grey.

    ``strides`` (strides × points × synergies) and ``reference`` (points × synergies) are what is drawn.
    """

    def __init__(self, gait: GaitInfo, synergies: Sequence[str]) -> None:
        super().__init__(f"Strides of the {gait.side} leg", PHASE)
        self.note = f"grey: {gait.reference}"
        self._gait, self._synergies = gait, synergies
        self.strides = np.empty((0, POINTS, len(synergies)))
        self.reference = np.array(gait.target).T if gait.target else np.zeros((POINTS, len(synergies)))
        self._under_way = Chunk(np.empty((0, len(synergies))), np.empty(0))  # its times are phases
        self._peaks = np.zeros(len(synergies))

    def present(self, frame: Frame, span_s: float) -> None:
        super().present(frame, span_s)
        gait, count = self._gait, len(self._synergies)
        own, other = ("paretic", "activations") if gait.is_paretic else ("activations", "paretic")
        phase, activations = _recent(frame, PHASE, 1), _recent(frame, own, count)
        if phase is None or activations is None:
            return
        phases, times = phase.samples[:, 0], phase.times
        if len(strides := _whole_strides(phases, times)[-_STRIDES_SHOWN:]):
            self.strides = over_strides(activations, strides)
            if not gait.target and (partner := _recent(frame, other, count)):
                mean = np.nan_to_num(mean_stride(over_strides(partner, strides)))
                self.reference = np.roll(mean, -round(gait.step_phase * POINTS), axis=0)
        began = np.flatnonzero(~(np.diff(phases, prepend=np.nan) > -0.5))[-1]
        values = [np.interp(times[began:], activations.times, column) for column in activations.samples.T]
        self._under_way = Chunk(np.column_stack(values), phases[began:])
        drawn = np.vstack([self.reference, *self.strides, self._under_way.samples])
        self._peaks = np.maximum(_SHRINKING * self._peaks, largest(drawn))

    def draw(self, painter: Painter, body: Rect) -> None:
        count = len(self._synergies)
        columns = math.ceil(math.sqrt(count)) if count > 3 else 1
        columns = max(min(columns, int(body.width() // _LEAST_WIDTH_PX)), 1)
        rows = math.ceil(count / columns)
        width, height = body.width() / columns, body.height() / rows
        painter.setRenderHint(Painter.RenderHint.Antialiasing)
        for index in range(count):
            cell = Rect(body.left() + index % columns * width, body.top() + index // columns * height, width, height)
            self._draw_synergy(painter, cell.adjusted(8, 4, -8, -22), index)

    def _draw_synergy(self, painter: Painter, box: Rect, index: int) -> None:
        shade, even = palette.series_colour(index, on_dark=True), np.arange(POINTS) / (POINTS - 1)
        top = max(_LEAST_TOP, _HEADROOM * float(self._peaks[index]))

        def path(phases: Array, values: Array) -> QtGui.QPainterPath:
            heights = box.bottom() - np.clip(values / top, 0, 1) * box.height()
            return pg.arrayToQPath(box.left() + phases * box.width(), heights, connect="finite")

        fill(painter, box, palette.BACKGROUND, 4)
        outline = path(np.r_[0, even, 1], np.r_[0, self.reference[:, index], 0])
        painter.fillPath(outline, colour(palette.MUTED, 0.45))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        thickness = max(box.height() / 55, 2.0)
        for age, stride in enumerate(self.strides[::-1]):
            painter.setPen(QtGui.QPen(colour(shade, 0.7 - 0.22 * age), 0.6 * thickness))
            painter.drawPath(path(even, stride[:, index]))
        values, phases = self._under_way
        if len(phases) > 1 and np.isfinite(phases[-1] + values[-1, index]):
            painter.setPen(QtGui.QPen(colour(shade), thickness, join=Qt.PenJoinStyle.RoundJoin))
            painter.drawPath(line := path(phases, values[:, index]))
            painter.setBrush(colour(palette.WHITE))
            painter.drawEllipse(QtCore.QPointF(line.currentPosition()), 1.6 * thickness, 1.6 * thickness)
        size = float(np.clip(min(box.height() / 10, box.width() / 14), 13, 26))
        write(
            painter,
            Rect(box.left() + 10, box.top() + 4, box.width() - 20, size + 8),
            self._synergies[index],
            size,
            shade,
            RIGHT,
            True,
        )
        foot = Rect(box.left(), box.bottom() + 2, box.width(), 16)
        for text, align in (("heel strike", LEFT), ("50 %", CENTRE), ("next strike", RIGHT)):
            write(painter, foot, text, 12, palette.MUTED, align)


class StrideScores(_OfAWalk):
    """The latest stride's likeness as one large number, and a bar for each of those before."""

    def __init__(self, gait: GaitInfo) -> None:
        super().__init__("Likeness", PHASE)
        self._reference = gait.reference

    def draw(self, painter: Painter, body: Rect) -> None:
        heard = [notice for _, text in self.frame.events if (notice := as_notice(text)).kind is Kind.STRIDE]
        scores = [_score(notice.fields["likeness"]) for notice in heard[-_SCORES_SHOWN:]]
        is_current = bool(scores) and self.frame.valid(PHASE) is not None and math.isfinite(scores[-1])
        size = min(body.width() / 2.3, body.height() / 3)
        lines = [
            (f"{100 * scores[-1]:.0f}" if is_current else "–", size, palette.TEXT, True),
            (f"% like {self._reference}", size / 6.5, palette.TEXT, False),
            (
                f"stride {heard[-1].fields['number']}: {heard[-1].fields['length_s']} s" if is_current else "",
                size / 8,
                palette.MUTED,
                False,
            ),
        ]
        top = body.top()
        for text, size_px, shade, is_bold in lines:
            write(painter, Rect(body.left(), top, body.width(), 1.3 * size_px), text, size_px, shade, CENTRE, is_bold)
            top += 1.3 * size_px
        bars = Rect(body.left(), top + 16, body.width(), body.bottom() - top - 36)
        width = bars.width() / _SCORES_SHOWN
        for slot, score in enumerate([math.nan] * (_SCORES_SHOWN - len(scores)) + scores):
            track = Rect(bars.left() + slot * width + 2, bars.top(), width - 4, bars.height())
            fill(painter, track, palette.BACKGROUND)
            if score > 0:
                shade = palette.series_colour(4, on_dark=True) if slot == _SCORES_SHOWN - 1 else palette.IDLE
                fill(painter, track.adjusted(0, (1 - min(score, 1.0)) * track.height(), 0, 0), shade)
        write(
            painter,
            Rect(bars.left(), bars.bottom() + 2, bars.width(), 16),
            "the latest strides, 0 to 100",
            12,
            palette.MUTED,
            CENTRE,
        )


def _score(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
