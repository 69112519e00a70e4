"""Lag and ripple of the default envelope on real onsets, and how it follows simulated ramps and very strong efforts."""

import numpy as np
from scipy import signal

import rtsyn
from rtsyn.core.cues import cue_events
from rtsyn.core.recording import Recording, Stream
from tools.benchmarks.public import ABSENT, DATA
from tools.benchmarks.work import SYNERGIES_ALONE, session

UNSCALED = {"emg.baseline": False, "emg.normalize": "none"}
BUTTERWORTH = {"emg.envelope": "lowpass", "emg.lowpass_hz": 1}


def measure() -> list[tuple[str, str]]:
    figures = [*ramps(), *strong_efforts()]
    if not DATA.is_dir():
        return figures + ABSENT
    recordings = [rtsyn.read(DATA / "continuous" / f"session{number}.xdfz") for number in (1, 2)]
    for name, settings in (("Bayes", {}), ("1 Hz Butterworth", BUTTERWORTH)):
        model = rtsyn.calibrate(recordings[0], SYNERGIES_ALONE, UNSCALED | settings)
        lags_s, ripples = np.hstack([lags_and_ripples(model, recording) for recording in recordings])
        figures.append(
            (
                f"real onsets, {name}",
                f"median lag {1000 * np.median(lags_s):.0f} ms, "
                f"ripple {np.median(ripples):.1%} (mean {np.mean(ripples):.1%})",
            )
        )
    return figures


def lags_and_ripples(model: rtsyn.Model, recording: Recording) -> np.ndarray:
    """For each gesture's strongest channel: the lag at half height behind a zero-phase 5 Hz envelope, and SD over mean
    from 1.5 to 4.5 s."""
    stream = recording.signals[0]
    rectified = np.abs(signal.sosfilt(model.muscles()[0].electrodes.filter.sos, stream.samples, axis=0))
    smooth = signal.sosfiltfilt(signal.butter(2, 5, fs=stream.description.rate_hz, output="sos"), rectified, axis=0)
    envelopes, times = model.decode(recording)["envelopes"]
    reference = smooth[np.searchsorted(stream.times, times)]
    found = []
    for cue in cue_events(recording):
        if cue.text != "rest":
            after_s = times - cue.time
            held = (after_s > 1.5) & (after_s < 4.5)
            channel = reference[held].mean(axis=0).argmax()
            ours, theirs = (_half_height_s(after_s, values[:, channel], held) for values in (envelopes, reference))
            found.append((ours - theirs, envelopes[held, channel].std() / envelopes[held, channel].mean()))
    return np.array(found).T


def _half_height_s(after_s: np.ndarray, values: np.ndarray, held: np.ndarray) -> float:
    half = (values[(after_s > -1.5) & (after_s < -0.5)].mean() + values[held].mean()) / 2
    return after_s[np.argmax((after_s > -0.5) & (values >= half))]


def _follow(settings: dict, efforts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The envelopes, as efforts, and their validity, for noise of these sizes; 1 is the calibration's strongest."""
    recording = session(mains_hz=0)
    model = rtsyn.calibrate(recording, SYNERGIES_ALONE, UNSCALED | settings)
    strongest = np.percentile(model.decode(recording)["envelopes"].samples[:, :-1], 95, axis=0)
    noise = np.random.default_rng(0).standard_normal((len(efforts), len(strongest)))
    noise = signal.sosfilt(signal.butter(2, (40, 200), "bandpass", fs=1000, output="sos"), noise, axis=0)
    samples = noise / np.abs(noise).mean() * efforts[:, None] * strongest
    stream = Stream(recording.streams[0].description, samples, np.arange(len(efforts)) / 1000)
    found = model.decode(Recording([stream]))["envelopes"].samples
    return found[:, :-1] / strongest, found[:, -1]


def ramps() -> list[tuple[str, str]]:
    efforts = 0.05 + 0.95 * np.abs(signal.sawtooth(2 * np.pi * np.arange(40_000) / 4000, 0.5) + 1) / 2
    figures = []
    for name, settings in (("Bayes", {}), ("1 Hz Butterworth", BUTTERWORTH)):
        found, truth = _follow(settings, efforts)[0][100:], efforts[9::10][100:, None]
        lag = np.argmin([np.abs(found[shift:] - truth[: len(truth) - shift]).mean() for shift in range(60)])
        figures.append(
            (
                f"simulated 2 s ramps, {name}",
                f"lag {10 * lag} ms, mean error {np.abs(found - truth).mean():.1%} of full effort",
            )
        )
    return figures


def strong_efforts() -> list[tuple[str, str]]:
    figures = []
    for effort in (2, 4, 6, 10):
        found, valid = _follow({}, np.repeat([0.05, effort], 3000))
        figures.append(
            (
                f"simulated effort of {effort} × the calibration's",
                f"reads {found[350:].mean():.2f}, valid {valid[300:].mean():.0%}",
            )
        )
    return figures
