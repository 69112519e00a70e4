"""The verdict in which every way of making a model ends.

The grade is of what the model is for: its command, its therapy's detector, or else its synergies and decoders. All else
is a note. The limits are rules of thumb for spotting a bad session, not clinical norms.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from rtsyn.core.clipping import MOST_CLIPPED
from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.recording import Recording
from rtsyn.fit.scores.control_findings import control_findings
from rtsyn.fit.scores.following import following_findings
from rtsyn.fit.scores.quality_sample import Quality, QualitySample, duration_s, take_quality_sample
from rtsyn.fit.session import Session
from rtsyn.model.antagonists import antagonists_of
from rtsyn.model.decoders.classes import ClassDecoder
from rtsyn.model.findings import THERAPY_ONLY, Finding, finding, grade_of, note
from rtsyn.model.model import Model
from rtsyn.model.parts import SynergySet
from rtsyn.model.therapy_plan import detector_name, goals_of, opposites_of
from rtsyn.model.therapy_result import MOSTLY_COCONTRACTION

LEAST_EFFORT = 2.0  # times the rest noise, for a channel
_CLEAR_EFFORT = 3.0  # for the typical channel of a good session
_LEAST_TASK_EFFORT = 1.5
_MOST_HUM = {"notched": 0.8, "left in": 0.3}
_MOST_NOISE = 8.0  # times the median channel's
_MOST_CROSSTALK = 0.25  # of a muscle's level in its own task
_LEAST_S = 15.0
_MOST_DOUBTED = 0.05
_DETECTOR_MARGIN = 0.05  # over chance, for the low end of its interval
_LEAST_MUSCLES = 4  # fewer are seldom meant to be reduced
_WEAK_SIGNAL = {
    *("dead-channel", "faulty-signal", "saturated", "clipping", "noise", "mains-hum", "eyes-left-in"),
    *("weak-signal", "weak-channel", "idle-task"),
}


def judged(model: Model, recordings: Sequence[Recording], known: Sequence[Finding] = ()) -> Model:
    """The model with its verdict on the recordings that it has just learned from, and with today's date.

    ``known`` are findings that the caller has made already.
    """
    sample = take_quality_sample(model, recordings)
    of_command = [*(model.round.findings if model.round else control_findings(model)), *following_findings(model)]
    of_signals = signal_findings(model, sample)
    of_parts = list(_unfitted_decoders(model, sample.session))
    if model.synergies is not None:
        of_signals += [*_effort_findings(model, sample), *_idle_tasks(sample)]
        of_parts += _synergy_findings(model)
    found = [*known, *_for_therapy(model, of_command), *_limb_findings(model), *_length_findings(model, sample.session)]
    found += _cocontraction_findings(model)
    for name in model.decoders:
        own = [*model.kind_module("fit", name).findings(model, name), *_gaze_findings(model, name)]
        found += [each if _decoder_counts(model, name, each) else _as_note(each) for each in own]
    found += map(_as_note, of_parts) if model.commands else of_parts
    for each in [*_dead_channels(model), *of_signals, *_eye_findings(model)]:
        found.append(each if _signal_counts(model, each) else _as_note(each))
    found.sort(key=lambda each: ("poor", "fair", "note").index(each.grade))
    return model.changed(findings=found, verdict=grade_of(found), date=date.today().isoformat())


def _as_note(found: Finding) -> Finding:
    return found.changed(grade="note")


def _decoder_counts(model: Model, name: str, found: Finding) -> bool:
    """Of a decoder that feeds a command, the command's score tells all but whether it is real."""
    if not model.commands or name == detector_name(model):
        return True
    return name in model.commanded and found.kind in ("near-chance", "gaze")


def _signal_counts(model: Model, found: Finding) -> bool:
    """What a weak signal does to a command shows in its score. Without one, a useless signal makes a useless model."""
    is_scored = bool(model.commands and (model.control or model.following or model.round))
    return found.kind not in _WEAK_SIGNAL or (found.grade == "poor" and not is_scored)


def _for_therapy(model: Model, of_command: list[Finding]) -> list[Finding]:
    """A command from a therapy's detector is graded by that detector, if either clearly beats chance."""
    if detector_name(model) not in model.commanded or len(model.commanded) > 1 or grade_of(of_command) == "good":
        return of_command
    detector = ClassDecoder.of(model, detector_name(model) or "")
    least, _ = detector.score.interval or (0.0, 1.0)
    # The command is scored from a second after each cue, when its window still holds the stretch before.
    is_plainly_real = least > 1 / len(detector.labels) + _DETECTOR_MARGIN
    if model.control is None or not (model.control.beats_chance or is_plainly_real):
        return of_command
    text = "The command from the EEG is too unsteady for free control."
    therapy_only = finding(THERAPY_ONLY, False, text, "Use it only in a therapy, whose detector goes on learning.")
    return [therapy_only, *(each if each.kind == "unarmed" else _as_note(each) for each in of_command)]


def _dead_channels(model: Model) -> Iterator[Finding]:
    if labels := model.dead_channels:
        kept = sum(len(electrodes.channels) for electrodes in model.electrodes.values())
        text = f"No usable signal came from {listing(labels)}, which the model leaves out."
        yield finding(
            "dead-channel", len(labels) > kept / 3, text, "Check the contact and the cable, and record again."
        )


def _length_findings(model: Model, session: Session) -> Iterator[Finding]:
    if not model.round and (length_s := duration_s(session)) < _LEAST_S:
        text = f"The model rests on only {length_s:.0f} s of signal."
        yield finding("short-session", False, text, "Record a minute or more to be sure of it.")


def _unfitted_decoders(model: Model, session: Session) -> Iterator[Finding]:
    unfitted = [
        n for n, wanted in model.protocol.decoders.items() if wanted.target == "cues" and n not in model.decoders
    ]
    if unfitted and session.tasks:
        text = f"The cues did not suffice for decoder “{listing(unfitted)}”."
        yield finding("too-few-trials", False, text, "Record each task twice or more.")


def _limb_findings(model: Model) -> Iterator[Finding]:
    protocol = model.protocol
    unstated = [name for name in protocol.driving_decoders if protocol.decoders[name].limb is None]
    if model.paretic and model.commanded & set(unstated):
        yield finding(
            "limb-not-stated",
            False,
            "Nobody said which limb drives, so it is the healthy one. The paretic limb moves nothing.",
            "Choose the limb that is meant to drive.",
            "Give --limb paretic, --limb mirror or --limb healthy.",
        )


def _cocontraction_findings(model: Model) -> Iterator[Finding]:
    """The decoder learns whatever was done, and so would reward such a task as it was made."""
    opposites: dict[str, str] = {}
    with suppress(RtsynError):  # no cued task drives a command
        opposites = opposites_of(goals_of(model))
    found = antagonists_of(model, opposites)
    for task, muscles in found.items():
        asked, opposing = muscles.effort
        # Beside a weak muscle, mere crosstalk from a strong one is no co-contraction.
        usual = antagonists_of(model, {muscles.opposite: task}).get(muscles.opposite)
        if usual and opposing > max(MOSTLY_COCONTRACTION * asked, _MOST_CROSSTALK * usual.effort[0]):
            yield finding(
                "cocontraction",
                False,
                f"“{task}” is mostly co-contraction: the muscles of “{muscles.opposite}” work {opposing / asked:.1f} "
                "times as hard in it as its own.",
                f"Ask for a gentler “{task}” with the arm supported, and calibrate again. If it stays so, watch the "
                "opposing bar in the therapy.",
            )


def _gaze_findings(model: Model, name: str) -> Iterator[Finding]:
    if model.eeg and model.decoders[name].score.may_read_gaze:
        text = f"Decoder “{name}” may be reading gaze: the channels at the eyes do about as well alone."
        yield finding("gaze", model.eeg.eyes == "none", text, "Have the person fix their eyes on one point.")


def _eye_findings(model: Model) -> Iterator[Finding]:
    if model.eeg and model.eeg.eyes == "none":
        text = "Eye movements are left in the EEG, and can pass for brain activity."
        yield finding("eyes-left-in", False, text, "Record with electrodes at the eyes too.", "Name them in eeg.eog.")


def signal_findings(model: Model, sample: QualitySample) -> list[Finding]:
    """Faults, clipping, noise and hum on any of the model's electrodes."""
    return [each for role, quality in sample.qualities.items() for each in _electrode_findings(model, quality, role)]


def _electrode_findings(model: Model, quality: Quality, role: str) -> Iterator[Finding]:
    electrodes = model.electrodes[role]
    labels = np.array(electrodes.channels, dtype=object)
    if (doubted := quality.doubted > _MOST_DOUBTED).any():
        text = f"The signal on {listing(labels[doubted])} was faulty for up to {quality.doubted.max():.0%} of the time."
        yield finding("faulty-signal", False, text, "Secure the electrodes and cables, and record again.")
    if role != "eeg" and model.protocol.emg.envelope == "given":
        limits = model.limbs[role].least_wander
        if model.commands and limits is not None and (saturated := ~limits.any(axis=0)).any():
            text = f"Efforts saturate {listing(labels[saturated])}, so a stuck sensor would pass for an effort."
            yield finding("saturated", False, text, "Lower the sensor's gain, and record again.")
        return
    if (clipped := quality.clipped > MOST_CLIPPED).any():
        text = f"The signal on {listing(labels[clipped])} clips."
        yield finding("clipping", False, text, "Lower the amplifier's gain, and record again.")
    usual = np.median(np.nan_to_num(quality.noise))
    eog = model.eeg.eog if model.eeg else []
    if usual and (noisy := (quality.noise > _MOST_NOISE * usual) & [label not in eog for label in labels]).any():
        text = f"The noise on {listing(labels[noisy])} is over {_MOST_NOISE:g} times that of the other channels."
        yield finding("noise", False, text, "Check the contact, and record again.")
    if role != "eeg" and (humming := quality.hum > _MOST_HUM["notched" if electrodes.mains_hz else "left in"]).any():
        text = f"Mains hum is up to {quality.hum.max():.0%} of the power on {listing(labels[humming])}."
        setting = "" if electrodes.mains_hz else "Set emg.mains_hz to 50 or 60."
        yield finding("mains-hum", False, text, "Check the contact and the ground.", setting)


def _effort_findings(model: Model, sample: QualitySample) -> Iterator[Finding]:
    """Only for the healthy limb: the other's weakness is what is being measured."""
    quality, has_rest = sample.qualities["emg"], sample.session.has_rest
    # Free movement need have no pauses, and a command that follows the motion shows that the signal suffices.
    follows = model.following and any(channel.r2 is not None for channel in model.following.channels.values())
    if model.protocol.emg.envelope == "given" or (follows and not has_rest):
        return
    ratios = quality.over_noise(quality.strongest)
    typical = f"The typical channel reaches only {quality.typical:.1f} times its"
    if quality.typical < _CLEAR_EFFORT and has_rest:
        remedy = "Prepare the skin, check the electrodes' places, and record again with firmer efforts."
        yield finding("weak-signal", np.nanmax(ratios) < _CLEAR_EFFORT, f"{typical} rest noise.", remedy)
    elif quality.typical < _CLEAR_EFFORT:
        text = f"{typical} quietest level, and no rest was cued to tell noise from effort."
        yield finding("weak-signal", False, text, "Record again with pauses for rest.")
    elif has_rest and (weak := np.array(model.electrodes["emg"].channels, dtype=object)[ratios < LEAST_EFFORT]).size:
        text = f"The signal on {listing(weak)} never reaches twice its rest noise."
        remedy = "Move the electrode, or add a task for that muscle."
        yield finding("weak-channel", False, text, remedy, "Or leave it out with emg.channels.")


def _idle_tasks(sample: QualitySample) -> Iterator[Finding]:
    quality = sample.qualities["emg"]
    if not sample.session.has_rest:
        return
    idle = [
        task
        for task, levels in quality.efforts.items()
        if task and np.fmax.reduce(quality.over_noise(levels)) < _LEAST_TASK_EFFORT
    ]
    if idle:
        remedy = "Record again with a firmer effort, or with an electrode on a muscle that does this work."
        yield finding("idle-task", True, f"No muscle rises clearly above rest during {listing(idle)}.", remedy)


def _rank_findings(synergies: SynergySet) -> Iterator[Finding]:
    """Say if the synergies mean nothing. With one for each muscle, only a lower rank can show that there are any."""
    count, width = synergies.weights.shape
    curves = list(zip(synergies.curves.get("r2", []), synergies.curves.get("shuffled_r2", []), strict=False))
    tested = curves[: width - 1] if count == width >= _LEAST_MUSCLES else curves[: width - 1][count - 1 : count]
    if tested:
        fitted, baseline = max(tested, key=lambda pair: (pair[0] - pair[1]) / max(1 - pair[1], 1e-9))
        if fitted - baseline < 0.25 * (1 - baseline):
            yield finding(
                "synergies-by-chance",
                fitted - baseline < 0.1 * (1 - baseline),
                f"The synergies fit little better than they do shuffled data (R² {fitted:.2f} against {baseline:.2f}), "
                "so they may mean nothing.",
                "Record again with distinct tasks and firmer efforts.",
            )
    if synergies.curves and count == width >= _LEAST_MUSCLES:
        yield note(
            "full-rank",
            f"There are as many synergies as muscles ({width}). They fit any data, and reduce nothing.",
            "Do not read them as muscles that work together.",
            "For fewer, lower synergies.threshold.",
        )


def _synergy_findings(model: Model) -> Iterator[Finding]:
    _, synergies = model.muscles()
    if of_rank := list(_rank_findings(synergies)):
        yield from of_rank
        return
    if synergies.delays_s is not None:  # fitted to single responses, for which the limits below do not hold
        return
    if synergies.first_r2 is not None and synergies.r2 < synergies.first_r2 - 0.15:
        yield finding(
            "synergies-changed",
            synergies.r2 <= 0.5,
            f"The synergies fit these trials worse than the data they came from (R² {synergies.r2:.2f} against "
            f"{synergies.first_r2:.2f}).",
            "Check that the electrodes sit where they did, or calibrate afresh.",
        )
    elif synergies.r2 < 0.7:
        text = f"The synergies explain only {synergies.r2:.0%} of the envelopes' variance."
        yield finding("too-few-synergies", False, text, "Use more synergies.", "Raise synergies.count.")
