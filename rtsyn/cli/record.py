"""``rtsyn record``."""

from pathlib import Path
from typing import Annotated

import typer

from rtsyn.cli.common import ForceFlag, LocalFlag, SecondsOption, print_table, say, warn
from rtsyn.core.errors import RtsynError, listing

_PATIENCE_S = 2.0


def record(
    path: Annotated[Path, typer.Argument(metavar="OUT.xdf", help="The file to write.")],
    stream: Annotated[
        list[str] | None,
        typer.Option("--stream", metavar="NAME", help="Record only streams of this name or type. May be repeated."),
    ] = None,
    seconds: SecondsOption = None,
    force: ForceFlag = False,
    local: LocalFlag = False,
) -> None:
    """Record the LSL streams in reach to XDF, also those that start later."""
    from rtsyn.live.capture import capture
    from rtsyn.live.discovery import Directory, names_in_reach
    from rtsyn.live.lsl import keep_local
    from rtsyn.live.recorder import Recorder
    from rtsyn.live.stopping import stop_on_signals, ticks

    if local:
        keep_local()
    with stop_on_signals() as stop, Recorder(path, force, report=lambda _: stop.set()) as recorder:
        say(f"Recording to {path}. Ctrl-C stops.")
        directory = Directory()
        directory.refresh()
        with capture(recorder, directory, stream or [], say):
            has_checked = False
            for elapsed_s in ticks(0.1, stop, seconds):
                if elapsed_s > _PATIENCE_S and not has_checked:
                    has_checked = True
                    in_reach = directory.streams()
                    known = {text for found in in_reach for text in (found.name, found.type)}
                    if missing := [repr(name) for name in stream or [] if name not in known]:
                        say(f"Waiting for {listing(missing)}. In reach: {names_in_reach(in_reach)}.")
                    elif not in_reach:
                        say("Waiting for a stream. Start the amplifier's LSL program, or try: rtsyn simulate")
    if recorder.failure:
        raise RtsynError(recorder.failure)
    if not recorder.tracks:
        warn([f"No stream was found, so {path} is empty. See what is in reach with: rtsyn streams"])
        return
    rows = [(track.description.name, len(track.description.channels), track.sample_count) for track in recorder.tracks]
    print_table(f"Saved {path}", ("Stream", "Channels", "Samples"), rows)
