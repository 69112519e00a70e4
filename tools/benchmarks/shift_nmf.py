"""ShiftNMF on the virtual subject's responses to stimulation: its speed, its delays, and its fit against plain NMF."""

import time

import numpy as np
from scipy import signal

from rtsyn.core.streams import Array
from rtsyn.methods.fit_measures import cheng_fit
from rtsyn.methods.matching import match_synergies
from rtsyn.methods.nmf import SynergyNMF
from rtsyn.methods.shift_nmf import ShiftNMF, sweep_shift_ranks
from rtsyn.sim.stimulation import Stimulation
from rtsyn.sim.subject import VirtualSubject
from rtsyn.stages.shifted_projection import ShiftedProjection

RATE_HZ = 2000.0


def stimulated_envelopes(subject: VirtualSubject, seconds: float) -> Array:
    """The paper's chain, causal: offsets off, low-pass 55 Hz, rectify, high-pass 1 Hz, clip; after 2 s to settle."""
    raw, rate_hz = subject.advance(seconds + 2.0)["emg"], subject.descriptions[0].rate_hz
    smooth = signal.sosfilt(signal.butter(3, 55.0, fs=rate_hz, output="sos"), raw - raw.mean(axis=0), axis=0)
    envelopes = signal.sosfilt(signal.butter(3, 1.0, "highpass", fs=rate_hz, output="sos"), np.abs(smooth), axis=0)
    return np.maximum(envelopes[round(2.0 * rate_hz) :], 0.0)


def delay_errors_s(model: ShiftNMF, subject: VirtualSubject) -> Array:
    """The error of each planted delay."""
    assert subject.responses is not None
    order = [match.second for match in sorted(match_synergies(subject.weights, model.components_))]
    return np.abs(model.delays_s_[order] - subject.responses.delays_s)[subject.weights > 0]


def held_out_fit(model: ShiftNMF | SynergyNMF, samples: Array) -> float:
    return cheng_fit(samples, model.inverse_transform(model.transform(samples)))


def measure() -> list[tuple[str, str]]:
    figures = []
    ShiftNMF().fit(np.ones((100, 2)))  # compiles the kernels
    for count, name in ((1, "one synergy"), (2, "two synergies")):
        subject = VirtualSubject(synergies=count, rate_hz=RATE_HZ, stimulation=Stimulation())
        train = stimulated_envelopes(subject, 300.0)
        began = time.perf_counter()
        model = ShiftNMF(count, RATE_HZ).fit(train)
        figures.append((f"ShiftNMF on 5 min of 8 channels at 2 kHz, {name}", f"{time.perf_counter() - began:.1f} s"))
        worst_ms = 1000 * delay_errors_s(model, subject).max()
        figures.append((f"Worst error of planted delays of 0-15 ms, {name}", f"{worst_ms:.2f} ms"))

        for planted, max_delay_s in (("with", 0.015), ("without", 0.0)):
            other = VirtualSubject(synergies=count, rate_hz=RATE_HZ, stimulation=Stimulation(max_delay_s))
            fitted, held = np.split(stimulated_envelopes(other, 40.0), 2)
            shift, plain = (
                held_out_fit(each.fit(fitted), held) for each in (ShiftNMF(count, RATE_HZ), SynergyNMF(count))
            )
            figures.append((f"Held-out fit {planted} delays, {name}: ShiftNMF, NMF", f"{shift:.3f}, {plain:.3f}"))

    shared = VirtualSubject(synergies=2, rate_hz=RATE_HZ, stimulation=Stimulation(shared_muscles=True))
    errors_ms = 1000 * delay_errors_s(ShiftNMF(2, RATE_HZ).fit(stimulated_envelopes(shared, 40.0)), shared)
    spread = f"{np.median(errors_ms):.2f}, {errors_ms.max():.2f} ms"
    figures.append(("Median and worst error where two responses add up in the same muscles", spread))

    began = time.perf_counter()
    rank = sweep_shift_ranks(model, train).choose("curvature")
    figures.append(("Ranks 1-6 of two synergies", f"{time.perf_counter() - began:.1f} s; curvature picks {rank}"))
    projection = ShiftedProjection(model.components_, model.delays_s_, RATE_HZ)
    projection.process(train[:1])
    began = time.process_time()
    projection.process(train[: round(10 * RATE_HZ)])
    figures.append(("Live projection of two synergies at 2 kHz", f"{(time.process_time() - began) / 10:.1%} of a core"))
    return figures
