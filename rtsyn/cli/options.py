"""The options that commands share."""

import os
from glob import escape, glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from rtsyn.core.errors import RtsynError, listing
from rtsyn.ui.console import warn

if TYPE_CHECKING:
    from rtsyn.model.model import Model
    from rtsyn.session.screen import PatientScreen, Place, Side

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
LocalFlag = Annotated[bool, typer.Option("--local", help="Keep LSL discovery on this computer.")]
NoReportFlag = Annotated[bool, typer.Option("--no-report", help="Write no HTML report.")]
SecondsOption = Annotated[float | None, typer.Option("--seconds", min=0, help="Stop after this long.")]
ProtocolOption = Annotated[
    str | None, typer.Option("--protocol", metavar="NAME|PATH", help="A built-in protocol, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one protocol key. May be repeated.")
]
RateOption = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="The sampling rate of a table that does not state one.")
]
ScreenshotOption = Annotated[
    Path | None, typer.Option("--screenshot", metavar="PNG", help="Save a picture of the window as it ends.")
]
HeadlessFlag = Annotated[bool, typer.Option("--headless", help="Lead the cues in the terminal, and wait for no key.")]
HandOption = Annotated[
    Literal["left", "right"], typer.Option("--hand", case_sensitive=False, help="The hand that the screen draws.")
]
ModelsHandOption = Annotated[
    Literal["left", "right"] | None,
    typer.Option("--hand", case_sensitive=False, help="The hand to draw. Default: the model's paretic one, or right."),
]
ScreenOption = Annotated[
    Literal["whole", "left", "right", "second"],
    typer.Option("--screen", case_sensitive=False, help="Keep the cues to one side, or show them on a second screen."),
]
WordsOption = Annotated[
    Path | None, typer.Option("--words", metavar="FILE", help="A translation of the words on the patient's screen.")
]
CuesFlag = Annotated[bool, typer.Option("--cues", help="Lead the protocol's cues, and stop after the last.")]

# The options of the commands that start a service. Each is a keyword of ``Service`` too, apart from --monitor.
NameOption = Annotated[str, typer.Option("--name", metavar="PREFIX", help="The outlets are named PREFIX-<output>.")]
StreamOption = Annotated[
    list[str] | None,
    typer.Option(
        "--stream", metavar="[KEY=]NAME", help="Read this stream, not the calibration's. KEY is emg, paretic or eeg."
    ),
]
HostOption = Annotated[
    list[str] | None, typer.Option("--host", metavar="[KEY=]HOST", help="Accept a source on this computer only.")
]
SourceIdOption = Annotated[
    list[str] | None, typer.Option("--source-id", metavar="[KEY=]ID", help="Accept a source with this id only.")
]
OscOption = Annotated[str | None, typer.Option("--osc", metavar="HOST:PORT", help="Send the outputs as OSC too.")]
SerialOption = Annotated[
    str | None, typer.Option("--serial", metavar="PORT", help="Send command to this serial port, such as COM3.")
]
BaudOption = Annotated[
    int | None, typer.Option("--baud", metavar="N", help="The speed of the serial port. Default: 115200.")
]
UdpOption = Annotated[
    str | None, typer.Option("--udp", metavar="HOST:PORT", help="Send command as UDP packets of doubles.")
]
RosFlag = Annotated[bool, typer.Option("--ros", help="Publish command as the ROS 2 topic PREFIX/command.")]
AllowPlaybackFlag = Annotated[
    bool, typer.Option("--allow-playback", help="Let replayed or simulated input move the command output.")
]
StoppedFlag = Annotated[bool, typer.Option("--stopped", help="Start with command stopped, until A arms it.")]
MonitorFlag = Annotated[
    bool, typer.Option("--monitor", help="Show the outputs in a window that can stop, arm and tune.")
]


def files_argument(metavar: str, help_text: str) -> Any:
    """Declare an argument of several files, in which rtsyn itself expands * and ?, since cmd.exe does not."""
    return typer.Argument(metavar=metavar, help=help_text, callback=_expand_wildcards)


def _expand_wildcards(paths: list[Path] | None) -> list[Path]:
    files = []
    for path in paths or ():
        if not set("*?") & set(str(path)) or os.path.lexists(path):
            files.append(path)
        elif matches := sorted(glob(str(path).replace("[", escape("[")))):  # noqa: PTH207  # it may be absolute
            files += map(Path, matches)
        else:
            raise RtsynError(f"No file matches {path}. Check the folder and the suffix.")
    return files


WithOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--with",
        metavar="FILE",
        help="Another file of the same trial, such as its moments, its EEG or a table of its cues. May be repeated.",
        callback=_expand_wildcards,
    ),
]


def refuse_without_cues(protocol: str | None, settings: list[str] | None) -> None:
    """--headless is let pass: without cues there is no window to do without."""
    if protocol or settings:
        raise RtsynError(f"{'--protocol' if protocol else '--set'} shapes the cues. Add --cues, or leave it out.")


def sort_settings(assignments: list[str] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split the settings of --set into those of the commands and their lock, and those of the cues."""
    from rtsyn.model.protocol_file import parse_settings

    settings = parse_settings(assignments)
    sections = {key: key.partition(".")[0] for key in settings}
    if fixed := [key for key in settings if sections[key] not in ("command", "lock", "cues", "seed")]:
        raise RtsynError(
            f"The model has settled {listing(fixed)}. Here --set takes the keys of command and lock and, where cues "
            "are led, seed and the keys of cues."
        )
    for_commands = {key: value for key, value in settings.items() if sections[key] in ("command", "lock")}
    return for_commands, {key: value for key, value in settings.items() if key not in for_commands}


def hand_of(model: "Model") -> "Side":
    """The hand that is drawn without --hand: the paretic one if the model names its side, or else the right."""
    paretic = model.protocol.paretic
    if paretic and paretic.side:
        return paretic.side
    return "right"


def patient_screen(hand: "Side", place: "Place", words: Path | None) -> "PatientScreen":
    """From --hand, --screen and --words. It warns of the lines of that file that cannot be used."""
    from rtsyn.session.patient_words import ENGLISH, PatientWords
    from rtsyn.session.screen import PatientScreen

    screen = PatientScreen(hand, place, PatientWords.load(words) if words else ENGLISH)
    warn(screen.words.problems)
    return screen
