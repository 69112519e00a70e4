"""The demo as users start it: a process of its own, with the real loop over real LSL."""

import io
import os
import re
import shlex
import shutil
import signal
import sys
import time

import pytest

from rtsyn.cli.demo import _say_above_bars
from rtsyn.demo import compiling, waiting
from rtsyn.session.keys import KEY_REPEAT_S
from rtsyn.session.peer import Pipe
from rtsyn.sim.subject import TASKS
from rtsyn.ui import console
from tests.cli.test_terminal import Shell
from tests.live.rig import Process, posix_only, wait_for

# A real amplifier named like the virtual one, and a real session's cues, under the LSL settings that the demo inherits.
NEIGHBOUR = """
import time, pylsl
amplifier = pylsl.StreamOutlet(pylsl.StreamInfo("emg", "EMG", 2, 500.0, "float32", "neighbour"))
cues = pylsl.StreamOutlet(pylsl.StreamInfo("rtsyn-cues", "Markers", 1, 0.0, "string", "neighbour-cues"))
while True:
    for info in pylsl.resolve_streams(0.3):
        print("sees", info.source_id(), amplifier.have_consumers() or cues.have_consumers(), flush=True)
"""


@pytest.fixture
def demo(tmp_path):
    def start(*arguments, **variables):
        variables = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "XDG_RUNTIME_DIR"), str(tmp_path)) | variables
        return Process("-m", "rtsyn", "demo", *arguments, cwd=tmp_path, env=variables)

    return start


def test_without_a_window_it_says_why_decodes_in_lines_and_keeps_to_itself(demo, tmp_path):
    with Process("-c", NEIGHBOUR) as neighbour, demo("--seconds", 5, QT_QPA_PLATFORM="nonesuch") as process:
        assert process.finish(200) == 0, process.output
        neighbour.wait_to_say("sees neighbour")
    for words in ("This is a simulation", "No window can open", "Found 4 synergies", "is good", "rtsyn calibrate"):
        assert words in process.output
    assert "\x1b" not in process.output
    lines = re.findall(r"^(S1 .*) \| class (\S+) +\| FSRI +(\S+)", process.output, re.MULTILINE)
    assert any(label in TASKS and "####" in bars for bars, label, _ in lines), process.output
    assert any(0 < float(index) < 1 for _, _, index in lines if index != "-"), process.output
    assert not re.search("rtsyn-virtual|demo-|True", neighbour.output)
    assert not list(tmp_path.iterdir())


@posix_only
def test_with_eeg_it_draws_bars_and_the_monitor_and_ctrl_c_ends_it_in_good_order(demo, tmp_path):
    gui = pytest.importorskip("PyQt5.QtGui", exc_type=ImportError)
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with demo("--eeg", "--headless", "--screenshot", "demo.png", **terminal) as process:
        wait_for(lambda: "████" in process.output or process.poll() is not None, 200)
        process.send_signal(signal.SIGINT)
        assert process.finish() == 0, process.output
    for words in ("Healthy arm", "Paretic arm", "From EEG", "FSRI", "What to try next"):
        assert words in process.output
    assert "Traceback" not in process.output
    assert [path.name for path in tmp_path.iterdir()] == ["demo.png"]
    assert gui.QImage(str(tmp_path / "demo.png")).width() >= 1366


@posix_only
def test_the_practice_demo_steers_in_its_window_and_leaves_only_the_picture(demo, tmp_path):
    gui = pytest.importorskip("PyQt5.QtGui", exc_type=ImportError)
    with demo("--practice", "--screenshot", "demo.png") as process:
        process.wait_to_say("Reached.")
        process.terminate()
        assert process.finish() == 0, process.output
    for words in ("This is a simulation", "is good", "Target reaching", "no person steered", "of 16 targets"):
        assert words in process.output
    assert [path.name for path in tmp_path.iterdir()] == ["demo.png"]
    assert not gui.QImage(str(tmp_path / "demo.png")).isNull()


@posix_only
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_in_a_terminal_the_keys_cause_and_mend_mishaps_in_a_walk():
    with Shell() as shell:
        shell.type(f"{shlex.quote(sys.executable)} -m rtsyn demo --walk --headless\n")
        for words in ("The calibration is good", "phase", " ARMED ", "Lift an electrode (E)"):
            shell.wait_to_show(words)
        for key, words in (("c", "is silent"), ("c", "all outputs valid"), ("e", "left out: GM"), ("s", " STOPPED ")):
            time.sleep(KEY_REPEAT_S)
            shell.shown = ""
            shell.type(key)
            shell.wait_to_show(words)
        shell.type("\x03")
        shell.wait_to_show("That was a simulation")


@posix_only
def test_sigterm_while_the_clinic_calibrates_leaves_no_folder(demo, tmp_path):
    pytest.importorskip("PyQt5.QtGui", exc_type=ImportError)
    with demo("--clinic", "--headless", "--screenshot", "demo.png") as process:
        wait_for(lambda: list(tmp_path.glob("rtsyn-demo-*/protocol.toml")), 120)
        process.terminate()
        assert process.finish() == 130, process.output
    assert not list(tmp_path.iterdir())


def test_a_word_of_the_wait_gets_a_line_of_its_own_above_a_progress_bar(monkeypatch):
    screen = io.StringIO()
    for each in (console.out, console.err):
        monkeypatch.setattr(each, "_file", screen)
        monkeypatch.setattr(each, "_force_terminal", True)
    monkeypatch.setattr(console.err, "is_interactive", True)
    monkeypatch.setenv("TERM", "xterm")
    with console.progress_bars() as progress:
        progress("Fitting", 1, 2)
        _say_above_bars("Still")
    assert "\x1b[2KStill\n" in screen.getvalue()  # the bar's line was erased first


def test_the_wait_has_words_until_it_is_over(monkeypatch):
    monkeypatch.setattr(waiting, "_WORD_EVERY_S", 0.01)
    said = []
    with waiting.getting_ready(said.append) as on_ready:
        wait_for(lambda: len(said) > 2)
        on_ready()
        count = len(said)
        time.sleep(0.05)
    assert len(said) == count


def test_the_helper_compiles_what_marks_the_first_run_as_over():
    compiling.compile_ahead(Pipe(*os.pipe()))
    assert not waiting._is_first_run()
