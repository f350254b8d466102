"""Terminal output. Users' text is never taken for markup or control codes."""

import re
import sys
from collections.abc import Collection, Iterable, Sequence
from textwrap import fill
from typing import Any

from asktell_adapters.report.wording import column_of_figures, figure


def _harmless(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


class Stopped(Exception):
    """The user asked for it, so it is not worded as an error."""


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_harmless(text).encode(encoding, errors="replace").decode(encoding), flush=True)


def warn(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def say_wrapped(text: str, indent: str = "") -> None:
    hanging = indent + "  " if indent else ""
    say(
        fill(
            text, 110, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False, break_long_words=False
        )
    )


def say_what_was_read(accounts: Iterable[str], doubts: Iterable[str]) -> None:
    for account in accounts:
        say(f"Read {account}")
    for doubt in doubts:
        warn(f"Warning: {doubt}")
    say()


def say_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], alike: Collection[int] = (), right: Collection[int] = ()
) -> None:
    """Aligned columns that are never wrapped or cut, so that they can be piped.

    `alike` ones hold one quantity, and `right` ones hold numbers that are text already.
    """
    from rich.cells import cell_len

    body = [list(row) for row in rows]
    numeric = [
        column in right or any(isinstance(row[column], int | float) for row in body) for column in range(len(header))
    ]
    for column in alike:
        for row, text in zip(body, column_of_figures([row[column] for row in body]), strict=True):
            row[column] = text
    lines = [list(header), *([cell if isinstance(cell, str) else figure(cell) for cell in row] for row in body)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [gap + cell if number else cell + gap for cell, gap, number in zip(line, gaps, numeric, strict=True)]
        say(("  " + "   ".join(cells)).rstrip())
