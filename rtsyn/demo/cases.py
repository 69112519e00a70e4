"""Whom the demo shows: a hand or a walk, simulated or recorded. Each is calibrated on other trials than it plays."""

from statistics import fmean
from typing import Any, NamedTuple

from rtsyn.core.cues import Stretch, plan_session
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.recording import Recording
from rtsyn.fit.calibrate import calibrate
from rtsyn.model.model import Model
from rtsyn.session.frontend import Frontend
from rtsyn.sim.eeg import VirtualEeg
from rtsyn.sim.mishaps import FallibleAmplifier
from rtsyn.sim.paretic import Impairment
from rtsyn.sim.playback import Playback
from rtsyn.sim.recording import record_session
from rtsyn.sim.subject import VirtualSubject
from rtsyn.sim.walker import WALK, Walker
from rtsyn.ui.demo.scene import Story
from rtsyn.ui.model_text import following_line, percent

_SEVERITY = 0.35
_CORTICAL_GAIN = 4.0  # so that a minute or two of calibration is enough
_RAIL_UV, _RAIL_COUNTS, _RAIL_ENVELOPE = 5000.0, 127.0, 1.0  # of each amplifier, in its units
_VIRTUAL_HAND: dict[str, Any] = {
    "emg.stream": "emg",
    "paretic.side": "left",
    "decoders.intent.limb": "healthy",
    "command.grip": {"weights": {"intent": {"close": 1.0, "open": -1.0}}},
    "command.wrist": {"weights": {"intent": {"flex": 1.0, "extend": -1.0}}},
}
_VIRTUAL_EEG: dict[str, Any] = {
    "eeg.stream": "eeg",
    "eeg.components": 6,
    "eeg.band_hz": [0.03, 40.0],  # the usual 0.2 Hz would remove the potential of a held effort
    "decoders.brain.kind": "lag",
    "decoders.brain.input": "eeg",
    "decoders.brain.target": "activations",
    "decoders.brain.lags": 3,
}
_REAL_HAND: dict[str, Any] = {
    "command.grip": {"weights": {"intent": {"fist": 1.0}}, "limits": [0.0, 1.0], "gain": 1.5},
    # With the usual dead zone of 0.1, the wrist creeps while this person lets go of a fist.
    "command.wrist": {"weights": {"intent": {"flexion": 1.0, "extension": -1.0}}, "dead_zone": 0.3, "gain": 1.2},
}
_REAL_WALK: dict[str, Any] = {"emg.envelope": "given"}
_HAND_COMMAND = (
    "What a prosthesis or an orthosis gets, decoded from the muscles alone. "
    "It moves this hand, which is grey while held at rest."
)
_WALK_COMMAND = (
    "In blue, the joint moments that an exoskeleton gets, decoded from the muscles alone. In white, the {} ones."
)


class Case(NamedTuple):
    """A model, the amplifier that will feed it with the cues of ``plan``, and the words for the window."""

    model: Model
    amplifier: FallibleAmplifier
    plan: list[Stretch]
    story: Story


def calibrated(frontend: Frontend, recording: Recording, protocol: str, settings: dict[str, Any]) -> Model:
    """Calibrate, and say what was found."""
    frontend.say("Calibrating. The first time takes longer, while the kernels are compiled.")
    with frontend.progress() as progress:
        model = calibrate(recording, protocol, settings, progress=progress)
    synergies, muscles = model.muscles()[1].weights.shape
    tasks = f", from {len(model.tasks)} tasks: {listing(model.tasks)}" if len(model.tasks) > 1 else ""
    frontend.say(f"Found {synergies} synergies in {muscles} muscles{tasks}. The calibration is {model.verdict}.")
    return model


def virtual_hand(frontend: Frontend, eeg: bool) -> Case:
    """The subject's left arm is paretic, for the monitor's view of both limbs. The right one drives."""
    subject = _virtual_subject(eeg)
    recording = record_session(subject, plan_session(subject.tasks, 7 if eeg else 3, 2.0, 1.5))
    model = calibrated(frontend, recording, "myocontrol", _VIRTUAL_HAND | (_VIRTUAL_EEG if eeg else {}))
    if eeg:
        r, chance = (fmean(model.summary()["scores"]["brain"][key]) for key in ("r", "chance_r"))
        caveat = "This virtual EEG is far clearer than a person's."
        frontend.say(f"From EEG, held-out r is {r:.2f} (chance {chance:.2f}). {caveat}")
    story = Story(
        "A simulation: a virtual person's muscles move a hand",
        f"The person and the amplifier are made up. The rest is rtsyn, live, and its calibration is {model.verdict}.",
        "A virtual person follows this cue, after a moment.",
        _HAND_COMMAND,
    )
    # The subject goes on from where the calibration ended, so these are other trials, in another order.
    plan = plan_session(subject.tasks, 4, 2.5, 1.5, seed=1)
    return Case(model, FallibleAmplifier(subject, "R_FDS", _RAIL_UV), plan, story)


def virtual_walk(frontend: Frontend) -> Case:
    walker = Walker(switches=True)
    model = calibrated(frontend, record_session(walker, plan_session(walker.tasks, 1, 30.0, 3.0)), "gait", {})
    frontend.say(f"On held-out strides the command is {following_line(model.summary()['following'])}.")
    story = Story(
        "A simulation: a virtual person's muscles drive an exoskeleton",
        f"The person and the amplifier are made up. The rest is rtsyn, live, and its calibration is {model.verdict}.",
        "A virtual person walks, and stands for a moment each minute.",
        _WALK_COMMAND.format("simulated"),
    )
    return Case(model, FallibleAmplifier(walker, "GM", _RAIL_UV), plan_session(walker.tasks, 1, 60.0, 1.0), story)


def real_hand(frontend: Frontend) -> Case:
    model, played, scores = _real(frontend, "hand", "myocontrol", _REAL_HAND)
    right, wrong, drift = (percent(scores["control"][word]) for word in ("right", "wrong", "drift"))
    frontend.say(
        f"It plays 10 later trials, which the calibration has not seen. On them the command is {right} right and "
        f"{wrong} wrong, with {drift} drift in rest, from 1 s after each cue. The settings were chosen to suit them."
    )
    story = Story(
        "A recording: a real person's muscles move a hand",
        f"The calibration, on other trials, is {model.verdict}. Data: aljazfrancic/myo-readings-dataset (MIT).",
        "The cue in the recording. Sideways tilts are meant to move nothing.",
        _HAND_COMMAND,
    )
    playback = Playback(played)
    return Case(model, FallibleAmplifier(playback, "EMG3", _RAIL_COUNTS), playback.plan, story)


def real_walk(frontend: Frontend) -> Case:
    model, played, scores = _real(frontend, "walk", "gait", _REAL_WALK)
    frontend.say(
        "The calibration was at 3.6 km/h. It plays another walk, at 4.5 km/h, on which the command is "
        f"{following_line(scores['following'])}."
    )
    story = Story(
        "A recording: a real person's muscles drive an exoskeleton",
        f"The calibration, on a slower walk, is {model.verdict}. Data: CEINMS-RT/LowerLimbModel (Apache-2.0).",
        "A minute on a treadmill at 4.5 km/h, played again and again.",
        _WALK_COMMAND.format("measured"),
    )
    playback = Playback(played, WALK)
    amplifier = FallibleAmplifier(playback, "med_gas_r", _RAIL_ENVELOPE, has_envelopes=True)
    return Case(model, amplifier, playback.plan, story)


def _virtual_subject(eeg: bool) -> VirtualSubject:
    cortex = VirtualEeg(signal=_CORTICAL_GAIN) if eeg else None
    return VirtualSubject(untidy=True, paretic=Impairment.of_severity(_SEVERITY), eeg=cortex)


def _real(
    frontend: Frontend, name: str, protocol: str, settings: dict[str, Any]
) -> tuple[Model, Recording, dict[str, Any]]:
    """A model of a sample's calibration, the sample's test, and the model's scores on that test."""
    from rtsyn.files.samples import CREDITS, read_sample
    from rtsyn.fit.scores.evaluate import evaluate

    frontend.say(CREDITS[name])
    try:
        calibration, test = (read_sample(name, part, frontend.say) for part in ("calibration", "test"))
    except KeyboardInterrupt:
        raise RtsynError("The fetch was interrupted, and nothing is half written. Run it again to go on.") from None
    model = calibrated(frontend, calibration, protocol, settings)
    return model, test, evaluate(model, test)
