"""A page as one HTML file that needs no other file, no script and no network."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from importlib.resources import files
from itertools import takewhile
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from rtsyn.core.page import Figure, Page, Table
from rtsyn.core.saving import whole_file
from rtsyn.ui import palette
from rtsyn.ui.report.figures import draw, is_narrow

_GAP = "–"


def write_page(path: str | Path, page: Page, force: bool = False) -> None:
    """An existing file is replaced only with ``force``."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8"))
    with whole_file(Path(path), force) as partial:
        text = template.render(
            page=page,
            palette=palette,
            sections=[(section, list(_blocks(section.items))) for section in page.sections],
            version=version("rtsyn"),
            written=datetime.now().strftime("%Y-%m-%d %H:%M"),
        )
        # A file name in another encoding reaches Python with lone surrogates.
        partial.write_text(text, encoding="utf-8", errors="replace")


def _blocks(items: Sequence[Table | Figure | str]) -> Iterator[tuple[str, Any]]:
    """Two narrow figures in a row share a line. Of an odd number, the first stands alone."""
    waiting = list(items)
    while waiting:
        item = waiting.pop(0)
        if isinstance(item, str):
            yield "text", item
        elif isinstance(item, Table):
            yield "table", _table(item)
        elif is_narrow(item) and len(list(takewhile(is_narrow, waiting))) % 2:
            yield "figures", [(figure, draw(figure, half=True)) for figure in (item, waiting.pop(0))]  # type: ignore[arg-type]
        else:
            yield "figures", [(item, draw(item, half=False))]


def _table(table: Table) -> dict[str, Any]:
    rows = [[_cell(value) for value in row] for row in table.rows]
    columns = [[row[index] for row in rows if index < len(row)] for index in range(len(table.header))]
    numeric = {index for index, cells in enumerate(columns) if index and all(map(_reads_as_number, cells))}
    return {"title": table.title, "caption": table.caption, "header": table.header, "rows": rows, "numeric": numeric}


def _cell(value: object) -> str:
    if isinstance(value, Integral) or not isinstance(value, Real):
        return _GAP if value is None else str(value)
    number = float(value)
    if not math.isfinite(number):
        return _GAP
    return f"{number:.0f}" if not number or 99.95 <= abs(number) < 1e9 else f"{number:#.3g}"


def _reads_as_number(cell: str) -> bool:
    return not cell or (len(cell) <= 18 and (cell[0].isdigit() or cell[0] in f"{_GAP}+-<"))
