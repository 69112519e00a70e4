"""Options of the commands that lead cues."""

from typing import Annotated

import typer

from rtsyn.core.errors import RtsynError

HeadlessFlag = Annotated[bool, typer.Option("--headless", help="Lead the cues in the terminal, and wait for no key.")]
CuesFlag = Annotated[bool, typer.Option("--cues", help="Lead the protocol's cues, and stop after the last.")]


def refuse_without_cues(protocol: str | None, settings: list[str] | None) -> None:
    """--headless is let pass: without cues there is no window to do without."""
    if protocol or settings:
        raise RtsynError(f"{'--protocol' if protocol else '--set'} shapes the cues. Add --cues, or leave it out.")
