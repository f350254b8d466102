"""The one reader for every table that users bring."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import InputError, listed, located, shown
from asktell_evaluators.tables import numbers
from asktell_evaluators.tables.grid import Grid, Row, grids

MOST_TITLE_ROWS = 50
_TOTALS = ("total", "totals", "grandtotal", "summe", "gesamt", "合计", "总计")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

Columns = Mapping[str, Sequence[str]]  # our name for a column, and the headers that it may have, the surest first


def folded(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def guarded(text: str) -> str:
    """Text for a CSV cell, behind an apostrophe if a spreadsheet would take it for a formula. See `cell_text`."""
    return "'" + text if text.lstrip("' ").startswith(FORMULA_STARTS) else text


def cell_text(cell: Any, from_text_file: bool = True) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e21 else repr(cell)
    text: str = cell.strip()
    if from_text_file and text.startswith("'") and guarded(text[1:]) == text:
        text = text[1:]
    elif text.startswith('="') and re.fullmatch(r'="[\d.]+"', text):  # how exports keep leading zeros
        text = text[2:-1]
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


class Names:
    """Finds a name as written, or else regardless of case, spacing and leading zeros where that leaves one match."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: index for index, name in reversed(list(enumerate(names)))}
        self._loose: dict[str, int | None] = {}
        for name, index in self._exact.items():
            key = self._key(name)
            self._loose[key] = None if key in self._loose else index

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(self._key(name))

    @staticmethod
    def _key(name: str) -> str:
        whole = re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", name)
        return whole[1] if whole else folded(name)


class Table:
    """The wanted columns of the rows below a header. Every complaint names the file, the row and the column."""

    def __init__(self, place: str, grid: Grid, headers: dict[str, str], rows: list[int], cells: dict[str, list[Any]]):
        self.place, self.headers, self.rows = place, headers, rows
        self.decimal: str | None = None
        self._cells, self._delimiter = cells, grid.delimiter

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def keep(self, wanted: Bools) -> None:
        kept = np.flatnonzero(wanted).tolist()
        self.rows = [self.rows[index] for index in kept]
        self._cells = {column: [cells[index] for index in kept] for column, cells in self._cells.items()}

    def refuse(self, index: int, cause: str) -> NoReturn:
        raise InputError(f"{self.place}, row {self.rows[index]}: {cause}")

    def check(self, wrong: Bools, cause: Callable[[int], str]) -> None:
        if wrong.any():
            self.refuse(int(wrong.argmax()), cause(int(wrong.argmax())))

    def texts(self, column: str, required: bool = False) -> list[str]:
        """Trimmed text; empty for every row if the table lacks the column."""
        cells = self._cells.get(column, [""] * len(self))
        known = {cell: cell_text(cell, self._delimiter is not None) for cell in set(cells)}
        texts = [known[cell] for cell in cells]
        if required and "" in known.values():
            self.refuse(texts.index(""), f"{self.headers[column]} is empty")
        return texts

    def lookup(self, column: str, names: Sequence[str], what: str, empty: int | None = None) -> list[int]:
        """The index in `names` of each row's text."""
        texts, finder = self.texts(column, required=empty is None), Names(names)
        found = {text: finder.find(text) if text else empty for text in dict.fromkeys(texts)}
        for text, index in found.items():
            if index is None:
                self.refuse(texts.index(text), f"unknown {self.headers[column]} {shown(text)}: it is not {what}")
        return [found[text] for text in texts]  # type: ignore[misc]

    def numbers(
        self, column: str, default: float | None = None, low: float = -np.inf, high: float = np.inf, whole: bool = False
    ) -> Floats:
        """Finite numbers within limits. An empty cell, or a column that is absent, is `default` if there is one."""
        values = self._read_numbers(column) if column in self else np.full(len(self), np.nan)
        name, missing = self.headers.get(column, column), np.isnan(values)
        if default is None:
            self.check(missing, lambda _: f"{name} is empty, and needs a number")
        self.check(np.isinf(values), lambda _: f"{name} must be finite")
        limit = "must not be negative" if low == 0 else f"must be at least {low:,g}"
        self.check(values < low, lambda at: f"{name} {limit}, but is {values[at]:g}")
        self.check(values > high, lambda at: f"{name} must be at most {high:,g}, but is {values[at]:g}")
        if whole:
            self.check(values % 1 > 0, lambda at: f"{name} must be a whole number, but is {values[at]:g}")
        return values if default is None else np.where(missing, default, values)

    def _read_numbers(self, column: str) -> Floats:
        cells = self._cells[column]
        if self._delimiter in (",", None) and self.decimal != ",":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        texts = {cell: cell for cell in dict.fromkeys(cells) if isinstance(cell, str)}
        texts = {cell: cell if numbers.is_simple(cell) else numbers.tidy(cell_text(cell)) for cell in texts}
        decimal = self.decimal or self._decimal_mark(column, texts)
        values = {}
        for cell, text in texts.items():
            values[cell] = np.nan if text in numbers.MISSING else numbers.parse(text, decimal)
            if values[cell] is None:
                mark = f" with {decimal!r} as the decimal mark" if numbers.decimal_marks([text]) else ""
                self.refuse(cells.index(cell), f"{self.headers[column]} is {shown(cell)}, which is not a number{mark}")
        return np.array([values.get(cell, cell) for cell in cells], dtype=float)

    def _decimal_mark(self, column: str, texts: dict[str, str]) -> str:
        """The column's own evidence decides, then the table's, then the delimiter. A guess is refused."""
        doubtful = [cell for cell, text in texts.items() if numbers.reads_either_way(text)]
        marks = numbers.decimal_marks(islice((text for text in texts.values() if not text.isdigit()), 2000))
        if doubtful and not marks:
            others = (cell for cells in self._cells.values() for cell in cells[:2000] if isinstance(cell, str))
            marks = numbers.decimal_marks(others)
        if marks == {","}:
            return ","
        if doubtful and marks != {"."} and self._delimiter != ",":
            certain = self._delimiter != ";" and all("." in texts[cell] for cell in doubtful) and not marks
            if not certain:
                cause = (
                    f"{self.headers[column]} is {shown(doubtful[0])}, where the mark may be decimal or for thousands"
                )
                self.refuse(self._cells[column].index(doubtful[0]), f'{cause}; set decimal = "." or "," for this table')
        return "."


def read_table(
    path: Path,
    required: Columns,
    optional: Columns | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    hint: str = "",
) -> Table:
    """Read CSV, TSV or a workbook. The header is the first row that has every required column; `hint` follows
    the complaint that none has.
    """
    with located(path):
        complaints, misnamed = [], False
        for grid in grids(path, sheet, encoding):
            place = f"{path}, sheet {grid.sheet!r}" if grid.sheet else str(path)
            try:
                table = table_in(grid, place, required, optional or {})
            except _NoHeader as error:
                complaints.append(f"sheet {grid.sheet!r}: {error}" if grid.sheet else str(error))
                misnamed |= not isinstance(error, _Empty)
                continue
            table.decimal = decimal
            return table
        raise InputError("; ".join(complaints[:3]) + (hint if misnamed else ""))


def table_in(grid: Grid, place: str, required: Columns, optional: Columns) -> Table:
    header = _find_header(grid, required)
    return _read_body(place, grid, header, _locate(header, {**required, **optional}, strict=True))


class _NoHeader(InputError):
    """Another sheet may hold the table."""


class _Empty(_NoHeader):
    """No other name for a column would help."""


def _find_header(grid: Grid, required: Columns) -> list[str]:
    closest: tuple[int, list[str]] | None = None
    filled = (cells for _, cells in grid.rows if _has_content(cells))
    for cells in islice(filled, MOST_TITLE_ROWS):
        header = [cell_text(cell, grid.delimiter is not None) for cell in cells]
        found = len(_locate(header, required))
        if found == len(required):
            return header
        if closest is None or (found, sum(map(bool, header))) > (closest[0], sum(map(bool, closest[1]))):
            closest = found, header
    if closest is None:
        raise _Empty("the table is empty")
    missing = [required[column][0] for column in required if column not in _locate(closest[1], required)]
    raise _NoHeader(
        f"there is no column {listed(map(repr, missing), 5)}; the header has {listed(filter(None, closest[1]))}"
    )


def _locate(header: list[str], columns: Columns, strict: bool = False) -> dict[str, int]:
    exact, loose = _positions(header), _positions(map(folded, header))
    without_units = _positions(folded(re.sub(r"\(.*\)$", "", name)) for name in header)
    spelt = {
        position for spellings in columns.values() for spelling in spellings for position in exact.get(spelling, ())
    }
    positions, guessed = {}, dict[int, str]()
    for column, spellings in columns.items():
        for spelling in spellings:
            found = exact.get(spelling)
            for near in (loose, without_units):  # a header that is exactly another name stands for that name alone
                found = found or [position for position in near.get(folded(spelling), ()) if position not in spelt]
            if found:
                if strict and found[0] not in spelt and guessed.setdefault(found[0], spelling) != spelling:
                    raise InputError(f"the column {header[found[0]]!r} could be {guessed[found[0]]!r} or {spelling!r}")
                if strict and len(found) > 1:
                    raise InputError(f"columns {found[0] + 1} and {found[1] + 1} are both headed {spelling!r}")
                positions[column] = found[0]
                break
    return positions


def _positions(names: Iterable[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    return positions


def _has_content(cells: Collection[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in cells)


def _read_body(place: str, grid: Grid, header: list[str], positions: dict[str, int]) -> Table:
    width, rows, picked = len(header), [], []
    pick = itemgetter(*positions.values(), 0)  # with the first cell, where a last row may say "Total"
    headers = {column: header[position] for column, position in positions.items()}
    for number, cells in grid.rows:
        first = cells[0] if cells else ""
        if not (isinstance(first, str) and first.strip()) and not _has_content(cells):
            continue
        if len(cells) != width:
            cells = _fitted((number, cells), width, grid)
        if first == header[0] and cells == header:  # repeated where files were joined
            continue
        rows.append(number)
        picked.append(pick(cells))
    if len(rows) > 1 and folded(cell_text(picked[-1][-1])).rstrip(":") in _TOTALS:
        del rows[-1], picked[-1]
    columns = {column: [cells[index] for cells in picked] for index, column in enumerate(positions)}
    return Table(place, grid, headers, rows, columns)


def _fitted(row: Row, width: int, grid: Grid) -> list[Any]:
    number, cells = row
    if _has_content(cells[width:]):
        raise InputError(
            f"row {number} has {len(cells)} cells and the header {width}; quote any that holds {grid.delimiter!r}"
        )
    return cells[:width] + [""] * (width - len(cells))
