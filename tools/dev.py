"""Set up and run rtsyn with nothing but Python 3.11 or later.

    python tools/dev.py demo [OPTIONS]    runs rtsyn demo
    python tools/dev.py test [OPTIONS]    runs pytest

The first use makes .venv and installs into it, as does a later one once pyproject.toml has changed.
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# What each command runs, and the extras that it needs.
COMMANDS = {"demo": (["rtsyn", "demo"], ""), "test": (["pytest", "-n", "auto", "--maxprocesses", "4"], "[dev]")}


def install(extras: str) -> None:
    stamp = VENV / "rtsyn-installed.txt"
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in (project + extras, project + "[dev]"):
        return
    print(f"Installing rtsyn into {VENV}. This takes a few minutes, once.", file=sys.stderr, flush=True)
    is_whole = PYTHON.exists() and not subprocess.call([PYTHON, "-c", "import pip"], stderr=subprocess.DEVNULL)
    if not is_whole and subprocess.call([sys.executable, "-m", "venv", VENV]):
        sys.exit("Python could not make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed; pip says why above. Check the network, and run this command again.")
    stamp.write_text(project + extras)


def main() -> int:
    command, *arguments = sys.argv[1:] or [""]
    if command not in COMMANDS:
        print(__doc__)
        return 0 if command in ("-h", "--help") else 2
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is the first thing that an older Python meets
        sys.exit(f"rtsyn needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    module, extras = COMMANDS[command]
    install(extras)
    child = subprocess.Popen([PYTHON, "-m", *module, *arguments], cwd=ROOT if command == "test" else None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the child too, which ends in its own way
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    return child.wait()


if __name__ == "__main__":
    sys.exit(main())
