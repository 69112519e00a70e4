"""Range and speed: the therapist steps the device, and sets this person's two ends. It also tests the link."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from rtsyn.clinic.documents import Side
from rtsyn.clinic.pages.widgets import ACCENT, Choice, ClinicPage, Qt, button, card, clear, column, label, row
from rtsyn.model.prescription import Range
from rtsyn.session.requests import Action, Request
from rtsyn.session.scenes import DeviceChannel, RangeScene
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.ui import palette
from rtsyn.ui.cues.hand import Hand
from rtsyn.ui.cues.widgets import fill_rounded, painter_on

_CROSSING_S = (1, 2, 4, 8, 16)  # from one of the device's limits to the other
_HEADINGS = {DeviceState.CUT_OFF: "The link to the device is down", DeviceState.ARMED: "Move it in small steps"}
_STEPPING = (
    "Watch the hand, and set each end where it is still comfortable. "
    "If the device does not move as the mark does, its link is at fault."
)


class _NumberField(QtWidgets.QLineEdit):
    """It leaves letters to the window, so that S stops the device here too."""

    def keyPressEvent(self, event: Any) -> None:
        if event.text().isalpha() and not event.modifiers() & Qt.ControlModifier:
            event.ignore()
        else:
            super().keyPressEvent(event)


class _Track(QtWidgets.QWidget):
    """The device's limits as a bar, with this person's range on it, and a mark where the device is."""

    def __init__(self, channel: DeviceChannel, ends: Callable[[], list[float]]) -> None:
        super().__init__(minimumHeight=52)
        self.channel, self._ends = channel, ends

    def paintEvent(self, event: Any) -> None:
        painter, (low, high), middle = painter_on(self), self.channel.limits, self.height() / 2

        def x(value: float) -> float:
            return 8 + (self.width() - 16) * min(max((value - low) / (high - low or 1), 0), 1)

        def bar(start: float, end: float, height: float, colour: str) -> None:
            fill_rounded(painter, QtCore.QRectF(start, middle - height / 2, end - start, height), colour, 3)

        bar(x(low), x(high), 24, palette.GRID)
        with suppress(ValueError):  # while an end is being typed
            first, last = self._ends()
            bar(x(first), max(x(first), x(last)), 24, ACCENT)
        bar(x(self.channel.rest) - 1, x(self.channel.rest) + 1, 36, palette.MUTED)
        bar(x(self.channel.position) - 4, x(self.channel.position) + 4, 48, palette.WHITE)


class _CommandCard(QtWidgets.QWidget):
    """One command. ``nudge`` gets whether to go up, and ``sweep`` tries the range."""

    def __init__(
        self, channel: DeviceChannel, stored: Range | None, nudge: Callable[[bool], None], sweep: Callable[[], None]
    ) -> None:
        super().__init__()
        self._ends = {end: _NumberField(maximumWidth=100) for end in ("low", "high")}
        self._track = _Track(channel, lambda: [float(each.text().replace(",", ".")) for each in self._ends.values()])
        self._position, self._movers = label(role="heading"), [_unfocused("Try the range", sweep)]
        back, forth = (word.replace("&", "&&") for word in (channel.back or "down", channel.forth or "up"))
        sides = []
        for end, task, step, is_up in (
            ("low", channel.back, f"◀ Step {back}", False),
            ("high", channel.forth, f"Step {forth} ▶", True),
        ):
            name, field = f"{task.capitalize() or ('Upper' if is_up else 'Lower')} end", self._ends[end]
            field.setAccessibleName(name)
            field.setText(f"{getattr(stored, end) if stored else channel.limits[is_up]:.10g}")
            field.textChanged.connect(lambda _: self._track.update())
            here = _unfocused("Set here", partial(self._set_here, end))
            here.setAccessibleName(f"Set {name.lower()}")
            self._movers += [_unfocused(step, partial(nudge, is_up)), here]
            sides.append(column(self._movers[-2], row(label(name, "muted", wraps=False), field, here)))
        span = channel.limits[1] - channel.limits[0]
        speeds = [(span / seconds, f"Limit to limit in {seconds} s") for seconds in _CROSSING_S]
        self._speed = Choice([(None, "As fast as the device is set"), *speeds])
        self._speed.setAccessibleName("Speed")
        self._speed.setFocusPolicy(Qt.NoFocus)
        self._speed.setMinimumWidth(300)
        if stored and stored.speed_per_s:
            self._speed.choose(stored.speed_per_s, f"{stored.speed_per_s:g} a second")
        top = row((self._position, 1), label("Speed", "muted", wraps=False), self._speed, self._movers[0])
        self.setLayout(column(card(column(top, self._track, row(sides[0], None, sides[1])), 16)))

    @property
    def entry(self) -> tuple[DeviceChannel, dict[str, Any]]:
        """The command, and its range's fields as they were entered."""
        ends = {end: field.text() for end, field in self._ends.items()}
        return self._track.channel, ends | {"speed_per_s": self._speed.value}

    def present(self, channel: DeviceChannel, may_move: bool) -> None:
        self._track.channel = channel
        self._track.update()
        self._position.setText(f"{channel.name} is at {round(channel.position, 4) + 0:.3g}")
        for each in self._movers:
            each.setEnabled(may_move)

    def _set_here(self, end: str) -> None:
        channel = self._track.channel
        position = min(max(round(channel.position, 4) + 0, channel.limits[0]), channel.limits[1])
        self._ends[end].setText(f"{position:.10g}")


class RangePage(ClinicPage):
    """``sweep`` gets a command's index and its card's entry, and ``save`` gets every card's entry."""

    def __init__(
        self,
        send: Callable[[Request], None],
        sweep: Callable[[int, DeviceChannel, dict[str, Any]], None],
        save: Callable[[Sequence[tuple[DeviceChannel, dict[str, Any]]]], None],
    ) -> None:
        super().__init__()
        self._send, self._sweep = send, sweep
        self._stored: Mapping[str, Range] = {}
        self._cards: list[_CommandCard] = []
        self._title, self._advice, self._list = label(role="title"), label(), column()
        self._arm = _unfocused("Arm the device", partial(send, Request(Action.ARM)), "main")
        done = _unfocused("Save the range", lambda: save([each.entry for each in self._cards]), "main")
        hint = label("No activity passes these ends. At a stop the device goes to its rest, the thin mark.", "muted")
        foot = row((hint, 1), _unfocused("Cancel", partial(send, Request(Action.END))), done)
        top = row((column(self._title, self._advice, spacing=4), 1), self._arm)
        self._hand = Hand()
        self.fill(column(top, self._list, (self._hand, 100), None, spacing=16), foot)

    def begin(self, stored: Mapping[str, Range], side: Side) -> None:
        """Forget the last person's entries. The next scene brings the commands."""
        clear(self._list)
        self._stored, self._cards, self._hand.side = stored, [], side

    def present(self, scene: RangeScene, status: DeviceStatus) -> None:
        for index, channel in enumerate(scene.channels):
            if index == len(self._cards):
                nudge, sweep = partial(self._nudge, index), partial(self._try, index)
                self._cards.append(_CommandCard(channel, self._stored.get(channel.name), nudge, sweep))
                self._list.addWidget(self._cards[-1])
            self._cards[index].present(channel, status.is_armed and not scene.is_moving)
        if (pose := scene.hand.pose({channel.name: channel.position for channel in scene.channels})) is not None:
            self._hand.set_pose(pose, colour=palette.WHITE if status.is_armed else palette.MUTED)
        self._hand.setVisible(pose is not None)  # the device may be no hand
        self._title.setText(_HEADINGS.get(status.state, "Range and speed"))
        self._advice.setText(_STEPPING if status.is_armed else status.reason)
        self._arm.setVisible(status.is_stopped)

    def _nudge(self, index: int, is_up: bool) -> None:
        self._send(Request(Action.NUDGE, channel=index, is_up=is_up))

    def _try(self, index: int) -> None:
        self._sweep(index, *self._cards[index].entry)


def _unfocused(text: str, clicked: Callable[[], object], role: str = "") -> Any:
    """A button that no key can press by accident, so that Space stops the device."""
    made = button(text, clicked, role)
    made.setFocusPolicy(Qt.NoFocus)
    return made
