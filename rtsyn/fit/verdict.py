"""A plain verdict on a calibration, and the excerpt of its recordings that the verdict rests on.

The limits are rules of thumb for spotting a bad session, not clinical norms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rtsyn.core.cues import MVC, REST, Stretch
from rtsyn.core.errors import listing
from rtsyn.core.page import Grade
from rtsyn.core.recording import Recording, Stream
from rtsyn.core.streams import Array
from rtsyn.fit.electrodes import all_nan_allowed
from rtsyn.fit.session import Session
from rtsyn.methods.fit_measures import r2
from rtsyn.methods.signal_check import check_signal
from rtsyn.model.chain import Chain, Signals
from rtsyn.model.model import Model
from rtsyn.model.parts import ClassDecoder, LagDecoder
from rtsyn.model.wiring import wire

LEAST_EFFORT = 2.0  # times the rest noise, for a channel
_CLEAR_EFFORT = 3.0  # for the typical channel of a good session
_LEAST_TASK_EFFORT = 1.5
_MOST_HUM = {"notched": 0.8, "left in": 0.3}
_MOST_NOISE = 8.0  # times the median channel's
_LEAST_S = 15.0
_MOST_CLIPPED = 0.01
_MOST_DOUBTED = 0.05
_MOST_CONFUSED = 0.2
_LEAST_R = 0.1

_MOST_VALUES = 12_000_000  # of raw input in the excerpt, unless one trial of each task is more
_MOST_PIECES = 12  # of one label
_MOST_LABELS = 64
_LONGEST_S = 10.0
_LEAD_IN_S = 1.5  # for filters and envelopes to settle
_BLOCK_S = 0.1
_CHECKED_PIECES, _CHECKED_S = 5, 2.0

Finding = tuple[Grade, str]


class Piece(NamedTuple):
    """A stretch, labelled "" where there are no cues, and the model's signals from shortly before it to its end."""

    stretch: Stretch
    signals: Signals


class Quality(NamedTuple):
    """By channel. ``noise`` and each task's ``efforts`` are RMS after filtering; the others are shares."""

    noise: Array
    efforts: dict[str, Array]
    hum: Array
    clipped: Array
    doubted: Array

    @property
    def strongest(self) -> Array:
        return np.fmax.reduce([np.full(len(self.noise), np.nan), *self.efforts.values()])

    @property
    def typical(self) -> float:
        """The median channel's strongest effort over its noise, or NaN if the cues leave no time to measure it."""
        with all_nan_allowed():
            return float(np.nanmedian(self.over_noise(self.strongest)))

    def over_noise(self, levels: Array) -> Array:
        """Capped, since some sources send exact zeros at rest."""
        with all_nan_allowed():
            return np.minimum(levels / self.noise, 1000.0)


class Excerpt(NamedTuple):
    """Evenly spread trials of each task, so that the cost does not grow with the recordings' length."""

    session: Session
    pieces: list[Piece]
    qualities: dict[str, Quality]

    def reconstruction(self, model: Model) -> tuple[Array, Array]:
        """The sound envelopes, and what synergies without delays make of them."""
        envelopes, activations = (
            np.concatenate([piece.signals[name].samples for piece in self.pieces if name in piece.signals])
            for name in ("envelopes", "activations")
        )
        sound = np.isfinite(envelopes).all(axis=1) & np.isfinite(activations).all(axis=1)
        _, synergies = model.muscles()
        return envelopes[sound], (activations[sound] * synergies.strong) @ synergies.weights


@dataclass(frozen=True)
class Verdict:
    """``findings`` come worst first. A good calibration has none."""

    grade: Grade
    findings: list[str]
    excerpt: Excerpt = field(repr=False, compare=False)

    def summary(self) -> dict[str, Any]:
        return {"grade": self.grade, "findings": self.findings}


def judge(model: Model, recordings: Sequence[Recording]) -> Verdict:
    """Grade a model on the recordings that it was calibrated from. The grade is that of the worst finding."""
    excerpt = _take_excerpt(model, recordings)
    found = [*_session_findings(model, excerpt.session), *_eye_findings(model)]
    for role in excerpt.qualities:
        found += _signal_findings(model, excerpt.qualities[role], role)
    if model.synergies is not None:
        found += [*_effort_findings(model, excerpt), *_idle_tasks(excerpt), *_synergy_findings(model, excerpt)]
    for name, decoder in model.decoders.items():
        if isinstance(decoder, ClassDecoder):
            found += _class_findings(name, decoder, excerpt.session)
        else:
            found += _lag_findings(name, decoder)
    found.sort(key=lambda finding: finding[0] != "poor")
    return Verdict(found[0][0] if found else "good", [text for _, text in found], excerpt)


def _take_excerpt(model: Model, recordings: Sequence[Recording]) -> Excerpt:
    session = Session(recordings, model.inputs, model.protocol.cues)
    stretches = _spread_stretches(session)
    kept = [
        *(f"{role}.signal" for role in model.electrodes),
        "emg.envelopes",
        "envelopes",
        "activations",
        "eeg.sensors",
    ]
    chain = Chain(model.inputs, wire(model.changed(decoders={}, commands={})), kept)
    pieces: list[Piece] = []
    blocks: dict[str, list[tuple[str, Array]]] = {role: [] for role in model.electrodes}
    for stretch in stretches:
        signals = chain.run(_cut(session, stretch.start - _LEAD_IN_S, stretch.end))
        for role, electrodes in model.electrodes.items():
            if f"{role}.signal" in signals:
                samples, times = signals.pop(f"{role}.signal")
                held = samples[times >= stretch.start + min(1.0, (stretch.end - stretch.start) / 4)]
                length = max(round(_BLOCK_S * model.inputs[electrodes.input].stream.rate_hz), 1)
                whole = held[: len(held) // length * length].reshape(-1, length, held.shape[1])
                blocks[role].append((stretch.label, np.sqrt(np.mean(np.square(whole, dtype=np.float64), axis=1))))
        pieces.append(Piece(stretch, signals))
    with all_nan_allowed():
        return Excerpt(session, pieces, {r: _quality(model, r, session, stretches, own) for r, own in blocks.items()})


def _spread_stretches(session: Session) -> list[Stretch]:
    by_label: dict[str, list[Stretch]] = {}
    for stretch in session.stretches:
        if stretch.label != MVC:
            by_label.setdefault(stretch.label, []).append(
                stretch._replace(end=min(stretch.end, stretch.start + _LONGEST_S))
            )
    # Markers that are remarks make a task of every trial. Rest, or a real task, comes more often.
    by_label = dict(sorted(by_label.items(), key=lambda item: (item[0] != REST, -len(item[1])))[:_MOST_LABELS])
    if not session.tasks:
        for take in session.takes:
            times = next(iter(take.streams.values())).times
            first, last = times[0] + take.shift_s, times[-1] + take.shift_s
            starts = np.arange(first, last, _LONGEST_S)
            by_label.setdefault("", []).extend(Stretch("", start, min(start + _LONGEST_S, last)) for start in starts)
    round_s = sum(np.mean([s.end - s.start + _LEAD_IN_S for s in found]) for found in by_label.values())
    values_per_s = sum(source.stream.rate_hz * len(source.needed) for source in session.inputs.values())
    count = int(np.clip(_MOST_VALUES / (round_s * values_per_s), 1 if session.tasks else 4, _MOST_PIECES))
    return sorted((s for found in by_label.values() for s in _spread(found, count)), key=lambda s: s.start)


def _spread(stretches: list[Stretch], most: int) -> list[Stretch]:
    count = min(most, len(stretches))
    return [stretches[(2 * number + 1) * len(stretches) // (2 * count)] for number in range(count)]


def _cut(session: Session, start: float, end: float) -> dict[str, Stream]:
    """Views of the streams between two times on the session's clock."""
    streams = {}
    for take in session.takes:
        for key, stream in take.streams.items():
            rows = slice(*np.searchsorted(stream.times, [start - take.shift_s, end - take.shift_s]))
            if rows.stop > rows.start:
                streams[key] = replace(stream, samples=stream.samples[rows], times=stream.times[rows] + take.shift_s)
    return streams


def _quality(
    model: Model, role: str, session: Session, stretches: list[Stretch], blocks: list[tuple[str, Array]]
) -> Quality:
    electrodes = model.electrodes[role]
    unknown = np.full((1, len(electrodes.channels)), np.nan)
    by_label = {label: np.vstack([unknown, *(rms for own, rms in blocks if own == label)]) for label, _ in blocks}
    every = np.vstack([unknown, *(rms for _, rms in blocks)])
    noise = np.nanmedian(by_label.pop(REST), axis=0) if REST in by_label else np.nanpercentile(every, 10, axis=0)
    efforts = {label: np.nanpercentile(rms, 75 if label else 98, axis=0) for label, rms in by_label.items()}
    shares = [np.repeat(unknown, 2, axis=0)]
    for stretch in _spread([s for s in stretches if s.label != REST], _CHECKED_PIECES):
        start = max(stretch.start, (stretch.start + stretch.end - _CHECKED_S) / 2)
        if stream := _cut(session, start, start + _CHECKED_S).get(electrodes.input):
            columns, _ = model.inputs[electrodes.input].locate(stream.description, electrodes.channels)
            checks = check_signal(stream.samples[:, columns], stream.description.rate_hz).channels
            shares.append(np.array([(check.mains_share, check.clipped_share) for check in checks]).T)
    hum, clipped = np.nan_to_num(np.nanmean(shares, axis=0))
    if role != "eeg" and model.protocol.emg.stimulation_hz:
        hum[:] = np.nan  # the responses' own harmonics fall on the mains lines
    return Quality(noise, efforts, hum, clipped, np.nan_to_num(np.isnan(every[1:]).mean(axis=0)))


def _session_findings(model: Model, session: Session) -> Iterator[Finding]:
    notes = [note for note in model.notes if note.startswith("Channel ") and " is left out" in note]
    if labels := [note.removeprefix("Channel ").rpartition(" is flat")[0] for note in notes]:
        kept = sum(len(electrodes.channels) for electrodes in model.electrodes.values())
        text = f"No usable signal came from {listing(labels)}, which the model leaves out."
        yield "poor" if len(labels) > kept / 3 else "fair", f"{text} Check the contact and the cable, and record again."
    if (length_s := duration_s(session)) < _LEAST_S:
        yield "fair", f"The model rests on only {length_s:.0f} s of signal. Record a minute or more to be sure of it."
    unfitted = [
        n for n, wanted in model.protocol.decoders.items() if wanted.target == "cues" and n not in model.decoders
    ]
    if unfitted and session.tasks:
        yield "fair", f"The cues did not suffice for decoder “{listing(unfitted)}”. Record each class twice or more."


def duration_s(session: Session) -> float:
    return sum(max(stream.duration_s for stream in take.streams.values()) for take in session.takes)


def _eye_findings(model: Model) -> Iterator[Finding]:
    left_in = model.eeg is not None and model.eeg.eyes == "none"
    gazing = [note for note in model.notes if " may be reading gaze: " in note]
    yield from (("poor" if left_in else "fair", note) for note in gazing)
    if left_in:
        yield "fair", "Eye movements are left in the EEG, and can pass for brain activity. Record EOG, and set eeg.eog."


def _signal_findings(model: Model, quality: Quality, role: str) -> Iterator[Finding]:
    electrodes = model.electrodes[role]
    labels = np.array(electrodes.channels, dtype=object)
    if (doubted := quality.doubted > _MOST_DOUBTED).any():
        text = f"The signal on {listing(labels[doubted])} was faulty for up to {quality.doubted.max():.0%} of the time."
        yield "fair", f"{text} Secure the electrodes and cables, and record again."
    if role != "eeg" and model.protocol.emg.envelope == "given":
        return
    if (clipped := quality.clipped > _MOST_CLIPPED).any():
        yield "fair", f"The signal on {listing(labels[clipped])} clips. Lower the amplifier's gain, and record again."
    usual = np.median(np.nan_to_num(quality.noise))
    eog = model.eeg.eog if model.eeg else []
    if usual and (noisy := (quality.noise > _MOST_NOISE * usual) & [label not in eog for label in labels]).any():
        text = f"The noise on {listing(labels[noisy])} is over {_MOST_NOISE:g} times that of the other channels."
        yield "fair", f"{text} Check the contact, and record again."
    if role != "eeg" and (humming := quality.hum > _MOST_HUM["notched" if electrodes.mains_hz else "left in"]).any():
        remedy = "Check the contact and the ground." if electrodes.mains_hz else "Set emg.mains_hz to 50 or 60."
        yield "fair", f"Mains hum is up to {quality.hum.max():.0%} of the power on {listing(labels[humming])}. {remedy}"


def _effort_findings(model: Model, excerpt: Excerpt) -> Iterator[Finding]:
    """Only for the healthy limb: the other's weakness is what is being measured."""
    quality, has_rest = excerpt.qualities["emg"], excerpt.session.has_rest
    if model.protocol.emg.envelope == "given":
        return
    ratios = quality.over_noise(quality.strongest)
    if quality.typical < _CLEAR_EFFORT:
        text = f"The typical channel reaches only {quality.typical:.1f} times its " + (
            "rest noise. Prepare the skin, check the electrodes' places, and record again with firmer efforts."
            if has_rest
            else "quietest level, and no rest was cued to tell noise from effort. Record again with pauses for rest."
        )
        yield "poor" if has_rest and np.nanmax(ratios) < _CLEAR_EFFORT else "fair", text
    elif has_rest and (weak := np.array(model.electrodes["emg"].channels, dtype=object)[ratios < LEAST_EFFORT]).size:
        text = f"The signal on {listing(weak)} never reaches twice its rest noise."
        yield "fair", f"{text} Move the electrode, add a task for that muscle, or leave it out with emg.channels."


def _idle_tasks(excerpt: Excerpt) -> Iterator[Finding]:
    quality = excerpt.qualities["emg"]
    if not excerpt.session.has_rest:
        return
    idle = [
        task
        for task, levels in quality.efforts.items()
        if task and np.fmax.reduce(quality.over_noise(levels)) < _LEAST_TASK_EFFORT
    ]
    if idle:
        yield (
            "poor",
            f"No muscle rises clearly above rest during {listing(idle)}. Record again with a firmer effort, "
            "or with an electrode on a muscle that does this work.",
        )


def _synergy_findings(model: Model, excerpt: Excerpt) -> Iterator[Finding]:
    _, synergies = model.muscles()
    count, width = synergies.weights.shape
    shuffled = synergies.curves.get("shuffled_r2", [])
    # With a synergy for each channel, any data fit perfectly.
    if count < width and count <= len(shuffled):
        fitted, baseline = synergies.curves["r2"][count - 1], shuffled[count - 1]
        if fitted - baseline < 0.25 * (1 - baseline):
            yield (
                "poor" if fitted - baseline < 0.1 * (1 - baseline) else "fair",
                f"The synergies fit little better than they do shuffled data (R² {fitted:.2f} against {baseline:.2f}), "
                "so they may mean nothing. Record again with distinct tasks and firmer efforts.",
            )
            return
    if synergies.delays_s is not None:  # fitted to single responses, for which the limits below do not hold
        return
    envelopes, reconstruction = excerpt.reconstruction(model)
    if synergies.r2 < 0.7:
        yield (
            "fair",
            f"The synergies explain only {synergies.r2:.0%} of the envelopes' variance. Raise synergies.count.",
        )
    elif len(envelopes) and (now := r2(envelopes, reconstruction)) < synergies.r2 - 0.15:
        yield (
            "fair" if now > 0.5 else "poor",
            f"The synergies fit these trials worse than the data they came from (R² {now:.2f} against "
            f"{synergies.r2:.2f}). Check that the electrodes sit where they did, or calibrate afresh.",
        )


def _class_findings(name: str, decoder: ClassDecoder, session: Session) -> Iterator[Finding]:
    score, labels = decoder.score, decoder.labels
    chance = 1 / len(labels)
    skill = (score.balanced_accuracy - chance) / (1 - chance)
    figures = f"{score.balanced_accuracy:.0%} right with classes weighed equally, where chance is {chance:.0%}"
    trials = sum(stretch.label in labels for stretch in session.stretches)
    # EEG's windows err together, trial by trial: luck is what one guesser in twenty reaches over so many trials.
    luck = 1.645 * np.sqrt(chance / (1 - chance) / max(trials, 1)) if decoder.bands else 0.0
    if skill < max(0.25, luck):
        yield "poor", f"Decoder “{name}” is near chance: {figures}. Check the cues and electrodes, and record more."
        return
    if skill < 0.8:
        yield (
            "poor" if score.balanced_accuracy < 0.6 else "fair",
            f"Decoder “{name}” often errs: {figures}. Record more repetitions, or use fewer tasks.",
        )
    confusion = np.array(score.confusion, float)
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1) * (1 - np.eye(len(labels)))
    confused = sorted(zip(*np.nonzero(shares >= _MOST_CONFUSED), strict=True), key=lambda pair: -shares[pair])
    if confused:
        pairs = (f"{labels[cued]} for {labels[taken]} ({shares[cued, taken]:.0%})" for cued, taken in confused)
        yield (
            "poor" if shares.sum(axis=1).max() > 0.75 else "fair",
            f"Decoder “{name}” mistakes {listing(pairs, 4)}. Record these more distinctly, or leave one out.",
        )


def _lag_findings(name: str, decoder: LagDecoder) -> Iterator[Finding]:
    scores = list(zip(decoder.targets, decoder.score.r, decoder.score.chance_r, strict=True))
    if blind := [
        f"{t.label} (r {r:.2f}, chance {chance:.2f})" for t, r, chance in scores if r <= max(chance, _LEAST_R)
    ]:
        yield (
            "poor" if len(blind) == len(scores) else "fair",
            f"Decoder “{name}” is near chance for {listing(blind, 4)}. "
            "Check that input and target are on one clock, and record more trials.",
        )
    if loose := [f"{target.label} (r {r:.2f})" for target, r, chance in scores if max(chance, _LEAST_R) < r < 0.7]:
        yield (
            "fair",
            f"Decoder “{name}” beats chance, but follows {listing(loose, 4)} only loosely. "
            "Record more trials before it drives a device.",
        )
