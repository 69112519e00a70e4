"""``rtsyn run``."""

from pathlib import Path
from typing import Annotated

import typer

from rtsyn.cli import options
from rtsyn.cli.range import RangeOption, SpeedOption, ranges_of
from rtsyn.ui.console import print_json, say


def run(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model from rtsyn calibrate.")],
    name: options.NameOption = "rtsyn",
    stream: options.StreamOption = None,
    host: options.HostOption = None,
    source_id: options.SourceIdOption = None,
    record: Annotated[
        Path | None, typer.Option("--record", metavar="OUT.xdf", help="Record inputs, markers and outputs.")
    ] = None,
    osc: options.OscOption = None,
    serial: options.SerialOption = None,
    baud: options.BaudOption = None,
    udp: options.UdpOption = None,
    ros: options.RosFlag = False,
    ends: RangeOption = None,
    speed_per_s: SpeedOption = None,
    allow_playback: options.AllowPlaybackFlag = False,
    stopped: options.StoppedFlag = False,
    monitor: options.MonitorFlag = False,
    cues: options.CuesFlag = False,
    protocol: options.ProtocolOption = None,
    assignments: options.SetOption = None,
    headless: options.HeadlessFlag = False,
    hand: options.ModelsHandOption = None,
    screen: options.ScreenOption = "whole",
    words: options.WordsOption = None,
    seconds: options.SecondsOption = None,
    force: options.ForceFlag = False,
    as_json: options.JsonFlag = False,
    local: options.LocalFlag = False,
) -> None:
    """Run a model live: read the amplifier over LSL, and publish the outputs."""
    from rtsyn.activities.use import use_freely
    from rtsyn.core.saving import check_target
    from rtsyn.live.service.service import Service
    from rtsyn.model.prescription import within_ranges
    from rtsyn.session.runner import Runner
    from rtsyn.ui.terminal import Terminal, summary_line
    from rtsyn.ui.unblocked import unblocked

    for_commands, for_cues = options.sort_settings(assignments)
    if not cues:
        options.refuse_without_cues(protocol, list(for_cues))
    if record and protocol:
        check_target(record, force, [Path(protocol)])
    service = Service(
        model_path,
        name=name,
        stream=stream,
        host=host,
        source_id=source_id,
        record=record,
        force=force,
        osc=osc,
        serial=serial,
        baud=baud,
        udp=udp,
        ros=ros,
        allow_playback=allow_playback,
        stopped=stopped,
        settings=for_commands,
        local=local,
    )
    service.model = within_ranges(service.model, ranges_of(service.model, ends, speed_per_s))
    patient_screen = options.patient_screen(hand or options.hand_of(service.model), screen, words)
    terminal = Terminal(headless, as_json, patient_screen)
    if cues:
        from rtsyn.activities.exercise.live import Exercise

        exercise = Exercise(service, protocol, for_cues)
        with Runner(terminal, "exercise", monitor) as runner:
            exercise.run(runner, seconds)
    else:
        with Runner(terminal, "use", monitor) as runner:
            use_freely(runner, service, seconds)
    # A terminal that has frozen must not keep the process from ending.
    with unblocked("stdout"):
        if as_json:
            print_json(service.summary())
        else:
            say(summary_line(service.summary()))
