"""``rtsyn practice``."""

from pathlib import Path
from typing import Annotated

import typer

from rtsyn.cli.options import (
    ForceFlag,
    JsonFlag,
    LocalFlag,
    ModelsHandOption,
    NoReportFlag,
    ScreenOption,
    SecondsOption,
    WordsOption,
    hand_of,
    patient_screen,
)
from rtsyn.core.errors import Cancelled, RtsynError, listing
from rtsyn.ui.console import err, print_json, say, warn


def practice(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A model with a command.")],
    command: Annotated[
        list[str] | None,
        typer.Option("--command", metavar="NAME", help="Steer with this command: the first across, a second upwards."),
    ] = None,
    targets: Annotated[int, typer.Option("--targets", metavar="N", help="How many to reach.")] = 24,
    size: Annotated[float, typer.Option("--size", metavar="FACTOR", help="Of the targets. 2 is easiest.")] = 1.0,
    speed: Annotated[float, typer.Option("--speed", metavar="FACTOR", help="Of the cursor.")] = 1.0,
    dwell_s: Annotated[float, typer.Option("--dwell", metavar="S", help="How long to stay in a target.")] = 0.5,
    limit_s: Annotated[float, typer.Option("--time-limit", metavar="S", help="For each target.")] = 10.0,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Each seed is another run of targets.")] = 0,
    sound: Annotated[bool, typer.Option("--sound", help="Play a tone as a trial begins and ends.")] = False,
    headless: Annotated[bool, typer.Option("--headless", help="Show the targets in the terminal.")] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.xdf", help="Record signals, targets and cursor.")
    ] = None,
    adapt: Annotated[
        Path | None, typer.Option("--adapt", metavar="NEW.rtsyn", help="Learn between blocks, and save a new model.")
    ] = None,
    stream: Annotated[
        list[str] | None, typer.Option("--stream", metavar="[KEY=]NAME", help="Read this stream, as in rtsyn run.")
    ] = None,
    host: Annotated[
        list[str] | None, typer.Option("--host", metavar="[KEY=]HOST", help="Accept a source on this computer only.")
    ] = None,
    source_id: Annotated[
        list[str] | None, typer.Option("--source-id", metavar="[KEY=]ID", help="Accept a source with this id only.")
    ] = None,
    hand: ModelsHandOption = None,
    screen: ScreenOption = "whole",
    words: WordsOption = None,
    seconds: SecondsOption = None,
    no_report: NoReportFlag = False,
    as_json: JsonFlag = False,
    force: ForceFlag = False,
    local: LocalFlag = False,
) -> None:
    """Steer a cursor to targets with a model's commands, and measure how well that goes. It drives no device."""
    from rtsyn.activities.practice.fitts_task import FittsRules
    from rtsyn.activities.practice.live import LivePractice
    from rtsyn.activities.practice.outputs import Outputs
    from rtsyn.activities.practice.practice import Practice, results_of
    from rtsyn.activities.practice.steering import CursorSteering
    from rtsyn.live.lsl.library import keep_local
    from rtsyn.live.service.source import wanted_streams
    from rtsyn.model.model import load
    from rtsyn.session.runner import Runner
    from rtsyn.ui.practice.summary import print_results
    from rtsyn.ui.terminal import Terminal

    if local:
        keep_local()
    rules = FittsRules(targets, size, speed, dwell_s, limit_s, seed)
    model = load(model_path)
    terminal = Terminal(headless, screen=patient_screen(hand or hand_of(model), screen, words))
    outputs = Outputs(model_path, output, adapt, not no_report, force)
    session = Practice(model, CursorSteering(model, command or (), model_path), rules, adapts=adapt is not None)
    names = {key: source.stream.name for key, source in model.inputs.items()}
    wanted = wanted_streams(names, stream, host, source_id)
    with err.status("Warming up. The first start takes longer."):
        session.engine.warm_up()
    # The files are saved inside, so that a second Ctrl-C cannot cost them.
    with Runner(terminal, "practice") as runner:
        live = LivePractice(runner, session, wanted, sound, output, force, waits=True)
        if not live.run(seconds):
            raise Cancelled("Stopped before the first target. Nothing was recorded.")
        results = results_of(session)
        files = outputs.save(session, results)
    warn(outputs.warnings)
    if as_json:
        print_json(results | {"files": files})
    else:
        print_results(results)
        if files["model"] and not results["adaptation"]["kept"]:
            say(f"No change was kept, so {adapt} decodes as {model_path} does.")
        if saved := list(filter(None, files.values())):
            say(f"Saved {listing(saved)}.")
    if live.failure:
        raise RtsynError(live.failure)
