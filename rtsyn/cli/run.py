"""``rtsyn run``."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtsyn.cli.common import ForceFlag, LocalFlag, ProtocolOption, SecondsOption, SetOption, err, out, say, warn
from rtsyn.cli.cue_options import CuesFlag, HeadlessFlag, refuse_without_cues
from rtsyn.core.errors import listing

if TYPE_CHECKING:
    from rtsyn.live.loop import Snapshot
    from rtsyn.live.service import Service

_REDRAW_S = 0.25
_KEYED = "[KEY=]"


def run(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from rtsyn calibrate.")],
    name: Annotated[
        str, typer.Option("--name", metavar="PREFIX", help="The outlets are named PREFIX-<output>.")
    ] = "rtsyn",
    stream: Annotated[
        list[str] | None,
        typer.Option(
            "--stream",
            metavar=f"{_KEYED}NAME",
            help="Read this stream, not the calibration's. KEY is emg, paretic or eeg.",
        ),
    ] = None,
    host: Annotated[
        list[str] | None, typer.Option("--host", metavar=f"{_KEYED}HOST", help="Accept a source on this computer only.")
    ] = None,
    source_id: Annotated[
        list[str] | None, typer.Option("--source-id", metavar=f"{_KEYED}ID", help="Accept a source with this id only.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option("--record", metavar="OUT.xdf", help="Record inputs, markers and outputs.")
    ] = None,
    osc: Annotated[str | None, typer.Option("--osc", metavar="HOST:PORT", help="Send the outputs as OSC too.")] = None,
    allow_playback: Annotated[
        bool, typer.Option("--allow-playback", help="Let replayed or simulated input move the command output.")
    ] = False,
    monitor: Annotated[bool, typer.Option("--monitor", help="Show the outputs in a window.")] = False,
    cues: CuesFlag = False,
    protocol: ProtocolOption = None,
    assignments: SetOption = None,
    headless: HeadlessFlag = False,
    seconds: SecondsOption = None,
    force: ForceFlag = False,
    local: LocalFlag = False,
) -> None:
    """Run a model live: read the amplifier over LSL, and publish the outputs."""
    from rtsyn.live.lsl import keep_local
    from rtsyn.live.service import Service, Settings
    from rtsyn.live.stopping import stop_on_signals
    from rtsyn.model.model import load

    if local:
        keep_local()
    if not cues:
        refuse_without_cues(protocol, assignments)
    model = load(model_path)
    if cues:
        from rtsyn.cli.exercise import Exercise

        exercise = Exercise(model, protocol, assignments, headless)
        model = exercise.model
    settings = Settings(name, stream or (), host or (), source_id or (), osc, record, force, allow_playback)
    # Nothing is open yet, so a signal may end this at once.
    with err.status("Warming up. The first start takes longer."):
        service = Service(model, settings)
    # The service is entered last, so that its outputs come to rest before any window is waited for.
    with stop_on_signals(service.stop), ExitStack() as stack:
        if monitor:
            from rtsyn.ui.monitor.launch import monitor_process

            # It opens after the cues' window, and must not hide them or take the key that stops the exercise.
            options = ["--behind"] if cues and not headless else []
            stack.enter_context(monitor_process(name, options, report=lambda text: warn([text])))
        if cues:
            stack.enter_context(exercise)
        stack.enter_context(service)
        say(f"Publishing {listing(f'{name}-{output}' for output in (*model.outputs, 'status', 'events'))}.")
        say(f"Recording to {record}. Ctrl-C stops." if record else "Ctrl-C stops.")
        if cues:
            exercise.lead(service, log, seconds)
        else:
            _watch(service, seconds)
    log(service.snapshot())
    if service.recorder and not service.recorder.failure:
        say(f"Saved {record}.")


def log(snapshot: "Snapshot") -> None:
    """Print the service's new messages."""
    for message in snapshot.messages:
        err.print(f"{time.strftime('%H:%M:%S')} {message}", soft_wrap=True)


def status_line(snapshot: "Snapshot") -> str:
    """Rounded so coarsely that it stands still while all is well."""
    parts = [snapshot.state.text.capitalize() + (f" ({snapshot.origin})" if snapshot.origin else "")]
    if snapshot.state.text == "running":
        invalid = [name for name, sample in snapshot.latest.items() if not sample[-1]]
        parts.append(f"at rest: {listing(invalid)}" if invalid else "all outputs valid")
    else:
        parts.append(f"no input for {snapshot.input_age_s:.0f} s" if snapshot.input_age_s >= 1 else "at rest")
    if bad := [label for channels in snapshot.bad_channels.values() for label in channels]:
        parts.append(f"left out: {listing(bad, 4)}")
    return " | ".join(parts)


def _watch(service: "Service", seconds: float | None) -> None:
    from rich.live import Live
    from rich.text import Text

    shown = ""
    with Live(console=err, auto_refresh=False, transient=True, redirect_stdout=out.is_terminal) as live:
        for snapshot in service.snapshots(_REDRAW_S, seconds):
            log(snapshot)
            if (line := status_line(snapshot)) != shown:
                shown = line
                live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)
