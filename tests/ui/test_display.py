import os
import subprocess
import sys

import pytest

from rtsyn.ui.display import window_problem

pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def problem_in_a_fresh_process(prelude="", **variables):
    script = f"import sys\n{prelude}\nfrom rtsyn.ui.display import window_problem\nprint(window_problem())"
    script += "\nassert not any(name.startswith(('PyQt5.', 'pyqtgraph')) for name in sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables, text=True)


def test_a_window_can_open_off_screen_and_asking_loads_no_qt():
    assert problem_in_a_fresh_process() == "None\n"


@linux_only
def test_no_display_is_named(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in window_problem()


@linux_only
def test_what_would_abort_qt_is_a_message(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonesuch")
    assert 'no platform "nonesuch"' in window_problem()


def test_absent_pyqt_gives_the_command_that_installs_it():
    assert "pip install PyQt5" in problem_in_a_fresh_process("sys.modules['PyQt5'] = None")


def test_a_missing_system_library_is_named(tmp_path):
    # What the loader says on a bare server.
    complaint = "libGL.so.1: cannot open shared object file: No such file or directory"
    (tmp_path / "PyQt5.py").write_text(f"raise ImportError({complaint!r})")
    problem = problem_in_a_fresh_process(PYTHONPATH=str(tmp_path))
    assert "libGL.so.1" in problem
    assert "apt install libgl1" in problem
