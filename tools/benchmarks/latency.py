"""Amplifier-to-client latency against bare relays and mne-lsl, CPU use, and the times to rest and to recover.

Each contender is a process of its own, fed 10 ms chunks of 16 channels at 2 kHz. They take turns, with the others
suspended, so that all meet the same load. Run as a module, this file is one of the relays.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from rtsyn.live.lsl.library import keep_local, library

CHANNELS, RATE_HZ, CHUNK = 16, 2000.0, 20
TURNS, SETTLING_CHUNKS, TIMED_CHUNKS = 6, 100, 200
FAULTS = 10
SERVICES = ("rtsyn", "orthosis", "gait")
TITLES = {
    "rtsyn": "rtsyn run",
    "orthosis": "rtsyn run with a held grip, a lock and everyday classes",
    "gait": "rtsyn run with the protocol gait on two legs",
    "relay": "bare pylsl relay",
    "newest": "bare pylsl relay of the newest sample alone",
    "mne": "mne-lsl (band-pass, notch, envelope, NNLS)",
}


def measure() -> list[tuple[str, str]]:
    import rtsyn
    from tools.benchmarks.work import daily_model, limping_walk, session, whole_model

    keep_local()
    recording = session(muscles=CHANNELS, rate_hz=RATE_HZ)
    (stream,) = recording.streams
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.rtsyn"
        whole_model(recording).save(model)
        daily_model(muscles=CHANNELS, rate_hz=RATE_HZ).save(model.with_stem("orthosis"))
        walk = limping_walk(RATE_HZ)
        rtsyn.calibrate(walk, "gait", {"paretic.side": "left"}).save(model.with_stem("gait"))
        signals = dict.fromkeys(TITLES, stream) | {"gait": walk.streams[0]}
        samples = stream.samples.astype(np.float32)
        return _latencies(model, signals) + _fault_times(model, samples, stream.description.labels)


def _latencies(model: Path, signals: dict[str, Any]) -> list[tuple[str, str]]:
    """``signals`` has the stream that each contender is fed."""
    names = [name for name in TITLES if name != "mne" or find_spec("mne_lsl")]
    with ExitStack() as stack:
        contenders = {name: Contender(stack, name, model, signals[name].description.labels) for name in names}
        for _ in range(TURNS):
            for name, contender in contenders.items():
                contender.take_turn(signals[name].samples.astype(np.float32))
    medians_s = {name: np.median(contender.delays_s) for name, contender in contenders.items()}
    figures = [
        (
            f"Latency, {TITLES[name]}",
            f"median {1e3 * medians_s[name]:.2f} ms, 99th percentile {1e3 * np.percentile(each.delays_s, 99):.2f} ms; "
            f"{each.cpu_s / (TURNS * TIMED_CHUNKS * CHUNK / RATE_HZ):.0%} of a core",
        )
        for name, each in contenders.items()
    ]
    return figures + [
        (f"Median latency, {TITLES[ours]} / {TITLES[name]}", f"{medians_s[ours] / medians_s[name]:.2f}")
        for ours in SERVICES
        for name in names[len(SERVICES) :]
    ]


class Contender:
    """A source, the process under test, and a client of its output."""

    def __init__(
        self, stack: ExitStack, name: str, model: Path, labels: list[str], arguments: list[str] | None = None
    ) -> None:
        self.name = name
        self.source = _amplifier(f"{name}-in", labels)
        arguments = arguments or ["tools.benchmarks.latency", name]
        if name in SERVICES:
            path = model if name == "rtsyn" else model.with_stem(name)
            arguments = ["rtsyn", "run", str(path), "--local", "--stream", f"{name}-in", "--name", name]
        self.process = stack.enter_context(_started(arguments))
        self.client = _client(f"{name}-command")
        self.source.wait_for_consumers(10)
        self.process.suspend()
        self.delays_s: list[float] = []
        self.cpu_s = 0.0

    def take_turn(self, samples: np.ndarray) -> None:
        clock, chunk_s = library().local_clock, CHUNK / RATE_HZ
        # A relay has delivered once the chunk's last sample is there; the others answer a chunk with one sample.
        reach_s = 0.5 / RATE_HZ if self.name in ("relay", "newest") else chunk_s - 0.5 / RATE_HZ
        self.process.resume()
        start = clock() + 0.2
        for number in range(SETTLING_CHUNKS + TIMED_CHUNKS):
            if number == SETTLING_CHUNKS:
                self.cpu_s -= _cpu_s(self.process)
            stamp = start + number * chunk_s
            time.sleep(max(stamp - clock(), 0.0))
            pushed_at = clock()
            self.source.push_chunk(samples[number * CHUNK : (number + 1) * CHUNK], stamp)
            while clock() < pushed_at + (0.1 if number >= SETTLING_CHUNKS else chunk_s / 2):
                _, stamps = self.client.pull_chunk(chunk_s / 2, min_samples=1)
                if len(stamps) and stamps[-1] > stamp - reach_s:
                    break
            if number >= SETTLING_CHUNKS:
                self.delays_s.append(clock() - pushed_at)
        self.cpu_s += _cpu_s(self.process)
        self.process.suspend()


def _fault_times(model: Path, samples: np.ndarray, labels: list[str]) -> list[tuple[str, str]]:
    """A source starts, streams for a second and a half, falls silent and ends; and so on."""
    clock, chunk_s = library().local_clock, CHUNK / RATE_HZ
    to_valid_s, to_rest_s = [], []
    with _started(["rtsyn", "run", str(model), "--local", "--name", "faults"]):
        client = _client("faults-command")
        for turn in range(FAULTS):
            time.sleep(0.3 + 0.2 * turn / FAULTS)  # through all phases of the service's search
            source, start, valid_at = _amplifier("emg", labels), clock(), np.inf
            for number in range(150):
                time.sleep(max(start + number * chunk_s - clock(), 0.0))
                pushed_at = clock()
                source.push_chunk(samples[number * CHUNK : (number + 1) * CHUNK], start + number * chunk_s)
                if client.pull_chunk()[0][:, -1].any():
                    valid_at = min(valid_at, clock())
            while client.pull_sample(5.0)[0][-1]:
                pass
            to_valid_s.append(valid_at - start)
            to_rest_s.append(clock() - pushed_at)
            del source
    return [
        (title, f"median {1e3 * np.median(times_s):.0f} ms, longest of {FAULTS} {1e3 * max(times_s):.0f} ms")
        for title, times_s in (("Last sample to rest", to_rest_s), ("New source to valid output", to_valid_s))
    ]


def _amplifier(name: str, labels: list[str], rate_hz: float = RATE_HZ) -> Any:
    info = library().StreamInfo(name, "EMG", len(labels), rate_hz, "float32", name)
    info.set_channel_labels(labels)
    return library().StreamOutlet(info)


def _client(name: str) -> Any:
    found = library().resolve_byprop("name", name, timeout=120)[0]
    inlet = library().StreamInlet(found, recover=False, as_numpy=True)
    inlet.info(10)
    inlet.open_stream(10)
    return inlet


def _cpu_s(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


@contextmanager
def _started(arguments: list[str], variables: dict[str, str] | None = None) -> Iterator[psutil.Popen]:
    with psutil.Popen(
        [sys.executable, "-m", *arguments],
        cwd=Path(__file__).parents[2],
        env=os.environ | (variables or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _relay(name: str) -> None:
    lsl = library()
    inlet = lsl.StreamInlet(lsl.resolve_byprop("name", f"{name}-in")[0], as_numpy=True)
    inlet.open_stream()
    outlet = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-command", "", inlet.channel_count, RATE_HZ, "float32", ""))
    while True:
        samples, stamps = inlet.pull_chunk(1.0, min_samples=1)
        if len(stamps):
            outlet.push_chunk(samples if name == "relay" else samples[-1:], stamps[-1])


def _mne_chain() -> None:
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL
    from scipy.optimize import nnls
    from scipy.signal import butter, sosfilt

    # Manual acquisition and a short buffer: its own thread would add a second wait, and it rolls the whole buffer.
    stream = StreamLSL(bufsize=0.5, name="mne-in").connect(acquisition_delay=None)
    stream.filter(20, 450, picks="all").notch_filter(50, picks="all")
    outlet = StreamOutlet(StreamInfo("mne-command", "", 4, 100.0, "float32", "mne"))
    weights = np.random.default_rng(0).random((CHANNELS, 4))
    lowpass = butter(2, 5.0, fs=RATE_HZ, output="sos")
    state = np.zeros((len(lowpass), CHANNELS, 2))
    while True:
        stream.acquire()
        if count := min(stream.n_new_samples, stream.n_buffer):
            samples, stamps = stream.get_data(count / RATE_HZ)
            envelopes, state = sosfilt(lowpass, np.abs(samples), zi=state)
            outlet.push_sample(nnls(weights, envelopes[:, -1])[0].astype(np.float32), stamps[-1])
        else:
            time.sleep(0.001)  # its default polling interval


if __name__ == "__main__":
    _mne_chain() if sys.argv[1] == "mne" else _relay(sys.argv[1])
