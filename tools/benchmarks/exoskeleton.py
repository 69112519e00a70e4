"""The protocol exoskeleton on real people, with no setting but ``emg.envelope=given`` where the EMG is envelopes.

Each model is fitted on ``*-calibration`` and judged on ``*-use``. The figures come from the command's samples and the
recorded motion alone, and not from rtsyn's own score.
"""

import socket
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

import rtsyn
from rtsyn.core.streams import Array, Chunk
from rtsyn.model.decoders.lag import LagDecoder
from rtsyn.model.engine.engine import Engine
from rtsyn.stages.lags import Bend
from tools.benchmarks.public import ABSENT, DATA

FOLDER = DATA / "motion"
NAMES = ("walk", "lift", "handle", "knee1", "knee2", "knee3", "knee4", "knee5")
ARE_ENVELOPES = ("walk", "lift")
START_S = 3.0
LOSS_AT_S, LOSS_S = 10.0, 1.0


@cache
def read(name: str, part: str) -> rtsyn.Recording:
    return rtsyn.read(FOLDER / f"{name}-{part}.xdfz")


def fitted(name: str, **decoder: object) -> rtsyn.Model:
    settings: dict[str, object] = {"emg.envelope": "given"} if name in ARE_ENVELOPES else {}
    settings |= {f"decoders.motion.{key}": value for key, value in decoder.items()}
    return rtsyn.calibrate(read(name, "calibration"), "exoskeleton", settings)


def valid_share(command: Chunk) -> float:
    return float(command.samples[command.times > command.times[0] + START_S, -1].mean())


def errors_and_aims(model: rtsyn.Model, recording: rtsyn.Recording, lead_s: float = 0.0) -> tuple[Array, Array]:
    """From 3 s on: the command less the motion ``lead_s`` later, and that motion."""
    (values, times), motion = model.decode(recording)["command"], recording.streams[-1]
    late = (times > times[0] + START_S) & (times + lead_s <= times[-1])
    aims = np.column_stack([np.interp(times[late] + lead_s, motion.times, column) for column in motion.samples.T])
    return values[late, :-1] - aims, aims


def followed(model: rtsyn.Model, recording: rtsyn.Recording, lead_s: float = 0.0) -> float:
    """R² of the command, averaged over the channels."""
    errors, aims = errors_and_aims(model, recording, lead_s)
    return float(np.mean(1 - (errors**2).mean(axis=0) / aims.var(axis=0)))


def warned_s(model: rtsyn.Model, recording: rtsyn.Recording) -> float | None:
    """When the model first says that the activations have left what its calibration covered."""
    engine = Engine(model, allow_playback=True)
    start = engine.decode(recording)["command"].times[0]
    return next((time - start for time, text in engine.take_events() if "calibration covered" in text), None)


def with_loss(recording: rtsyn.Recording, kind: str) -> rtsyn.Recording:
    """The recording with a second of its EMG missing: as NaN, or as a gap in its time stamps."""
    emg = recording.streams[0]
    lost = (emg.times >= emg.times[0] + LOSS_AT_S) & (emg.times < emg.times[0] + LOSS_AT_S + LOSS_S)
    if kind == "gap":
        return replace(recording, streams=[replace(emg, samples=emg.samples[~lost], times=emg.times[~lost])])
    return replace(recording, streams=[replace(emg, samples=np.where(lost[:, None], np.nan, emg.samples))])


def recovery(model: rtsyn.Model, recording: rtsyn.Recording, kind: str) -> tuple[float, float, float]:
    """The time from the loss's end until the command is whole again; its largest step until then, and undisturbed."""
    whole, (values, times) = model.decode(recording)["command"], model.decode(with_loss(recording, kind))["command"]
    back = recording.streams[0].times[0] + LOSS_AT_S + LOSS_S
    undisturbed = np.column_stack([np.interp(times, whole.times, column) for column in whole.samples.T])
    differs = (np.abs(values - undisturbed)[:, :-1] > 0.05 * np.ptp(undisturbed[:, :-1], axis=0)).any(axis=1)
    until = times[differs | (values[:, -1] == 0)].max()
    rests = np.array(model.outputs["command"].rest[:-1])
    steps = np.diff(np.vstack([rests, values[(times >= back) & (times <= until), :-1]]), axis=0)
    return until - back, np.abs(steps).max(), np.abs(np.diff(whole.samples[:, :-1], axis=0)).max()


def replayed(model: rtsyn.Model, path: Path, seconds: float) -> Array:
    """The packets of ``rtsyn run --udp`` while ``rtsyn replay`` plays the file: a counter, the channels, valid."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as device:
        model.save(saved := Path(folder) / "model.rtsyn")
        device.bind(("127.0.0.1", 0))
        device.settimeout(0.5)
        program, packets = [sys.executable, "-m", "rtsyn"], []
        link = ["--udp", f"127.0.0.1:{device.getsockname()[1]}", "--allow-playback", "--seconds", str(seconds + 60)]
        quietly = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with (
            subprocess.Popen([*program, "run", saved, *link, "--local"], **quietly) as service,
            subprocess.Popen([*program, "replay", path, "--wait", "--local"], **quietly) as replay,
        ):
            while replay.poll() is None and service.poll() is None:
                try:
                    packets.append(np.frombuffer(device.recv(4096), "<f8"))
                except TimeoutError:
                    continue
            service.terminate()
            replay.terminate()
    return np.array(packets)


def replay_matches(model: rtsyn.Model, path: Path) -> tuple[int, int, float]:
    """The valid packets that equal ``decode``, all valid packets, and the share of the file that they reach over.

    A packet holds a chunk's newest sample, so each must equal a later sample of ``decode`` than the one before.
    """
    decoded = model.decode(recording := rtsyn.read(path))["command"].samples
    packets = replayed(model, path, recording.streams[0].duration_s)
    moving, row, equal = packets[packets[:, -1] == 1, 1:], 0, 0
    for packet in moving:
        same = np.flatnonzero((np.abs(decoded[row:] - packet) <= 1e-4).all(axis=1))
        equal, row = equal + bool(len(same)), row + (same[0] if len(same) else 0)
    return equal, len(moving), (row + 1) / len(decoded)


def measure() -> list[tuple[str, str]]:
    if not FOLDER.is_dir():
        return ABSENT
    gait = rtsyn.read(DATA / "gait" / "walk.xdf")
    outputs = rtsyn.calibrate(gait, "exoskeleton").decode(gait)
    command, late = outputs["command"], outputs["command"].times > outputs["command"].times[0] + START_S
    pairs = zip(command.samples[late, :-1].T, outputs["activations"].samples[late, :-1].T, strict=True)
    shapes = [np.corrcoef(*pair)[0, 1] for pair in pairs]
    text = f"{len(shapes)} synergies, valid {valid_share(command):.1%}, least r with an activation {min(shapes):.4f}"
    found, shares, models = [("gait/walk.xdf", text)], [], {name: fitted(name) for name in NAMES}
    for name, model in models.items():
        use = read(name, "use")
        shares.append(valid_share(model.decode(use)["command"]))
        ahead = [followed(fitted(name, lead_s=lead_s), use, lead_s) for lead_s in (0.05, 0.1)]
        warning_s, rmse = warned_s(model, use), np.sqrt(np.mean(errors_and_aims(model, use)[0] ** 2))
        found.append(
            (
                name,
                f"valid {shares[-1]:.1%}; R² {followed(model, use):.3f} from {model.summary()['synergies']['count']} "
                f"synergies, {followed(fitted(name, input='envelopes'), use):.3f} from envelopes; "
                f"{ahead[0]:.3f} and {ahead[1]:.3f} at 50 and 100 ms ahead; "
                f"RMS error {rmse:.1f} {model.outputs['command'].channels[0].unit}; verdict {model.verdict}"
                + (f"; outside its coverage at {warning_s:.0f} s" if warning_s else ""),
            )
        )
    found.append(("valid, mean of the use recordings", f"{fmean(shares):.1%}"))
    for name in ARE_ENVELOPES:
        emg = (use := read(name, "use")).streams[0]
        loud = replace(use, streams=[replace(emg, samples=1.4 * emg.samples)])
        decoder, warning_s = LagDecoder.of(models[name], "motion"), warned_s(models[name], loud)
        assert decoder.curves is not None
        at_zero = Bend(decoder.curves).process(decoder.offsets[None])[0, 0]
        found.append((f"{name}, decoded from activations of 0", f"{at_zero:.1f} Nm"))
        found.append((f"{name}, EMG 1.4 times as large", f"warned at {warning_s:.0f} s" if warning_s else "no warning"))
    for name, kind in (("walk", "gap"), ("walk", "NaN"), ("handle", "gap"), ("handle", "NaN")):
        text = "whole after {:.2f} s; largest step {:.1f}, against {:.1f} undisturbed"
        found.append(
            (f"{name}, a second lost as {kind}", text.format(*recovery(models[name], read(name, "use"), kind)))
        )
    for name in ("walk", "knee3"):
        text = "{} of {} valid packets equal decode to 1e-4, in order, over {:.1%} of the file"
        found.append(
            (f"{name}, through run --udp", text.format(*replay_matches(models[name], FOLDER / f"{name}-use.xdfz")))
        )
    return found
