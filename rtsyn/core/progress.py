"""How long jobs report their progress without knowing who shows it."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the job's title, the steps done and the steps in all.
Progress: TypeAlias = Callable[[str, int, int], None]


def no_progress(title: str, done: int, total: int) -> None:
    """The default: show nothing."""
