"""A file as rows of cells, whether delimited text or a workbook's sheet."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from asktell.errors import InputError, listed
from asktell_evaluators.tables.text import MOST_TABLE_BYTES, decode, read_bytes

MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000
MOST_SHEET_CELLS = 20_000_000
_DELIMITERS = ("\t", ";", "|", ",")  # a tie goes to the first, since commas are also decimal marks
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row = tuple[int, list[Any]]  # its number as an editor or spreadsheet shows it, and its cells


@dataclass
class Grid:
    rows: Iterator[Row]
    delimiter: str | None = None  # None for a sheet, where numbers come as floats
    sheet: str | None = None


def grids(path: Path, sheet: str | None, encoding: str | None) -> Iterator[Grid]:
    """The one grid of a text file; or a workbook's sheet of that name, or else each of its sheets."""
    data = read_bytes(path, MOST_TABLE_BYTES)
    if data.startswith(_WORKBOOK_MARKS):
        yield from _sheets(data, sheet)
    else:
        yield _delimited(decode(data, path, encoding))


def _delimited(text: str) -> Grid:
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))  # the file's own size is the only limit
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"the file has over {MOST_ROWS:,} lines, which is the limit")
    declared = re.match(r'"?sep=(.)"?[;,]*\n', text, flags=re.IGNORECASE)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda candidate: _fit(text[: 2**20], candidate))
    if text.count(delimiter) > MOST_CELLS:
        raise InputError(f"the file has over {MOST_CELLS:,} cells, which is the limit")
    return Grid(_text_rows(text, delimiter), delimiter)


def _fit(head: str, delimiter: str) -> tuple[int, bool]:
    """How many of the first rows a delimiter splits alike, and whether one of those has no digits, as a header."""
    try:
        rows = list(islice(csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True), 200))
    except csv.Error:
        return 0, False
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, False
    width, count = widths.most_common(1)[0]
    return count, any(len(row) == width and not any(cell[:1].isdigit() for cell in row) for row in rows)


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    # A last line of our own shows whether a quote was left open, which would swallow the rows after it.
    lines = (match[0] for source in (text, "\0") for match in re.finditer(r"[^\n]*\n|[^\n]+", source))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise InputError(f"row {start}: a quote is opened and never closed")
                return
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {start}: {error}; is a quote left open?") from None


def _sheets(data: bytes, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_WORKBOOK_MARKS[0]):
            _check_archive(data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in workbook.sheet_names if not wanted or name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"there is no sheet {wanted!r}; the sheets are {listed(workbook.sheet_names)}")
        for name in names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield Grid(enumerate([[_cell(value) for value in row] for row in rows], start=1), sheet=name)
    except (CalamineError, zipfile.BadZipFile, zipfile.zlib.error, NotImplementedError, RuntimeError) as error:  # type: ignore[attr-defined]
        raise InputError(f"the workbook cannot be read: {error}") from None


def _check_archive(data: bytes) -> None:
    """A small workbook can unpack to gigabytes, or put one cell so far out that the sheet would fill memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_TABLE_BYTES:
            raise InputError(f"the workbook unpacks to over {MOST_TABLE_BYTES // 2**20} MiB, which is the limit")
        for entry in archive.infolist():
            if "worksheets/" not in entry.filename:
                continue
            last_row = last_column = 0
            with archive.open(entry) as part:
                tail = b""
                while chunk := part.read(2**22):
                    cells = re.findall(rb"""\br=["']([A-Z]{1,4})(\d{1,10})["'][^>/]*>""", tail + chunk)
                    last_row = max([last_row, *(int(row) for _, row in cells)])
                    last_column = max([last_column, *map(_column_number, {letters for letters, _ in cells})])
                    tail = chunk[-100:]
            if last_row * last_column > MOST_SHEET_CELLS:
                raise InputError(f"a sheet spans over {MOST_SHEET_CELLS:,} cells, which is the limit; save it as CSV")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell(value: Any) -> str | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return float(value)
