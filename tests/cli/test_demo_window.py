"""The demo's window on its real live loop, and what each of its cases shows."""

import re
import threading
from contextlib import nullcontext

import numpy as np
import pytest

from rtsyn.demo import cases, live
from rtsyn.demo.live import live_loop
from rtsyn.session.controls import MONITOR, Controls
from rtsyn.session.frontend import Frontend
from rtsyn.session.status import DeviceState
from rtsyn.sim.mishaps import Mishap
from rtsyn.ui.demo.scene import DemoScene
from tests.files.mirror import mirror  # noqa: F401

# ruff: noqa: F811


def test_the_hand_follows_the_command_and_the_window_shows_what_each_mishap_does(qtbot):
    from rtsyn.ui.demo.window import DemoWindow
    from rtsyn.ui.monitor.feed import ServiceFollower
    from rtsyn.ui.monitor.meters import CommandBars

    case, controls = cases.virtual_hand(Frontend(), eeg=False), Controls()
    amplifier = case.amplifier
    assert case.model.verdict == "good"

    def send(message):
        if isinstance(message, Mishap):
            amplifier.turn(message)
            window.take_scene(DemoScene(amplifier.doing, amplifier.electrode, amplifier.mishaps))
        else:
            controls.obey(message, MONITOR)

    def grip():
        return max((hand.pose.grip for hand in window.findChildren(CommandBars) if hand.pose), default=0)

    def press(key, state, headline):
        qtbot.keyClick(window, key)
        shown = window.stop_bar, window.banner
        qtbot.waitUntil(lambda: (shown[0].status.state, shown[1].verdict.headline) == (state, headline), timeout=30_000)

    with live_loop(Frontend(), case, threading.Event()) as service, ServiceFollower("demo", service.run_id) as feed:
        controls.attach(service.operator)
        controls.has_keyboard = True
        window = DemoWindow(feed, case.story, send)
        qtbot.addWidget(window)
        window.show()
        qtbot.waitUntil(lambda: grip() > 0.8, timeout=60_000)
        assert window.size().width() == 1366 and window.size().height() == 768
        assert [window.tabs.tabText(index) for index in range(2)] == ["Demo", "Overview"]
        press("e", DeviceState.ARMED, "Running without 1 channel")
        assert re.search("R_FDS is (clipping|noisy), and left out", window.stop_bar.notices.text())
        assert window.buttons["e"].text() == "Put R_FDS back (E)"
        press("c", DeviceState.NOT_ARMED, "Input is silent")
        press("s", DeviceState.STOPPED, "Input is silent")
        window.close()


def test_ctrl_c_while_the_loop_starts_opens_no_window_and_does_not_call_it_live(monkeypatch):
    said, stop = [], threading.Event()
    stop.set()
    monkeypatch.setattr(live, "stop_on_signals", lambda: nullcontext(stop))
    monkeypatch.setattr(live, "own_lsl_session", nullcontext)  # this process has LSL loaded
    with pytest.raises(KeyboardInterrupt):
        live.run_live(Frontend(said.append), cases.virtual_hand(Frontend(), False), None, lambda: None, 0, None, False)
    assert not said


@pytest.mark.parametrize(("make", "words"), [(cases.real_hand, "later trials"), (cases.real_walk, "R² 0.9")])
def test_a_real_case_plays_other_trials_than_it_learned_from(make, words, mirror, data):
    from rtsyn.files.samples import read_sample

    mirror.serve_originals(data)
    said = []
    case = make(Frontend(said.append))
    assert case.model.verdict == "good" and words in said[-1] and "licence" in said[0]
    test = read_sample("walk" if case.model.gait else "hand", "test", said.append).streams[0]
    played = case.amplifier.advance(2 * test.duration_s)["emg"]
    np.testing.assert_array_equal(played, np.tile(test.samples, (2, 1)))
