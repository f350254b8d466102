"""A number in a column of a table."""

import re
from pathlib import Path
from typing import Any

from asktell.errors import InputError, listed, located
from asktell_adapters.workers.readings.choosing import Reading, chosen
from asktell_adapters.workers.readings.notation import whole_number
from asktell_adapters.workers.readings.report import Found, Place
from asktell_evaluators.tables import numbers
from asktell_evaluators.tables.cells import cell_text, has_content
from asktell_evaluators.tables.grid import Row
from asktell_evaluators.tables.headers import Layout, find_header, locate
from asktell_evaluators.tables.reading import grids


def in_table(reading: Reading, path: Path) -> Found:
    column, where = reading["column"], reading.get("where", {})
    names = [column, *where]
    grid = grids(path)[0]
    layout = Layout({name: [name] for name in names}, stacked=False)
    grid.rows = ((number, _spaced(cells, names)) for number, cells in grid.rows)
    header = find_header(grid, layout)
    places = locate(header, layout.columns, strict=True)
    rows = [row for row in grid.rows if has_content(row[1]) and not _is_comment(row, header)]
    if not rows:
        raise InputError("there is no row below the header")
    decimal = _decimal_mark(rows) if grid.delimiter in (";", "\t") else "."
    for name, wanted in where.items():
        rows = [row for row in rows if len(row[1]) > places[name] and _equals(row[1][places[name]], wanted, decimal)]
    if not rows:
        raise InputError(f"no row has {listed(f'{name} = {wanted!r}' for name, wanted in where.items())}")
    position = places[column]

    def value_of(index: int) -> float:
        number, cells = rows[index]
        with located(f"row {number}, column {column!r}"):
            is_ragged = has_content([*cells[len(header) :], *header[len(cells) :]])
            if len(cells) <= position or is_ragged:
                raise InputError(f"the row has {len(cells)} cells, and the header {len(header)}")
            return _value(cells[position], decimal)

    def place_of(index: int) -> Place:
        number, cells = rows[index]
        texts = [cell_text(cell) for cell in cells]
        start = sum(len(text) + 2 for text in texts[:position])
        return Place(number, "  ".join(texts), start, start + len(texts[position]))

    return chosen(reading, len(rows), value_of, place_of)


def _spaced(cells: list[Any], names: list[str]) -> list[Any]:
    """A row of one cell may be in columns that spaces separate."""
    if len(cells) != 1 or not isinstance(cells[0], str) or cells[0].strip() == names[0]:
        return cells
    if any(" " in name and name in cells[0] for name in names):
        return re.split(r"\s{2,}", cells[0].strip("# "))
    return cells[0].lstrip("# ").split() if all(name in cells[0] for name in names) else cells[0].split()


def _is_comment(row: Row, header: list[str]) -> bool:
    """A row's name may start with # too, as in #12. A rule of dashes is no row either."""
    texts = [cell_text(cell) for cell in row[1]]
    if len("".join(texts)) > 3 * len(texts) and not "".join(texts).strip("-=_+| "):
        return True
    return bool(re.match(r"(#+|//|%+|!)(\s|$)", texts[0]) or (texts[0].startswith("#") and len(texts) != len(header)))


def _decimal_mark(rows: list[Row]) -> str | None:
    """As the table's own numbers show it. None if they show none, or both."""
    marks = numbers.decimal_marks(cell for _, cells in rows[-1000:] for cell in cells if isinstance(cell, str))
    return marks.pop() if len(marks) == 1 else None


def _value(cell: Any, decimal: str | None) -> float:
    if isinstance(cell, float):
        return cell
    text = cell_text(cell)
    if decimal != "." and re.fullmatch(r"[-+]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?", text):
        has_comma = "," in text and not numbers.reads_either_way(text)
        if (decimal == "," or has_comma) and (value := numbers.parse(text.lower(), ",")) is not None:
            return value
    return whole_number(text, 0, len(text))[0]


def _equals(cell: Any, wanted: Any, decimal: str | None) -> bool:
    """A number equals its other spellings, and a text only itself."""
    if isinstance(wanted, str):
        return cell_text(cell) == wanted.strip()
    try:
        return bool(_value(cell, decimal) == wanted)
    except InputError:
        return False
