"""Cells as text, and names as people type them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def folded(name: str) -> str:
    """A name without the differences that people do not mean: case, spacing and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def unpunctuated(name: str) -> str:
    """Names that differ only in punctuation may be one name mistyped, or two: enough to ask, not to merge."""
    return re.sub(r"\W", "", folded(name))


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


def has_content(cells: Collection[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in cells)
