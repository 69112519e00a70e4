"""``engine.push`` on real recordings, health checks on, against the same filters and projection in SciPy and ezmsg.

The peers compute a low-pass envelope, stop at the activations and check nothing. All take turns, and so share the
machine's load. Speeds are by the mean, since the classifier works in every fourth step only.
Even chunks last 10 ms, and uneven ones from one sample to 20 ms at random. SciPy projects once a chunk, and rtsyn once
every 10 ms.
"""

import math
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
from scipy import optimize, signal

import rtsyn
from rtsyn.core.recording import Stream
from rtsyn.model.protocol_file import parse_commands
from tools.benchmarks import control
from tools.benchmarks.public import ABSENT, DATA
from tools.benchmarks.work import SYNERGIES_ALONE

PEOPLE = ("wrist/p01", "forearm/p01", "other/amputee", "other/grid")
CHUNK_S, TURN, LEAST_STEPS = 0.01, 100, 20_000
LOWPASS = {"emg.envelope": "lowpass"}
Step = Callable[[np.ndarray, np.ndarray], object]


def scipy_loop(model: rtsyn.Model) -> Step:
    limb, synergies = model.muscles()
    band, smoothing, weights = limb.electrodes.filter.sos, limb.smoothing.sos, np.ascontiguousarray(synergies.weights.T)
    states = [np.zeros((len(sos), 2, len(limb.channels))) for sos in (band, smoothing)]

    def step(samples: np.ndarray, times: np.ndarray) -> object:
        filtered, states[0] = signal.sosfilt(band, samples, axis=0, zi=states[0])
        levels, states[1] = signal.sosfilt(smoothing, np.abs(filtered), axis=0, zi=states[1])
        return optimize.nnls(weights, np.maximum(levels[-1] - limb.rest, 0) / limb.scale)[0]

    return step


def ezmsg_loop(model: rtsyn.Model, rate_hz: float) -> Step:
    """ezmsg-sigproc has no NNLS, so SciPy's follows its filters."""
    from ezmsg.sigproc.downsample import DownsampleTransformer
    from ezmsg.sigproc.filter import FilterTransformer
    from ezmsg.sigproc.math.abs import AbsTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    limb, synergies = model.muscles()
    weights = np.ascontiguousarray(synergies.weights.T)
    stages = [
        FilterTransformer(coefs=limb.electrodes.filter.sos, coef_type="sos"),
        AbsTransformer(),
        FilterTransformer(coefs=limb.smoothing.sos, coef_type="sos"),
        DownsampleTransformer(factor=round(CHUNK_S * rate_hz)),
    ]

    def step(samples: np.ndarray, times: np.ndarray) -> object:
        message = AxisArray(samples, dims=["time", "ch"], axes={"time": AxisArray.TimeAxis(rate_hz, times[0])})
        for stage in stages:
            message = stage(message)
        if not len(message.data):  # the short last chunk of a looped stream
            return None
        return optimize.nnls(weights, np.maximum(message.data[-1] - limb.rest, 0) / limb.scale)[0]

    return step


def engine_loop(model: rtsyn.Model) -> Step:
    engine = model.engine()
    return lambda samples, times: engine.push("emg", samples, times)


def measure() -> Iterator[tuple[str, str]]:
    if not control.FOLDER.is_dir():
        yield from ABSENT
        return
    if not find_spec("ezmsg"):
        yield "ezmsg-sigproc", "not installed; pip install ezmsg-sigproc"
    for person in PEOPLE:
        calibration = control.read(person, "calibration")
        commands = control.COMMANDS.get(person) or control.COMMANDS[person.split("/")[0]]
        model = rtsyn.calibrate(calibration, settings=parse_commands(commands))
        yield from compare(f"{person}, default", model, calibration, control.read(person, "use").streams[0])
    calibration = control.read("everyday/p01", "calibration")
    model = rtsyn.calibrate(calibration, "orthosis", {"lock.tasks": ["flexion", "extension"]})
    yield from compare("everyday/p01, orthosis", model, calibration, control.read("everyday/p01", "carry").streams[0])
    walk = rtsyn.read(DATA / "gait" / "walk.xdf")
    yield from compare("gait/walk.xdf, gait", rtsyn.calibrate(walk, "gait"), walk, walk.streams[0])


def compare(title: str, model: rtsyn.Model, calibration: rtsyn.Recording, stream: Stream) -> Iterator[tuple[str, str]]:
    """The model on this stream, beside peers that project on as many synergies."""
    count, rate_hz = model.summary()["synergies"]["count"], stream.description.rate_hz
    same_rank = {"synergies.count": count, "synergies.max_count": count, "cues.enabled": False}
    lowpass = rtsyn.calibrate(calibration, SYNERGIES_ALONE, LOWPASS | same_rank)
    size = round(CHUNK_S * rate_hz)
    yield title, f"{stream.samples.shape[1]} channels at {rate_hz:g} Hz, {count} synergies"
    for cut, sizes in (("even", (size, size + 1)), ("uneven", (1, 2 * size + 1))):
        steps = {"SciPy": scipy_loop(lowpass), "the peers' work": engine_loop(lowpass), "the model": engine_loop(model)}
        if find_spec("ezmsg") and cut == "even":
            steps["ezmsg"] = ezmsg_loop(lowpass, rate_hz)
        ends = np.cumsum(np.random.default_rng(0).integers(*sizes, len(stream.times)))
        spent_us = race(steps, stream, [0, *ends[ends < len(stream.times)].tolist(), len(stream.times)])
        for name, times_us in spent_us.items():
            ratio = np.mean(spent_us["SciPy"]) / np.mean(times_us)
            yield f"  {cut} chunks, {name}", f"{mean_and_tail(times_us)}; {ratio:.2f} × SciPy's speed"


def mean_and_tail(times_us: list[float]) -> str:
    return f"mean {np.mean(times_us):.0f} µs, 99th percentile {np.percentile(times_us, 99):.0f} µs"


def race(steps: dict[str, Step], stream: Stream, cuts: list[int]) -> dict[str, list[float]]:
    """The time of every step but those of the first turn, which loads the kernels. A short stream is looped."""
    length_s, laps = len(stream.times) / stream.description.rate_hz, math.ceil(LEAST_STEPS / len(cuts))
    chunks = [
        (stream.samples[start:stop], stream.times[start:stop] + lap * length_s)
        for lap in range(laps)
        for start, stop in pairwise(cuts)
    ]
    spent_us: dict[str, list[float]] = {name: [] for name in steps}
    for first in range(0, len(chunks), TURN):
        for name, step in steps.items():
            for chunk in chunks[first : first + TURN]:
                start = time.perf_counter()
                step(*chunk)
                spent_us[name].append(1e6 * (time.perf_counter() - start))
    return {name: times_us[TURN:] for name, times_us in spent_us.items()}
