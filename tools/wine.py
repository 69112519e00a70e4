"""Check rtsyn with the Windows builds of Python and its libraries, under Wine on x86-64 Linux.

    python tools/wine.py install FOLDER    fetches them, and installs this checkout there
    python tools/wine.py check FOLDER      needs no network, and keeps LSL on this computer

The check takes five to ten minutes. It runs the demo with and without its monitor, a live calibration and run --serial
from a folder named Müller, and tries an int64 stream, the console's special keys and cmd.exe's quoting. Last, it leads
a first visit in the clinic's window, started with no console.

It needs wine and micromamba, and the Python that tools/dev.py sets up. The clinic's window is a true one if there is a
display, and is otherwise drawn off the screen. Wine shows nothing of Windows's timing, drivers or firewall.
"""

import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
import tty
from binascii import crc_hqx
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtsyn.core.shell import shell_word
from rtsyn.live.lsl.library import keep_local, library

ROOT = Path(__file__).resolve().parents[1]
PYTHON = Path("Müller", "python")  # Qt stumbles over such a path
FOR_WINDOWS = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary=:all:"]
# pip picks by this system's markers, and misses the first two. A later pydantic needs a DLL that Wine 8 lacks.
ALSO = ["colorama", "tzdata", "pydantic==2.7.1"]
LIMIT_S = 900

READ_KEYS = """
import msvcrt
from pathlib import Path
from rtsyn.ui.keyboard import Keyboard
msvcrt.getch()  # Wine's console takes no keys until one is waited for
keyboard, typed = Keyboard(), ""
keyboard.read()
Path("listening").touch()
while "r" not in typed:
    typed += keyboard.read(1.0)
Path("typed").write_text(typed)
"""

# Without it, the first program with a window starts Wine's desktop, which then holds that program's pipes open.
KEEP_DESKTOP = "import ctypes, time; print(ctypes.windll.user32.GetDesktopWindow(), flush=True); time.sleep(1e6)"

PEER = """
import threading, time

def wait(parent):
    is_lost = threading.Event()
    parent.listen(lambda message: None, is_lost.set)
    time.sleep(0.5)
    import scipy.linalg
    parent.send(is_lost.is_set())
    is_lost.wait()
"""

START_PEER = """
import os, sys
from rtsyn.session.peer import Peer
os.environ["PYTHONPATH"] = os.getcwd()
peer = Peer("waiting_peer:wait")
assert peer.receive() is False
peer.hang_up()
sys.exit(peer.process.wait(60))
"""

# As after a double click on the clinic's launcher, the program has no console, and nowhere to print.
WITHOUT_CONSOLE = """
import subprocess, sys
pythonw = sys.executable.replace("python.exe", "pythonw.exe")
sys.exit(subprocess.run([pythonw, *sys.argv[1:]], creationflags=subprocess.DETACHED_PROCESS).returncode)
"""

LEAD_VISIT = """
import os, sys, traceback
from pathlib import Path

def lead(window):
    from tests.clinic.therapist import APP, Therapist
    try:
        assert sys.stdout is None, "There is a console."
        begin(window)
        therapist = Therapist(window)
        therapist.add_person("CON")
        for button in ("Start visit", "Start", "Therapy", "Begin"):
            therapist.click(button)
        therapist.sees("Trial 3 of")
        for button in ("Stop", "Finish the visit", "Save and close", "Progress"):
            therapist.click(button)
        therapist.sees("Visits: 1")
        Path("led").write_text(APP.platformName())
    except Exception:
        Path("failed").write_text(traceback.format_exc(), "utf-8")
    window.close()

if __name__ == "__main__":
    sys.path.append(sys.argv.pop())  # last, so that the tests come from the checkout and rtsyn does not
    os.environ["QT_QPA_PLATFORM"] = sys.argv.pop()
    from rtsyn.cli.clinic import launch
    from rtsyn.clinic.window import ClinicWindow
    begin, ClinicWindow.begin = ClinicWindow.begin, lead
    launch()
"""


def install(folder: Path) -> None:
    home, pip = folder / PYTHON, [sys.executable, "-m", "pip", "--quiet"]
    if not home.exists():
        create = ["micromamba", "create", "-yq", "--platform", "win-64", "-c", "conda-forge", "python=3.11"]
        subprocess.run([*create, "-p", home], check=True)
        shutil.rmtree(home / "lib", ignore_errors=True)  # to Windows, it is the same as Lib
    with tempfile.TemporaryDirectory() as wheels:
        subprocess.run([*pip, "wheel", "--no-deps", "-w", wheels, ROOT], check=True)
        target = ["--upgrade", "--no-compile", "--target", home / "Lib" / "site-packages"]
        subprocess.run([*pip, "install", *FOR_WINDOWS, *target, *Path(wheels).iterdir(), *ALSO], check=True)


@contextmanager
def started(*arguments: str) -> Iterator[subprocess.Popen]:
    # Under Wine, Python starts only if its output is a pipe or a terminal.
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *arguments], text=True, errors="replace", **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(process: subprocess.Popen, code: int = 0) -> str:
    output = process.communicate(timeout=LIMIT_S)[0]
    assert process.returncode == code, f"It exited {process.returncode}:\n{output}"
    return output


def run(*arguments: str, code: int = 0) -> str:
    with started(*arguments) as process:
        return finished(process, code)


def rtsyn(line: str) -> list[str]:
    return ["python", "-m", "rtsyn", *line.split()]


def demo() -> str:
    run(*rtsyn("demo --headless --seconds 5"))
    run(*rtsyn("demo --seconds 5 --screenshot monitor.png"))
    return f"headless, and with a monitor whose picture has {Path('monitor.png').stat().st_size} bytes"


def calibration() -> str:
    cues = "--set cues.repetitions=3 --set cues.hold_s=2 --set cues.rest_s=2"
    with started(*rtsyn("simulate --local")) as subject:
        subject.stdout.readline()
        output = run(*rtsyn(f"calibrate -o me.rtsyn --headless --local --command grip=close:open {cues}"))
    outputs = json.loads(run(*rtsyn("info *.rtsyn --json")))["outputs"]  # no shell expands that here
    assert Path("me.html").exists(), output
    return f"a live one, which gave a report and a model with {len(outputs)} outputs"


def serial() -> str:
    assert "does not exist" in run(*rtsyn("run me.rtsyn --serial COM77 --local"), code=2)
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    port, data = Path(os.environ["WINEPREFIX"], "dosdevices", "com9"), b""
    with started(*rtsyn("simulate --local")) as subject:
        subject.stdout.readline()
        port.unlink(missing_ok=True)
        port.symlink_to(os.ttyname(near))  # only now, since Wine sets its ports up as it starts
        with started(*rtsyn("run me.rtsyn --serial COM9 --allow-playback --seconds 30 --local")) as service:
            is_running, deadline = True, time.monotonic() + LIMIT_S
            while is_running and time.monotonic() < deadline:
                is_running = service.poll() is None
                time.sleep(0.02)
                with suppress(BlockingIOError):
                    data += os.read(far, 65536)
            finished(service)
    frames = list(struct.iter_unpack("<2sBBfBH", data))
    for number, (start, counter, channels, value, valid, crc) in enumerate(frames):
        assert (start, counter, channels) == (b"\xa5\x5a", number % 256, 1)
        assert crc == crc_hqx(struct.pack("<BBfB", counter, channels, value, valid), 0xFFFF)
    moving = sum(abs(value) > 0.3 for _, _, _, value, _, _ in frames)
    assert moving, "The command never moved."
    assert frames[-1][3:5] == (0.0, 0), "The last frame is not rest."
    return f"{len(frames)} whole frames in order, {moving} of them moving, the last at rest"


def clinic() -> str:
    from tests.clinic.rooms import set_up
    from tests.live.devices.listener import udp_device

    (folder := Path("Klinik Süd")).mkdir()
    Path("lead.py").write_text(LEAD_VISIT)
    platform = "windows" if os.environ.get("DISPLAY") else "offscreen"
    with udp_device() as device:
        set_up(folder, port=device.port)
        run("python", "-c", WITHOUT_CONSOLE, "lead.py", str(folder), platform, f"Z:{ROOT}")
    logs = [path.read_text("utf-8") for path in (*Path().glob("failed"), *folder.rglob("log.txt"))]
    assert Path("led").exists(), "\n".join(logs)
    assert any(abs(grip) > 0.2 for _, grip, _ in device.packets), "The command never moved."
    assert device.was_left_at_rest, "The last packet is not rest."
    (visit,) = json.loads(run("python", "-m", "rtsyn", "progress", str(folder), "--json"))["visits"]
    assert (visit["person"], visit["trials"]) == ("CON (P0001)", 2), visit
    return (
        f"a first visit by clicks, with no console, on Qt's platform {Path('led').read_text()!r}: a {visit['grade']} "
        f"calibration, {visit['repetitions']} of 2 trials of therapy completed, and the device left at rest"
    )


def int64() -> str:
    outlet = library().StreamOutlet(library().StreamInfo("counts", "", 1, 100, "int64", "counts"))
    with started(*rtsyn("streams --json --local")) as process:
        while process.poll() is None:
            outlet.push_sample([2**40])
            time.sleep(0.01)
        (stream,) = (each for each in json.loads(finished(process))["streams"] if each["name"] == "counts")
    assert stream["measured_hz"], stream["warnings"]
    return f"a stream of them is received, at {stream['measured_hz']:.0f} Hz"


def keys() -> str:
    far, near = os.openpty()
    tty.setraw(near)
    os.write(far, b"x")
    with subprocess.Popen(["wine", "python", "-c", READ_KEYS], stdin=near, stdout=near, stderr=near) as process:
        try:
            deadline = time.monotonic() + LIMIT_S
            while not Path("listening").exists() and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.1)
            os.write(far, b"\x1b[6~\x1b[Br")
            process.wait(60)
        finally:
            process.kill()
    assert (typed := Path("typed").read_text()) == "r", typed
    return "Page Down and Down in a console are no letters"


def child() -> str:
    Path("waiting_peer.py").write_text(PEER)
    run("python", "-c", START_PEER)
    return "a window's process loads libraries while it waits for its parent, and ends with it"


def quoting() -> str:
    words = ["left arm.rtsyn", "it's", "a&b", "k={a.b=1, c=[2]}", "#1", "a;b", "<a>|^"]
    Path("show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    Path("show.bat").write_text(f"@python show.py {' '.join(map(shell_word, words))}\r\n")
    assert json.loads(run("cmd", "/c", "show.bat")) == words
    return "cmd.exe passes suggested words on unchanged"


def passes(step: Callable[[], str]) -> bool:
    try:
        print(f"{step.__name__}: passed; {step()}", flush=True)
    except Exception as error:
        print(f"{step.__name__}: FAILED; {type(error).__name__}: {error}", flush=True)
        return False
    return True


def check(folder: Path) -> int:
    keep_local()
    library()
    sys.path.append(str(ROOT))  # for the tests' therapist and device
    home = folder / PYTHON
    os.environ.pop("PYTHONPATH", None)
    os.environ.update(
        WINEPREFIX=str(folder / "prefix"),
        WINEDEBUG="-all",
        WINEPATH=f"Z:{home};Z:{home / 'Library' / 'bin'}",
        # No downloads and no debugger. numpy needs functions that Wine's own C library lacks.
        WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b",
        LSLAPICFG=f"Z:{os.environ['LSLAPICFG']}",
        QT_QPA_PLATFORM="offscreen",
        LC_ALL="C.UTF-8",
    )
    with tempfile.TemporaryDirectory() as work:
        os.chdir(work)
        try:
            # Started apart, so that Wine's own programs neither inherit a pipe nor start anew for each command.
            Path(os.environ["WINEPREFIX"]).mkdir(exist_ok=True)
            for command in ("wineserver -p", "wine wineboot -i", "wine winecfg -v win10"):
                subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            with started("python", "-c", KEEP_DESKTOP) as desktop:
                desktop.stdout.readline()
                steps = (quoting, keys, child, int64, demo, calibration, serial, clinic)
                return 0 if all(list(map(passes, steps))) else 1
        finally:
            subprocess.run(["wineserver", "-k"])  # that of this prefix alone


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("install", "check"):
        sys.exit(__doc__)
    if missing := [tool for tool in ("wine", "micromamba") if not shutil.which(tool)]:
        sys.exit(f"Install {' and '.join(missing)} first.")
    sys.exit({"install": install, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve()))
