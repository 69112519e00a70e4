"""Matplotlib's axes in the report's style, and their way into the page as SVG."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rtsyn.core.streams import Array
from rtsyn.ui import palette

INK = palette.PANEL
CHARACTER_IN = 0.078  # a generous mean width
_LINE_IN = 0.16
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # the browser sets the text, in whatever script it is written
    "svg.hashsalt": "rtsyn",
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9.0,
    "axes.titlesize": 9.5,
    "axes.titlepad": 4.0,
    "axes.labelcolor": INK,
    "axes.edgecolor": palette.MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": palette.TEXT,
    "xtick.color": palette.MUTED,
    "ytick.color": palette.MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextmanager
def new_figure(width_in: float) -> Iterator[Figure]:
    """A figure that no matplotlibrc of the user's can change."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width_in, 2.8), layout="constrained")
        FigureCanvasSVG(figure)
        yield figure


def as_svg(figure: Figure, title: str) -> Markup:
    """An element for HTML. Matplotlib escapes every text in it."""
    text = io.StringIO()
    figure.savefig(text, format="svg")
    size, body = re.findall(r'<svg[^>]* viewBox="([^"]*)".*?</metadata>(.*)', text.getvalue(), re.DOTALL)[0]
    body = re.sub(r'<g id="\w+">', "<g>", body)  # every figure would have the same ids
    body = re.sub(r"\n +", "\n", body)
    return Markup('<svg role="img" aria-label="{}" viewBox="{}">').format(title, size) + Markup(body)


def plain(text: object, most: int = 30) -> str:
    """One printable line. A long one loses its middle, since names often differ only at the end."""
    line = "".join(character if character.isprintable() else " " for character in str(text))
    return line if len(line) <= most else f"{line[: most // 2]}…{line[most // 2 + 1 - most :]}"


def numbers(values: ArrayLike) -> Array:
    """Floats, with NaN for whatever cannot be drawn."""
    array = np.array(values, dtype=float)
    return np.where(np.abs(array) < 1e150, array, np.nan)


def name_rows(axis: Axis, names: Sequence[str], height_in: float) -> None:
    """Label positions 0, 1, … with as many names as fit."""
    step = int(len(names) * _LINE_IN / height_in) + 1
    axis.set_ticks(range(0, len(names), step), [plain(name) for name in names[::step]])
    axis.set_tick_params(length=0)


def name_columns(axis: Axis, names: Sequence[str], width_in: float) -> float:
    """The same along the bottom: level where the names fit, and else slanted. Returns the height that they take."""
    room = int(width_in / max(len(names), 1) / CHARACTER_IN)
    lines = [textwrap.wrap(plain(name, 40), max(room, 1), break_long_words=False) for name in names]
    axis.set_tick_params(length=0)
    if room and all(len(parts) <= 3 and all(len(part) <= room for part in parts) for parts in lines):
        axis.set_ticks(range(len(names)), ["\n".join(parts) for parts in lines])
        return _LINE_IN * max(map(len, lines), default=0)
    step = int(len(names) * 1.3 * _LINE_IN / width_in) + 1
    shown = [plain(name, 24) for name in names[::step]]
    axis.set_ticks(range(0, len(names), step), shown, rotation=45, ha="right", rotation_mode="anchor")
    return _LINE_IN + 0.7 * CHARACTER_IN * max(map(len, shown), default=0)
