"""``rtsyn info``."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtsyn.cli.options import ForceFlag, JsonFlag, RateOption, WithOption
from rtsyn.core.errors import RtsynError, listing
from rtsyn.ui.console import print_json, print_table, say, warn
from rtsyn.ui.model_text import print_model

if TYPE_CHECKING:
    from rtsyn.core.recording import Recording
    from rtsyn.model.model import Model


def info(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording or a model.")],
    weights: Annotated[
        Path | None,
        typer.Option("--weights", metavar="OUT.csv", help="Export a model's synergies, for synergies.weights."),
    ] = None,
    beside: WithOption = None,
    rate_hz: RateOption = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Describe a recording or a model."""
    from rtsyn.model.model_file import is_model_file

    if is_model_file(path):
        from rtsyn.model.model import load

        if beside:
            raise RtsynError(f"--with adds a file to a recording, and {path} is a model. Leave --with out.")
        model = load(path)
        if weights:
            _export_weights(model, path, weights, force)
        (print_json if as_json else print_model)(model.summary())
        if weights and not as_json:
            say(f"Wrote {weights}")
    elif weights:
        raise RtsynError(f"{path} is no model, and so has no weights. Fit one with rtsyn calibrate.")
    else:
        from rtsyn.files.read import read

        (print_json if as_json else _print_recording)(_summarise(read(path, rate_hz, beside=beside or ())))


def _export_weights(model: "Model", source: Path, target: Path, force: bool) -> None:
    from rtsyn.core.saving import check_target
    from rtsyn.files.tables.weights import write_weights

    check_target(target, force, [source])
    if target.suffix.casefold() not in (".csv", ".txt"):
        raise RtsynError(f"{target.name} would hold CSV. Give a name that ends in .csv.")
    limb, synergies = model.muscles()
    write_weights(target, limb.channels, synergies.labels, synergies.weights, force)


def _summarise(recording: "Recording") -> dict[str, Any]:
    from rtsyn.core.cues import cue_events, spellings
    from rtsyn.files.data_checks import check_data, describe_envelopes
    from rtsyn.files.emg_selection import describe_left_out

    warnings = recording.warnings + check_data(recording) + describe_envelopes(recording)
    warnings += describe_left_out(recording)
    try:
        cues = cue_events(recording)
    except RtsynError as error:
        cues = [
            event for markers in recording.markers if markers.description.origin != "output" for event in markers.events
        ]
        warnings.append(str(error))
    described = [
        (stream.description, list(stream.times[[0, -1]]) if len(stream.times) else [], len(stream.times))
        for stream in recording.streams
    ]
    described += [
        (markers.description, [event.time for event in markers.events], len(markers.events))
        for markers in recording.markers
    ]
    streams = [
        {
            "name": description.name,
            "type": description.type,
            "rate_hz": description.rate_hz,
            "channels": description.labels,
            "units": [channel.unit for channel in description.channels],
            "samples": count,
            "duration_s": float(times[-1] - times[0]) if times else 0.0,
        }
        for description, times, count in described
    ]
    chosen = spellings(event.text for event in cues)
    counts = Counter(chosen[event.text] for event in cues if event.text)
    return {"streams": streams, "cues": dict(counts), "warnings": warnings}


def _print_recording(summary: dict[str, Any]) -> None:
    rows = [
        (
            stream["name"],
            stream["type"],
            f"{stream['rate_hz']:g} Hz" if stream["rate_hz"] else "irregular",
            stream["samples"],
            f"{stream['duration_s']:.1f} s",
            f"{len(stream['channels'])}: {listing(stream['channels'], 32)}",
        )
        for stream in summary["streams"]
    ]
    print_table("Streams", ["name", "type", "rate", "samples", "length", "channels"], rows)
    cues = (f"{label[:60]}{'…' * (len(label) > 60)} × {count}" for label, count in summary["cues"].items())
    say(f"Cues: {listing(cues, 40)}")
    warn(summary["warnings"])
