"""The frame of the clinic's window. The person's name, the device's state and Stop stay in view above every page."""

from collections.abc import Callable
from typing import Any

from pyqtgraph.Qt import QtGui, QtWidgets

from rtsyn.clinic.pages.content import Prompt
from rtsyn.clinic.pages.widgets import STYLE, PromptCard, Qt, button, column, label, row
from rtsyn.clinic.words import notice_words
from rtsyn.session.requests import Action, Request
from rtsyn.ui import palette
from rtsyn.ui.stop_bar import StopBar

_NARROW_PX = 1100
_HEADER_STYLE = f"#header {{ background: {palette.PANEL}; }}"
# On a narrow screen the rest of the header shrinks, to leave room for the person's name.
_NARROW_STYLE = """
QPushButton { padding: 8px 6px; } * { font-size: 13px; }
QLabel[role=heading] { font-size: 15px; }
"""


class _ElidedLabel(QtWidgets.QLabel):
    """One line of plain text, which loses its middle where it is too long."""

    def __init__(self, role: str) -> None:
        super().__init__(textFormat=Qt.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)

    def paintEvent(self, event: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.ElideMiddle, self.width())
        QtGui.QPainter(self).drawText(self.rect(), Qt.AlignVCenter | Qt.AlignLeft | Qt.AlignAbsolute, text)


class ClinicFrame(QtWidgets.QWidget):
    """``send`` gets the requests of the Stop bar and of Esc. ``prescribe`` is for a therapy's pause."""

    def __init__(
        self,
        act: Callable[..., None],
        to_people: Callable[[], None],
        send: Callable[[Request], None],
        prescribe: Callable[[], None],
    ) -> None:
        super().__init__(windowTitle="rtsyn clinic", objectName="frame")
        self.name, self.details = _ElidedLabel("heading"), _ElidedLabel("small")
        self.people_button = button("All people", to_people)
        self.people_button.setFocusPolicy(Qt.NoFocus)
        self.stop_bar = StopBar(send, words=notice_words)
        # As a shortcut, Esc stops even while a list is open or a field has the keys.
        escape = QtGui.QKeySequence(Qt.Key_Escape)
        QtWidgets.QShortcut(escape, self, lambda: send(Request(Action.STOP)), context=Qt.ApplicationShortcut)
        self._who = QtWidgets.QWidget()
        self._who.setLayout(row(self.people_button, (column(self.name, self.details, spacing=0), 1)))
        self._header = header = QtWidgets.QFrame(objectName="header", styleSheet=_HEADER_STYLE)
        self._top = row((self._who, 1), (self.stop_bar, 0))
        header.setLayout(column(self._top, self.stop_bar.notices, spacing=6))
        self.banner = PromptCard(act)
        self._banner_place = QtWidgets.QWidget(styleSheet=STYLE)
        self._banner_place.setLayout(column(self.banner))
        self._banner_place.layout().setContentsMargins(28, 16, 28, 0)
        self.prescribed, change = label(role="muted"), button("Prescription…", prescribe)
        change.setFocusPolicy(Qt.NoFocus)  # Space must go on with the therapy
        self.pause_strip = QtWidgets.QWidget(styleSheet=STYLE)
        self.pause_strip.setLayout(row(change, (self.prescribed, 1)))
        self.pause_strip.layout().setContentsMargins(28, 8, 28, 0)
        self.pages = QtWidgets.QStackedWidget()
        self.setLayout(column(header, self._banner_place, self.pause_strip, (self.pages, 1), spacing=0))
        colours = self.palette()
        colours.setColor(QtGui.QPalette.Window, QtGui.QColor(palette.BACKGROUND))
        self.setPalette(colours)
        self.setMinimumSize(660, 360)

    def resizeEvent(self, event: Any) -> None:
        is_narrow = self.width() < _NARROW_PX
        if (style := STYLE + _NARROW_STYLE if is_narrow else STYLE) != self._who.styleSheet():
            self._who.setStyleSheet(style)
            self._header.layout().setContentsMargins(*(10, 5, 10, 5) if is_narrow else (28, 9, 28, 9))
            self.stop_bar.set_narrow(is_narrow)
        self._top.setStretchFactor(self.stop_bar, 0 if is_narrow else 2)

    def show_banner(self, notice: Prompt | None) -> None:
        self._banner_place.setVisible(notice is not None)
        self.banner.present(notice)
