"""``rtsyn therapy``."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtsyn.cli import options
from rtsyn.cli.range import RangeOption, SpeedOption, ranges_of
from rtsyn.core.errors import RtsynError, listing
from rtsyn.ui.console import out, print_json, say, warn

if TYPE_CHECKING:
    from rtsyn.model.prescription import Prescription
    from rtsyn.model.therapy_result import TherapyResult


def therapy(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model with a command that a task drives.")],
    recording: Annotated[
        Path | None, typer.Argument(metavar="[RECORDING]", help="Play this with its own cues, and move no device.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option("--trials", metavar="N", help="How many. Default: 60, or all of the recording's.")
    ] = None,
    minutes: Annotated[float | None, typer.Option("--minutes", metavar="N", help="The dose in minutes.")] = None,
    movements: Annotated[
        str | None, typer.Option("--movements", metavar="TASK,...", help="Default: all that a command names.")
    ] = None,
    rest_s: Annotated[float | None, typer.Option("--rest", metavar="SECONDS", help="After each trial.")] = None,
    break_every: Annotated[
        int | None, typer.Option("--break-every", metavar="N", help="Give a break after each N trials.")
    ] = None,
    break_s: Annotated[
        float | None, typer.Option("--break", metavar="SECONDS", help="Its length. Default: 60.")
    ] = None,
    warm_up: Annotated[
        int | None, typer.Option("--warm-up", metavar="N", help="Begin with N passive movements.")
    ] = None,
    trigger: Annotated[
        str | None,
        typer.Option("--trigger", metavar="SHARE", help="The effort that sets off a whole movement, such as 0.2."),
    ] = None,
    mirror: Annotated[bool, typer.Option("--mirror", help="Let the healthy arm move the device.")] = False,
    catch: Annotated[
        str | None,
        typer.Option("--catch", metavar="SHARE", help="The share of catch trials. Default: 0.2 with EEG, or else 0."),
    ] = None,
    prescription_path: Annotated[
        Path | None,
        typer.Option("--prescription", metavar="FILE.toml", help="The same as a file, read again after each pause."),
    ] = None,
    ends: RangeOption = None,
    speed_per_s: SpeedOption = None,
    assist: Annotated[
        str | None,
        typer.Option(
            "--assist",
            metavar="SHARE",
            help="Help a patient who has begun: from 0 to 1, or auto to adapt. Default: 0, or 0.5 with EEG and EMG.",
        ),
    ] = None,
    sham: Annotated[bool, typer.Option("--sham", help="Move the device at random, for a control group.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", "--record", metavar="OUT.xdf", help="Record it, with a report beside the file."),
    ] = None,
    name: options.NameOption = "rtsyn",
    stream: options.StreamOption = None,
    host: options.HostOption = None,
    source_id: options.SourceIdOption = None,
    osc: options.OscOption = None,
    serial: options.SerialOption = None,
    baud: options.BaudOption = None,
    udp: options.UdpOption = None,
    ros: options.RosFlag = False,
    allow_playback: options.AllowPlaybackFlag = False,
    stopped: options.StoppedFlag = False,
    monitor: options.MonitorFlag = False,
    assignments: options.SetOption = None,
    headless: Annotated[bool, typer.Option("--headless", help="Lead the trials in the terminal.")] = False,
    hand: options.ModelsHandOption = None,
    screen: options.ScreenOption = "whole",
    words: options.WordsOption = None,
    seconds: options.SecondsOption = None,
    beside: options.WithOption = None,
    rate_hz: options.RateOption = None,
    no_report: options.NoReportFlag = False,
    as_json: options.JsonFlag = False,
    force: options.ForceFlag = False,
    local: options.LocalFlag = False,
) -> None:
    """Lead cued repetitions in which the patient's own attempt drives the device."""
    from rtsyn.activities.therapy.options import TherapyOptions

    if beside and not recording:
        raise RtsynError("--with adds a file to a recording. Name that recording too, or leave --with out.")
    for_commands, for_cues = options.sort_settings(assignments)
    flags: dict[str, Any] = {"trials": trials, "minutes": minutes, "rest_s": rest_s, "mirror": mirror or None}
    flags |= {"break_every": break_every, "break_s": break_s, "warm_up": warm_up}
    flags |= {"assist": _share(assist), "trigger": _share(trigger), "catch": _share(catch)}
    flags["movements"] = movements and [task.strip() for task in movements.split(",")]
    prescribed = partial(_prescription, prescription_path, flags)
    chosen = TherapyOptions(
        prescribed(), sham=sham, settings=for_cues, reread=prescribed if prescription_path else None
    )
    report = _checked_report(output, no_report, force, [model_path, *filter(None, [recording]), *(beside or ())])

    failure = ""
    if recording:
        from rtsyn.activities.therapy.offline import play_therapy
        from rtsyn.files.read import read
        from rtsyn.files.xdf.writer import write_xdf
        from rtsyn.model.model import load
        from rtsyn.model.tuning import with_command_settings

        if osc or serial or udp or ros:
            warn(["A recording moves no device, so no link is opened."])
        model = with_command_settings(load(model_path), for_commands)
        if any(flags[name] for name in ("warm_up", "catch", "rest_s", "break_every")):
            warn(["A recording has its own cues, so no warm-up, catch trial, rest or break is added."])
        chosen = replace(chosen, ranges=ranges_of(model, ends, speed_per_s))
        result, played = play_therapy(model, read(recording, rate_hz, beside=beside or ()), chosen, name)
        if output:
            write_xdf(output, played, force)
    else:
        from rtsyn.activities.therapy.live import Therapy
        from rtsyn.live.service.service import Service
        from rtsyn.session.runner import Runner
        from rtsyn.ui.terminal import Terminal

        sources: dict[str, Any] = {"name": name, "stream": stream, "host": host, "source_id": source_id, "local": local}
        links: dict[str, Any] = {"osc": osc, "serial": serial, "baud": baud, "udp": udp, "ros": ros}
        service = Service(
            model_path,
            record=output,
            force=force,
            allow_playback=allow_playback,
            stopped=stopped,
            settings=for_commands,
            **sources,
            **links,
        )
        session = Therapy(service, replace(chosen, ranges=ranges_of(service.model, ends, speed_per_s)))
        patient_screen = options.patient_screen(hand or options.hand_of(service.model), screen, words)
        with Runner(Terminal(headless, screen=patient_screen), "therapy", monitor) as runner:
            session.run(runner, seconds)
        result, failure = session.result, service.recorder.failure if service.recorder else ""

    _report(result, output, None if failure else report, force, as_json, is_live=not recording)
    if failure:
        raise RtsynError(failure)


def _prescription(path: Path | None, flags: dict[str, Any]) -> "Prescription":
    """The file's, if there is one, with the flags that were given in place of its keys."""
    import tomllib

    from rtsyn.model.prescription import Prescription

    try:
        stored = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path else {}
    except (OSError, ValueError) as error:
        raise RtsynError(f"The prescription {path} cannot be read: {error}. It has lines like trials = 40.") from None
    if unknown := [key for key in stored if key not in Prescription.model_fields]:
        raise RtsynError(f"{path} has {listing(unknown)}. Its keys are: {listing(Prescription.model_fields, 20)}.")
    return Prescription.of(**stored | {name: value for name, value in flags.items() if value is not None})


def _checked_report(output: Path | None, no_report: bool, force: bool, sources: list[Path]) -> Path | None:
    """The report's path, once it and the recording are known to be free."""
    from rtsyn.core.saving import check_target

    if not output:
        return None
    if output.suffix.lower() not in (".xdf", ".xdfz"):
        raise RtsynError(f"{output} is to be an XDF recording. Give a name that ends in .xdf.")
    report = None if no_report else output.with_suffix(".html")
    for target in filter(None, (output, report)):
        check_target(target, force, sources)
    return report


def _report(
    result: "TherapyResult", output: Path | None, report: Path | None, force: bool, as_json: bool, is_live: bool
) -> None:
    if report:
        from rtsyn.ui.therapy.report import write_therapy_report

        write_therapy_report(result, report, force)
    if as_json:
        print_json(
            result.summary() | {"files": {"recording": output and str(output), "report": report and str(report)}}
        )
        return
    _print(result)
    # A live session has named its recording already.
    if saved := [path for path in (None if is_live else output, report) if path]:
        say(f"Saved {listing(saved)}.")


def _share(text: str | None) -> Any:
    """A number, also as a percentage. Any other text is left for ``Prescription`` to take or refuse."""
    try:
        return text and float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text and text.casefold()


def _print(result: "TherapyResult") -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from rtsyn.ui.therapy.summary import summary_lines, task_table

    header, rows = task_table(result.summary())
    if rows:
        table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False)
        for row in rows:
            table.add_row(*map(Text, row))
        out.print(table)
    for line in summary_lines(result):
        say(line)
    warn(result.warnings)
