import sys

import pytest
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from rtsyn.core.notices import alarm, warning
from rtsyn.session.requests import Action, Request
from rtsyn.session.scenes import ChannelRow, CheckScene, CueScene, NoteScene, Phase, TrialFsri
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.stages.interlock import Arming
from rtsyn.ui import palette
from rtsyn.ui.cues.window import CueWindow

Qt = QtCore.Qt
FOCUS = (Action.FOCUSED, Action.UNFOCUSED)
ODD = '<b>&"é'


@pytest.fixture
def presses():
    return []


@pytest.fixture
def window(qtbot, presses):
    window = CueWindow(lambda request: request.action in FOCUS or presses.append(request))
    qtbot.addWidget(window)
    window.resize(1366, 768)
    window.show()
    return window


def cue(window, phase=Phase.TRIAL, **fields):
    window.present(CueScene(**{"task": "open", "left_s": 2.2, "length_s": 4, "total": 8} | fields, phase=phase))
    window.grab()  # lays it out, and paints it
    return window.pages["cue"]


def check(window, verdicts, **fields):
    rows = [ChannelRow(group="EMG", label=f"{ODD}{n}", verdict=v, trace=[5, 90, 5]) for n, v in enumerate(verdicts)]
    window.present(CheckScene(channels=rows, sources=ODD, instruction="", plan=ODD, may_drop=True, **fields))
    window.grab()
    return window.pages["check"]


def shown(window):
    labels = [label for label in window.findChildren(QtWidgets.QLabel) if label.isVisible()]
    assert {label.textFormat() for label in labels} == {Qt.PlainText}
    return [label.text() for label in labels]


def test_a_trial_shows_the_task_the_time_the_next_task_progress_and_effort(window):
    page = cue(window, following="close", done=2, efforts={"Effort": 0.6})
    assert {"Open", "Then: close", "Trial 3 of 8", "Effort"} <= set(shown(window))
    assert (page.countdown.seconds, page.efforts[0][1].share) == (3, 0.6)
    assert page.headline.font().pixelSize() > 120  # 3 cm on a laptop
    assert page.stage.grab().toImage().pixelColor(30, 30) == QtGui.QColor(palette.GOOD)


def test_each_state_has_its_own_words(window):
    assert len({cue(window, phase).headline.text() for phase in Phase}) == len(Phase)


def test_markup_in_a_label_stays_text_in_every_view(window):
    cue(window, task=ODD, following=ODD)
    assert {ODD, f"Then: {ODD}"} <= set(shown(window))
    cue(window, Phase.REST, task=ODD, score=TrialFsri(task=ODD, fsri=0.712))
    assert {f"Next: {ODD}", f"FSRI of {ODD}", "0.71"} <= set(shown(window))
    check(window, ["ok", "flat"])
    assert {ODD, f"Look at {ODD}1."} <= set(shown(window))
    window.present(NoteScene(title=ODD, lines=[ODD], footer=ODD))
    assert shown(window) == [ODD] * 3


@pytest.mark.parametrize("task", ["turn the forearm outwards with the elbow at the side", "Unterarmauswärtsdrehung"])
def test_a_long_task_fits_whole_and_leaves_the_layout_alone(window, task):
    box = cue(window, task="point").headline.geometry()
    headline = cue(window, task=task).headline
    needed = headline.fontMetrics().boundingRect(headline.rect(), Qt.TextWordWrap, headline.text())
    assert (headline.geometry(), headline.rect().contains(needed)) == (box, True)
    assert headline.font().pixelSize() > 50


def test_a_picture_is_drawn_and_a_broken_one_is_done_without(window, tmp_path, capsys):
    image = QtGui.QImage(40, 40, QtGui.QImage.Format_RGB32)
    image.fill(QtGui.QColor("#123456"))
    image.save(str(tmp_path / "é.png"))
    drawn = cue(window, picture=str(tmp_path / "é.png")).picture.grab().toImage()
    assert drawn.pixelColor(drawn.rect().center()).name() == "#123456"
    (tmp_path / "bad.png").write_text("no picture")
    assert not cue(window, picture=str(tmp_path / "bad.png")).picture.isVisible()
    assert "bad.png cannot be shown" in capsys.readouterr().err


def test_keys_buttons_and_closing_are_passed_on(window, qtbot, presses):
    page = cue(window)
    for key in (Qt.Key_Space, Qt.Key_X, Qt.Key_R, Qt.Key_Escape):
        qtbot.keyClick(window, key)
    for button in page.buttons.values():
        qtbot.mouseClick(button, Qt.LeftButton)
    window.close()
    assert [press.action for press in presses] == [Action.PAUSE, Action.REPEAT, Action.END] * 2 + [Action.END]


def test_before_a_device_it_shows_the_state_praises_nothing_unarmed_and_stops_until_the_end(window, qtbot, presses):
    page = cue(window, decoded="open", device=DeviceStatus(DeviceState.ARMED))
    assert {"DEVICE ARMED", "Decoded, as asked"} <= set(shown(window))
    cue(window, decoded="open", device=DeviceStatus(DeviceState.NOT_ARMED, reason=ODD))
    assert {"DEVICE NOT ARMED", ODD, "Decoded"} <= set(shown(window)) and page.echo.colour != palette.GOOD
    cue(window, Phase.FINISHED, device=DeviceStatus(DeviceState.STOPPED))
    assert window.stop_bar.geometry().bottom() < page.mapTo(window, QtCore.QPoint()).y()
    for button in (page.buttons[Action.END], window.stop_bar.stop_button):
        qtbot.mousePress(button, Qt.LeftButton)
    qtbot.keyClick(window, Qt.Key_A, Qt.ControlModifier)
    for key in (Qt.Key_S, Qt.Key_A):
        qtbot.keyClick(window, key)
    assert [press.action for press in presses] == [Action.END, Action.STOP, Action.STOP, Action.ARM]


def test_its_own_pause_offers_no_arm_but_a_stop_does(window):
    cue(window, Phase.PAUSED, device=DeviceStatus(DeviceState.NOT_ARMED, "The cues are paused.", Arming.PAUSED))
    assert not window.stop_bar.arm_button.isEnabled()
    assert "arms by itself" in window.stop_bar.status.reason
    cue(window, Phase.PAUSED, device=DeviceStatus(DeviceState.STOPPED, "Stopped.", Arming.STOPPED))
    assert window.stop_bar.arm_button.isEnabled()


def test_the_check_drops_by_click_and_starts_only_when_it_may(window, qtbot, presses):
    assert not check(window, [""] * 64).start.isEnabled()
    assert not check(window, ["flat"] * 64, obstacle="No signal.").start.isEnabled()
    page = check(window, ["ok"] * 63 + ["noisy"])
    assert page.cards[63].accessibleName() == f"{ODD}63: noisy"
    qtbot.mouseClick(page.cards[63], Qt.LeftButton)
    qtbot.mouseClick(page.start, Qt.LeftButton)
    assert presses == [Request(Action.DROP, 63), Request(Action.PAUSE)]
    assert window.size() == QtCore.QSize(1366, 768)


def test_s_stops_and_a_arms_under_a_russian_or_greek_layout(window, presses):
    cue(window, device=DeviceStatus(DeviceState.STOPPED))
    for letter in "\u042b\u0424\u03a3\u0391":
        window.keyPressEvent(QtGui.QKeyEvent(QtCore.QEvent.KeyPress, ord(letter), Qt.NoModifier, letter.lower()))
    assert [press.action for press in presses] == [Action.STOP, Action.ARM] * 2


def test_an_alarm_sounds_and_stays_on_show_and_a_lack_of_sound_is_said(window, monkeypatch):
    monkeypatch.setitem(sys.modules, "PyQt5.QtMultimedia", None)
    notices = (alarm(ODD, subject="grip"), warning("It is weak.", subject="emg"))
    cue(window, device=DeviceStatus(DeviceState.ARMED, notices=notices))
    trapped, weak, unheard = window.stop_bar.notices.text().splitlines()
    assert window.stop_bar.notices.text() in shown(window) and window.chimes.last_played == "frozen"
    assert (trapped, weak) == (f"ALARM: {ODD}", "It is weak.") and "libpulse-mainloop-glib" in unheard
    cue(window, device=DeviceStatus(DeviceState.ARMED))
    assert not window.stop_bar.notices.isVisible()
