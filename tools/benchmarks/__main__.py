"""Run the benchmarks: ``python -m tools.benchmarks [NAME...]``. Every ratio comes from one run on the same work."""

import argparse
import platform
import subprocess
import sys
from importlib import import_module

NAMES = (
    "control",
    "grades",
    "daily_use",
    "trapped",
    "losses",
    "contract",
    "exoskeleton",
    "gait",
    "practice",
    "therapy",
    "clinic",
    "next_day",
    "mixed_up",
    "mishaps",
    "rules",
    "step",
    "libemg",
    "latency",
    "callbacks",
    "start",
    "demo",
    "links",
    "stop",
    "capacity",
    "nmf",
    "shift_nmf",
    "sparse_logistic",
    "long_recording",
    "soak",
    "soak_walking",
    "monitor",
    "envelope",
    "accuracy",
    "eeg_accuracy",
    "fsri",
    "papers",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    if len(names) > 1:
        print(f"{platform.platform()}, Python {platform.python_version()}", flush=True)
        # A process each, so that no benchmark inherits another's memory, threads or LSL settings.
        return max(subprocess.call([sys.executable, "-m", "tools.benchmarks", name]) != 0 for name in names)
    print(f"\n{names[0]}", flush=True)
    for figure, value in import_module(f"tools.benchmarks.{names[0]}").measure():
        print(f"  {figure}: {value}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
