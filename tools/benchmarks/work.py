"""Simulated work that several benchmarks share."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import resample_poly

import rtsyn
from rtsyn.core.cues import EVERYDAY, Stretch, plan_session
from rtsyn.core.recording import Stream
from rtsyn.model.protocol import Protocol
from rtsyn.model.protocol_file import load_protocol, parse_commands
from rtsyn.sim.recording import record_session
from rtsyn.sim.subject import VirtualSubject
from rtsyn.sim.walker import WALK, Walker

SYNERGIES_ALONE = Protocol.model_validate({"synergies": {"count": 4, "max_count": 4}})
COMMANDS = ("grip=close:open", "wrist=flex:extend")


def session(repetitions: int = 2, hold_s: float = 2.0, **subject: Any) -> rtsyn.Recording:
    person = VirtualSubject(**subject)
    return record_session(person, plan_session(person.tasks, repetitions, hold_s, hold_s))


def whole_model(recording: rtsyn.Recording) -> rtsyn.Model:
    """The default protocol, with its classifier, intent and checks, and two commands. It has the peers' rank."""
    model = rtsyn.calibrate(
        recording, settings={"synergies.count": 4, "synergies.max_count": 4} | parse_commands(COMMANDS)
    )
    assert model.outputs.keys() == {"command", "activations", "envelopes", "classes", "intent"}
    return model


def daily_model(**subject: Any) -> rtsyn.Model:
    """The protocol ``orthosis``: a grip that holds, a lock, and the classes of everyday activity."""
    person, cues = VirtualSubject(**subject), load_protocol("orthosis").cues
    plan = plan_session(person.tasks, 4, 2.0, 2.0)
    plan.append(Stretch(EVERYDAY, plan[-1].end, plan[-1].end + cues.everyday_s))
    return rtsyn.calibrate(record_session(person, plan), "orthosis", {"synergies.count": 4, "synergies.max_count": 4})


def limping_walk(rate_hz: float) -> rtsyn.Recording:
    """A minute on two legs of eight muscles, with moments and foot switches, and with the EMG brought to this rate."""
    emg, *others = record_session(Walker(limp=0.4), [Stretch(WALK, 0.0, 60.0)]).streams
    samples = resample_poly(emg.samples, round(rate_hz), round(emg.description.rate_hz), axis=0)
    times = emg.times[0] + np.arange(len(samples)) / rate_hz
    return rtsyn.Recording([Stream(replace(emg.description, rate_hz=rate_hz), samples, times), *others])
