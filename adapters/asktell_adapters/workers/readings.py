"""Finding a number in a simulator's report."""

import re
from collections import deque
from collections.abc import Mapping
from pathlib import Path

from asktell.errors import InputError, located, shown

MOST_REPORT_BYTES = 256 * 2**20
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eEdDqQ]([-+]?[0-9]+)|(?<=[0-9.])([-+][0-9]{3})(?![0-9.]))?"
)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+\.[0-9]+|(?:,[0-9]{3}){2,})(?![0-9,])")
_FIRST = re.compile(
    r"(?P<stars>(?<![\w)])\*+(?![\w(]))|(?<!\w)(?P<word>[-+]?(?:nan|inf(?:inity)?)\b)"
    r"|(?<![\w^])(?<![0-9]\.)(?<!\w\*\*)(?P<number>[-+]?(?:[0-9]|(?<!\.)\.[0-9]))",
    re.IGNORECASE,
)


def read_output(reading: Mapping[str, str], folder: Path, printed: str) -> float:
    if "file" not in reading:
        with located("stdout"):
            return number_after(printed, reading["after"])
    path = folder / reading["file"]
    with located(reading["file"]):
        if not path.is_file():
            raise InputError("the command did not write this file")
        if "column" in reading:
            return number_in_last_row(path, reading["column"])
        return number_after(_text_of(path), reading["after"])


def _text_of(path: Path) -> str:
    from asktell.outputs import decoded

    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - MOST_REPORT_BYTES, 0))
        data = file.read()
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", errors="replace")
    return decoded(data)


def number_after(text: str, marker: str) -> float:
    """On the rest of the marker's line, or else at the start of the next. One further on would be another figure."""
    start = text.rfind(marker)
    if start < 0:
        raise InputError(f"there is no {shown(marker)}")
    line, *below = re.split(r"[\r\n]+", text[start + len(marker) :][:10_000].replace("−", "-"))
    if not _FIRST.search(line):
        following = next((each.strip() for each in below if each.strip(" \t-=_")), "")
        has_words = re.search(r"[^\W\d]", re.sub(r"\(.*?\)|\[.*?\]|.*[:=]", "", line))
        line = following if _FIRST.match(following) and not has_words else line
    with located(f"after {shown(marker)}"):
        return first_number(line)


def first_number(text: str) -> float:
    first = _FIRST.search(text)
    if not first:
        raise InputError(f"there is no number, but {shown(text.strip())}")
    if first["stars"]:
        raise InputError("there are stars, as Fortran writes a number that overflows its field")
    if first["word"]:
        return float(first["word"])
    if grouped := _GROUPED.match(text, first.start()):
        return float(grouped[0].replace(",", ""))
    number = _NUMBER.match(text, first.start())
    if not number or re.match(r"[.:][0-9]" if "." in number[0] else r"[,:][0-9]", text[number.end() :]):
        raise InputError(f"{shown(text[first.start() :].split()[0])} could be read as more than one number")
    return float(f"{number[1]}e{number[2] or number[3] or 0}")


def number_in_last_row(path: Path, column: str) -> float:
    from asktell_evaluators.tables.cells import cell_text, has_content
    from asktell_evaluators.tables.headers import Layout, find_header, locate
    from asktell_evaluators.tables.reading import grids

    grid = grids(path)[0]
    layout = Layout({column: [column]}, stacked=False)
    # A row of one cell may be in columns that spaces separate.
    grid.rows = ((number, _spaced(cells, column)) for number, cells in grid.rows)
    header = find_header(grid, layout)
    last = deque((cells for _, cells in grid.rows if has_content(cells)), maxlen=1)
    if not last:
        raise InputError("there is no row below the header")
    cells, place = last[0], locate(header, layout.columns, strict=True)[column]
    with located(f"the last row's {column!r}"):
        if len(cells) <= place or (
            len(cells) != len(header) and has_content([*cells[len(header) :], *header[len(cells) :]])
        ):
            raise InputError(f"the row has {len(cells)} cells, and the header {len(header)}")
        text = cell_text(cells[place])
        if grid.delimiter == ";" and re.fullmatch(r"[-+]?[0-9]+,(?![0-9]{3}$)[0-9]+([eE][-+]?[0-9]+)?", text):
            text = text.replace(",", ".")
        if len(_FIRST.findall(_NUMBER.sub("0", text.replace(",", "")))) > 1:
            raise InputError(f"{shown(text)} is not one number")
        return first_number(text)


def _spaced(cells: list[str], column: str) -> list[str]:
    if len(cells) != 1 or not isinstance(cells[0], str) or cells[0].strip() == column:
        return cells
    words = cells[0].lstrip("# ").split()
    return re.split(r"\s{2,}", cells[0].strip("# ")) if " " in column and column in cells[0] else words
