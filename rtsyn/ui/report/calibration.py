"""The report of a calibration."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtsyn.core.errors import listing
from rtsyn.core.page import Bars, Figure, HeatMap, Page, Section, Series, Table
from rtsyn.core.recording import Recording
from rtsyn.fit.verdict import LEAST_EFFORT, Excerpt, Verdict
from rtsyn.model.model import Model
from rtsyn.model.parts import ClassDecoder, LagDecoder
from rtsyn.ui.report.html import write_page
from rtsyn.ui.report.shared import SIMULATED, counted, fixed, is_simulated, notes_section, protocol_section
from rtsyn.ui.report.synergies import synergy_sections

_MOST_LISTED = 16


def write_calibration_report(
    path: str | Path, model: Model, recordings: Sequence[Recording], verdict: Verdict, force: bool = False
) -> None:
    """``verdict`` is that of this model on these recordings."""
    write_page(path, calibration_page(model, recordings, verdict), force)


def calibration_page(model: Model, recordings: Sequence[Recording], verdict: Verdict) -> Page:
    excerpt, simulated = verdict.excerpt, any(map(is_simulated, recordings))
    versions = f"Fitted with {', '.join(f'{package} {number}' for package, number in model.versions.items())}."
    sections = [
        *notes_section(model.notes),
        *(_signal_section(model, excerpt, role) for role in excerpt.limbs),
        *synergy_sections(model, excerpt),
        *(_decoder_section(model, name) for name in model.decoders),
        _delay_section(model),
        protocol_section(model.protocol, caption=versions),
    ]
    lead = [*[SIMULATED] * simulated, _describe_input(model, recordings, excerpt)]
    title = "Calibration report" + " (simulated)" * simulated
    return Page(title, "\n".join(lead), verdict.findings, sections, _facts(model, excerpt), verdict.grade)


def _describe_input(model: Model, recordings: Sequence[Recording], excerpt: Excerpt) -> str:
    session = excerpt.session
    duration_s = sum(max(stream.duration_s for stream in take.streams.values()) for take in session.takes)
    streams = "; ".join(
        f"{counted(len(source.needed), 'channel')} of “{source.stream.name}” at {source.stream.rate_hz:g} Hz"
        for source in model.inputs.values()
    )
    length = f"{duration_s:.0f} s" if duration_s < 120 else f"{duration_s / 60:.1f} min"
    trials = Counter(stretch.label for stretch in session.stretches if stretch.is_trial)
    shown = sum(piece.stretch.label in trials for piece in excerpt.pieces)
    cues = f"{counted(trials.total(), 'trial')} of {listing(sorted(trials), 8)}." if trials else "No tasks were cued."
    text = f"From {listing(recording.name for recording in recordings)}: {length} with {streams}. {cues}"
    if shown < trials.total():
        text += f" Signal quality, activations and fit by muscle are measured on {shown} evenly spread trials."
    elif not trials and (shown_s := sum(p.stretch.end - p.stretch.start for p in excerpt.pieces)) < 0.9 * duration_s:
        text += f" Signal quality and fit by muscle are measured on an evenly spread {shown_s:.0f} s."
    return text


def _facts(model: Model, excerpt: Excerpt) -> dict[str, str]:
    facts = {}
    if "emg" in excerpt.limbs and model.protocol.emg.envelope != "given":
        quality = excerpt.limbs["emg"]
        facts["Typical effort over noise"] = f"{np.median(quality.over_noise(quality.strongest)):.1f} ×"
    if model.synergies is not None:
        facts["Synergies"] = f"{len(model.synergies.weights)}, R² {model.synergies.r2:.2f}"
        facts["Delay of activations"] = _duration(model.outputs["activations"].delay_s)
    for name, decoder in model.decoders.items():
        if isinstance(decoder, ClassDecoder):
            facts[f"{name}: accuracy"] = f"{decoder.score.accuracy:.0%}, chance {decoder.score.chance:.0%}"
        else:
            facts[f"{name}: mean r"] = f"{np.mean(decoder.score.r):.2f}, chance {np.mean(decoder.score.chance_r):.2f}"
    return facts


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _signal_section(model: Model, excerpt: Excerpt, role: str) -> Section:
    quality, electrodes = excerpt.limbs[role], model.electrodes[role]
    title = "Signal quality" + (f", {'healthy' if role == 'emg' else role} limb" if model.paretic else "")
    labels, ratios = electrodes.channels, quality.over_noise(quality.strongest)
    units = {channel.label: channel.unit for channel in model.inputs[electrodes.input].stream.channels}
    unit = f" ({units[labels[0]]})" if len({units[label] for label in labels}) == 1 and units[labels[0]] else ""
    quiet = "rest" if excerpt.session.has_rest else "quietest tenth"
    columns = {
        f"{quiet}{unit}": quality.noise.tolist(),
        f"effort{unit}": quality.strongest.tolist(),
        "effort over noise": [f"{ratio:.1f} ×" for ratio in ratios],
        "mains hum": [fixed(share, ".0%") for share in quality.hum],
        "clipped": [fixed(share, ".1%") for share in quality.clipped],
        "faulty": [fixed(share, ".1%") for share in quality.doubted],
    }
    items: list[Table | Figure] = []
    if model.protocol.emg.envelope == "given":
        text = "The input was already envelopes, so the raw signal's noise, hum and clipping cannot be judged."
        caption = "Faulty is the share of the time in which the channel was left out."
        columns = {name: cells for name, cells in columns.items() if name not in list(columns)[2:5]}
    else:
        mains = (
            f"Mains hum at {electrodes.mains_hz:g} Hz is filtered out."
            if electrodes.mains_hz
            else "No mains filter is used."
        )
        text = f"A good electrode is much louder in its strongest task than at rest. {mains}"
        caption = (
            "Levels are RMS after filtering. Hum is its share of the raw power during the tasks. "
            "Faulty is the share of the time in which the channel was left out."
        )
        if len(labels) > _MOST_LISTED:
            series = [Series("", ratios)]
            items.append(Bars("Effort over noise", labels, series, "times", LEAST_EFFORT, "too weak below this"))
    rows = list(zip(labels, *columns.values(), strict=True))
    if len(rows) > _MOST_LISTED:
        troubled = (quality.doubted > 0.01) | (quality.clipped > 0.01) | (quality.hum > 0.5)
        rows = [rows[index] for index in np.lexsort((ratios, ~troubled))[: _MOST_LISTED // 2]]
    heading = f"The {len(rows)} worst of {len(labels)} channels" if len(rows) < len(labels) else ""
    return Section(title, text, [*items, Table(heading, ["channel", *columns], rows, caption)])


def _decoder_section(model: Model, name: str) -> Section:
    decoder, source = model.decoders[name], model.protocol.decoders[name].input
    source = source.upper() if source in ("emg", "eeg") else f"the {source}"
    held_out = (
        f"Scores are from {decoder.score.folds} folds of this calibration, each left out of the decoder's training in "
        "turn. Expect less on another day, or after the electrodes have moved."
    )
    if isinstance(decoder, LagDecoder):
        return Section(f"Decoder “{name}”", f"Follows its targets from {source}. {held_out}", _lag_items(decoder))
    text = f"Tells {len(decoder.labels)} classes apart from {_duration(decoder.window_s)} of {source}. {held_out}"
    return Section(f"Decoder “{name}”", text, _class_items(decoder))


def _class_items(decoder: ClassDecoder) -> list[Table | Figure]:
    score, labels = decoder.score, decoder.labels
    confusion = np.array(score.confusion, float)
    shares = 100 * confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    rows = [
        ("Accuracy over all windows", f"{score.accuracy:.1%}", f"{score.chance:.1%}"),
        ("Accuracy with classes weighed equally", f"{score.balanced_accuracy:.1%}", f"{1 / len(labels):.1%}"),
    ]
    caption = "Chance is what always answering with the commonest class would score."
    return [
        Table("", ["score", "decoder", "chance"], rows, caption),
        Bars(
            "Windows right, by class", labels, [Series("", shares.diagonal())], "%", 100 / len(labels), y_range=(0, 100)
        ),
        HeatMap(
            "What each cue was taken for",
            labels,
            labels,
            shares,
            "% of the cue's windows",
            "cued",
            "decoded",
            (0, 100),
            "Windows in which the person was still reacting to the cue count too.",
        ),
    ]


def _lag_items(decoder: LagDecoder) -> list[Table | Figure]:
    score, targets = decoder.score, [target.label for target in decoder.targets]
    rows = [(t, *map(fixed, found)) for t, *found in zip(targets, score.r, score.chance_r, score.r2, strict=True)]
    caption = "Chance is the 95th percentile of r with the trials shuffled. Unlike r, R² also asks for the right size."
    return [
        Bars(
            "Correlation with the target",
            targets,
            [Series("", score.r)],
            "r",
            score.chance_r,
            y_range=(min(0, *score.r), 1),
        ),
        Table("", ["target", "r", "chance r", "R²"], rows, caption),
    ]


def _delay_section(model: Model) -> Section:
    rows = [
        (name, listing(output.labels[:-1], 6), f"{output.rate_hz:.4g} Hz", _duration(output.delay_s))
        for name, output in model.outputs.items()
    ]
    text = (
        "How long each output takes to follow a change in its input, through filters, windows and votes. "
        "The amplifier, the network and the device add their own delays."
    )
    return Section("Outputs and delays", text, [Table("", ["output", "channels", "rate", "delay"], rows)])
