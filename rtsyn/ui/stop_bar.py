"""The Stop bar of every window: the device's state and why, the buttons that stop, arm and lock it, and the notices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from rtsyn.core.notices import Level, Notice
from rtsyn.session.keys import DELIBERATE, ENTER, ESCAPE, action_of
from rtsyn.session.requests import Action, Request
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.stages.interlock import Arming
from rtsyn.ui import palette
from rtsyn.ui.chimes import Chimes
from rtsyn.ui.cues.widgets import LEFT, Qt, Text, stacked

_MOST_NOTICES = 3
_NAMED_KEYS = {Qt.Key_Escape: ESCAPE, Qt.Key_Return: ENTER, Qt.Key_Enter: ENTER}
_SHORTCUT = Qt.ControlModifier | Qt.AltModifier | Qt.MetaModifier
_FOCUS_ACTIONS = {QtCore.QEvent.WindowActivate: Action.FOCUSED, QtCore.QEvent.WindowDeactivate: Action.UNFOCUSED}
_LOCK_WORDS = {True: "Unlock  (L)", False: "Lock  (L)", None: "Turn lock"}
_OWN_PAUSE = "It rests for now, and arms by itself for the trials."
_COLOURS = {
    DeviceState.ABSENT: palette.IDLE,
    DeviceState.ENDED: palette.IDLE,
    DeviceState.ARMED: palette.GOOD,
    DeviceState.LOCKED: palette.LOCKED,
    DeviceState.FROZEN: palette.WARNING,
    DeviceState.NOT_ARMED: palette.WARNING,
}
_STYLE = f"""
QPushButton {{ color: {palette.WHITE}; background: {palette.GRID}; font-weight: bold; border-radius: 8px; }}
QPushButton:disabled {{ color: {palette.IDLE}; }}
#arm:enabled {{ border: 2px solid {palette.GOOD_ON_DARK}; }}
#stop {{ background: {palette.BAD}; border: 3px solid {palette.WARNING_ON_DARK}; }}
#stop:pressed {{ background: {palette.BAD_ON_DARK}; }}
"""
_WIDE_STYLE = "QPushButton { font-size: 15px; padding: 12px 14px; } #stop { font-size: 22px; padding: 10px 40px; }"
_NARROW_STYLE = "QPushButton { font-size: 12px; padding: 8px 5px; } #stop { font-size: 15px; padding: 6px 8px; }"


def action_of_key(event: Any, has_cues: bool) -> Action | None:
    """What a Qt key event asks for. A held key repeats only a stop, and a shortcut such as Ctrl+A never arms."""
    key = _NAMED_KEYS.get(event.key()) or (chr(event.key()) if 0 < event.key() < Qt.Key_Escape else "")
    action = action_of(key, has_cues)
    if action is not Action.STOP and event.isAutoRepeat():
        return None
    return None if action in DELIBERATE and event.modifiers() & _SHORTCUT else action


class StopBar(QtWidgets.QWidget):
    """It decides nothing: each click goes to ``send``, and so does the coming and going of its window's keyboard.

    The window puts ``notices`` below it. Without ``may_arm`` it can only stop. ``words`` gives a notice's text.
    """

    def __init__(
        self,
        send: Callable[[Request], None],
        may_arm: bool = True,
        words: Callable[[Notice], str] = lambda notice: notice.message,
    ) -> None:
        super().__init__()
        self.status = DeviceStatus()
        self.chimes = Chimes()
        self._send, self._may_arm, self._words = send, may_arm, words
        self._is_narrow: bool | None = None
        self._is_own_pause = False
        self._shown: object = None
        self.state = QtWidgets.QLabel(textFormat=Qt.PlainText, alignment=Qt.AlignCenter)
        self.reason = Text(0.3, align=LEFT)
        self.reason.setStyleSheet(f"color: {palette.TEXT};")
        self.notices = QtWidgets.QLabel(textFormat=Qt.PlainText, wordWrap=True, minimumWidth=1)
        self.arm_button = self._button("Arm  (A)", "arm")
        self.arm_button.clicked.connect(lambda: send(Request(Action.ARM)))
        self.lock_button = self._button("", "lock")
        self.lock_button.clicked.connect(lambda: send(Request(Action.LOCK)))
        self.stop_button = self._button("Stop  (S)", "stop")
        self.stop_button.pressed.connect(lambda: send(Request(Action.STOP)))  # a click would wait for the release
        # The reason keeps the buttons far apart, so that a hurried stop cannot hit another.
        parts = ((self.state, 0), (self.arm_button, 0), (self.lock_button, 0), (self.reason, 1), (self.stop_button, 0))
        self.setLayout(stacked(*parts, across=True, spacing=12))
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Fixed)
        self.set_narrow(False)

    def set_narrow(self, is_narrow: bool) -> None:
        """Shrink for a small screen. The reason then stands among the notices."""
        if is_narrow != self._is_narrow:
            self._is_narrow = is_narrow
            self.setStyleSheet(_STYLE + (_NARROW_STYLE if is_narrow else _WIDE_STYLE))
            self.layout().setSpacing(6 if is_narrow else 12)
            self.state.setMinimumWidth(0 if is_narrow else 240)
            self._show()

    def present(self, status: DeviceStatus, leads_cues: bool = False) -> None:
        """In a window that ``leads_cues``, a pause ends with the next cue, so Arm is not offered for it."""
        self._is_own_pause = leads_cues and status.arming is Arming.PAUSED
        if self._is_own_pause and status.state is DeviceState.NOT_ARMED:
            status = replace(status, reason=_OWN_PAUSE)
        self.status = status
        self.chimes.follow_device(status)
        self._show()

    def take(self, action: Action | None) -> bool:
        """Do what a key asks of the device, as its button would. Returns whether the action is one of those."""
        if action is Action.STOP or (action is Action.LOCK and self._may_arm):
            self._send(Request(action))
        elif action is Action.ARM and self._may_arm:
            self.arm_button.click()
        return action in (Action.STOP, Action.LOCK, Action.ARM)

    def event(self, event: Any) -> bool:
        if action := _FOCUS_ACTIONS.get(event.type()):
            self._send(Request(action))
        return super().event(event)

    def _button(self, text: str, name: str) -> Any:
        """It never takes the focus, so that no key presses it by accident."""
        return QtWidgets.QPushButton(text, self, objectName=name, focusPolicy=Qt.NoFocus, cursor=Qt.PointingHandCursor)

    def _show(self) -> None:
        status = self.status
        if (shown := (status, self._is_narrow, self._is_own_pause)) == self._shown:
            return
        self._shown = shown
        self.state.setText(f"DEVICE {(status.state or DeviceState.NOT_ARMED).upper()}")
        self.state.setStyleSheet(
            f"background: {_COLOURS.get(status.state, palette.BAD)}; color: {palette.WHITE}; font-weight: bold; "
            f"border-radius: 8px; padding: 0 8px; font-size: {11 if self._is_narrow else 19}px;"
        )
        self.reason.set_text("" if self._is_narrow else status.reason)
        self.setAccessibleName(f"{self.state.text()}. {status.reason}")
        can_work = self._may_arm and status.has_device
        self.arm_button.setVisible(can_work)
        self.arm_button.setEnabled(status.is_stopped or (status.arming is Arming.PAUSED and not self._is_own_pause))
        self.lock_button.setVisible(can_work and bool(status.has_lock or status.is_locked))
        self.lock_button.setText(_LOCK_WORDS[status.is_locked])
        self._show_notices(status)

    def _show_notices(self, status: DeviceStatus) -> None:
        notices = status.further_notices
        lines = list(dict.fromkeys(map(self._line, notices)))
        if len(lines) > _MOST_NOTICES:
            lines[_MOST_NOTICES:] = [f"And {len(lines) - _MOST_NOTICES} more."]
        if self._is_narrow and status.reason and not status.is_armed:
            lines.insert(0, status.reason)
        if (status.has_lock or status.has_alarm) and self.chimes.problem:
            lines.append(self.chimes.problem)
        ink, fill = (palette.WHITE, palette.BAD) if status.has_alarm else (palette.WARNING_ON_DARK, palette.PANEL)
        self.notices.setStyleSheet(
            f"color: {ink}; background: {fill}; border-radius: 6px; padding: 5px 12px; "
            f"font-size: {12 if self._is_narrow else 15}px;"
        )
        self.notices.setText("\n".join(lines))
        if self.notices.parent():  # or it would open as a window of its own
            self.notices.setVisible(bool(lines))
        else:
            self.notices.hide()

    def _line(self, notice: Notice) -> str:
        text = self._words(notice)
        return f"ALARM: {text}" if notice.level is Level.ALARM else text
