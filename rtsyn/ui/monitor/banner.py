"""The strip across the top: the service's state in colour and words, and its vital figures."""

import math

from pyqtgraph.Qt import QtGui, QtWidgets

from rtsyn.live.lsl.metadata import ModelInfo
from rtsyn.ui import palette
from rtsyn.ui.monitor.feed import Frame
from rtsyn.ui.monitor.health import HealthStatus, service_verdict
from rtsyn.ui.monitor.panel import CENTRE, Painter, Rect, duration, fill, number, pill, write

_HEIGHT_PX, _FIGURE_PX = 60, 94
_FIGURES_EVERY_S = 0.4  # slowly enough to be read
_ORIGINS = {1: "REPLAY", 2: "SIMULATION"}
_SIGNS = {palette.GOOD: "✓", palette.WARNING: "!", palette.BAD: "×", palette.IDLE: "…"}


class ModelLine(QtWidgets.QWidget):
    """The model's file, person, date and verdict."""

    def __init__(self) -> None:
        super().__init__()
        self.model: ModelInfo | None = None
        self.setFixedHeight(22)
        self.hide()

    def present(self, frame: Frame) -> None:
        if (model := frame.service.model if frame.service else None) != self.model:
            self.model = model
            self.setVisible(model is not None)
            self.setAccessibleName(f"Model: {model}")
            self.update()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        with Painter(self) as painter:
            line, is_poor = Rect(self.rect()), self.model is not None and self.model.verdict == "poor"
            if is_poor:
                fill(painter, line, palette.BAD, 4)
            shade = palette.WHITE if is_poor else palette.TEXT
            write(painter, line.adjusted(14, 0, -14, 0), f"Model:  {self.model}", 13, shade, bold=is_poor)


class Banner(QtWidgets.QWidget):
    """It stays live while the plots are paused."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(_HEIGHT_PX)
        self.verdict = HealthStatus(palette.IDLE, "")
        self.figures: dict[str, str] = {}
        self.has_figures = True
        self.origin = ""
        self._figures_at = -math.inf

    def present(self, frame: Frame) -> None:
        verdict = service_verdict(frame)
        cue = {"Cue": frame.cue} if self.has_figures and frame.cue and frame.fresh("status") else {}
        if (
            verdict == self.verdict
            and cue.get("Cue") == self.figures.get("Cue")
            and frame.now < self._figures_at + _FIGURES_EVERY_S
        ):
            return
        self.verdict, self._figures_at = verdict, frame.now
        self.figures = cue | _figures(frame) if self.has_figures else {}
        self.origin = next((word for origin, word in _ORIGINS.items() if origin == frame.status("origin")), "")
        self.setAccessibleName(f"{verdict.headline}. {verdict.detail}")
        self.update()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        with Painter(self) as painter:
            state = Rect(self.rect())
            if self.figures:
                figures = state.adjusted(state.width() - _FIGURE_PX * len(self.figures) - 12, 0, 0, 0)
                state.setRight(figures.left() - 8)
                fill(painter, figures, palette.PANEL, 6)
                for place, (name, value) in enumerate(self.figures.items()):
                    left = figures.left() + 6 + place * _FIGURE_PX
                    write(painter, Rect(left, 8, _FIGURE_PX, 18), name, 11, palette.MUTED, CENTRE)
                    size = 18 if len(value) < 9 else 12
                    write(painter, Rect(left, 26, _FIGURE_PX, 26), value, size, align=CENTRE, bold=True)
            shade, headline, detail = self.verdict
            fill(painter, state, shade, 6)
            fill(painter, Rect(14, 14, 32, 32), palette.WHITE, 16)
            write(painter, Rect(14, 13, 32, 32), _SIGNS[shade], 22, shade, CENTRE, bold=True)
            right = state.right() - 14
            right = pill(painter, right, 20, self.origin, palette.WHITE, shade) if self.origin else right
            write(painter, Rect(58, 6, right - 62, 28), headline, 21, palette.WHITE, bold=True)
            write(painter, Rect(58, 34, state.right() - 70, 20), detail, 13 if len(detail) < 130 else 11, palette.WHITE)


def _figures(frame: Frame) -> dict[str, str]:
    if frame.service is None:
        return {}
    # The first output is the one that drives a device.
    first = frame.outputs.get(next(iter(frame.service.outputs), ""))
    delay_s = first.info.delay_s if first and first.info else math.nan
    # 0 means that it is not known, except against measured motion, which the muscles' activity precedes.
    if not delay_s and not frame.service.measured:
        delay_s = math.nan
    figures = {
        "Delay": duration(delay_s),
        "Input age": duration(frame.status("input_age_s")),
        "Step time": duration(frame.status("step_s") or math.nan),
    }
    if "activations" in frame.service.outputs:
        figures["Synergy fit"] = number(frame.status("synergy_fit") if frame.valid("activations") else math.nan)
    return figures
