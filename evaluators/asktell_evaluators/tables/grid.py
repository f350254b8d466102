"""Rows of cells, wherever they came from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

Row = tuple[int, list[Any]]  # its number as an editor or spreadsheet shows it, and its cells
MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000


@dataclass
class Grid:
    rows: Iterator[Row]
    delimiter: str | None = None  # None unless the cells are all text; otherwise numbers come as floats
    sheet: str | None = None
    hidden: bool = False
    member: str | None = None  # of an archive


def plain_cell(value: Any) -> str | float:
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    return "" if value is None else str(value)
