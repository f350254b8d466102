"""Numbers as people write them: decimal commas, grouped thousands, currency signs and percentages."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(["", "-", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n"])

_CURRENCY = r"(?:[$£€¥₹元]|us\$|rmb|cny|usd|eur|gbp|chf)"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:(?:{0}\d{{2}})*{0}\d{{3}})+"  # pairs of digits occur in Indian grouping
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")


def tidy(cell: str) -> str:
    """Without what can never change the value: currency signs, spaces and apostrophes between groups."""
    cell = re.sub("[⁰¹²³⁴-⁹]", "^", cell)  # a footnote's mark must not become a digit
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-").lstrip("'")
    text = re.sub(rf"^([+-]?)\s*{_CURRENCY}\s*|\s*(?:{_CURRENCY}|°)$|\s+(?=%$)", r"\1", text)
    text = re.sub(r"^\((.+)\)$|^(\d.*)-$", r"-\1\2", text)  # accountants' minus signs
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def parse(text: str, decimal: str) -> float | None:
    """The value of a tidied cell, or None if it is no number under this decimal mark."""
    if text.endswith("%"):
        share = parse(text[:-1], decimal) if text.count("%") == 1 else None
        return None if share is None else float(f"{share / 100:.15g}")
    group = "," if decimal == "." else "."
    whole, mark, rest = text.partition(decimal)
    if group in whole and re.fullmatch(_GROUPED.format(re.escape(group)), whole):
        whole = whole.replace(group, "")
    if group in whole or group in rest:
        return None
    text = whole + ("." if mark else "") + rest
    return float(text) if _PLAIN.fullmatch(text) else None


def reads_either_way(text: str) -> bool:
    """As 1,234 does: a thousand and more, or one and a bit."""
    return bool(_EITHER_WAY.fullmatch(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks = set()
    for cell in set(cells):
        if len(cell) < 40 and ("," in cell or "." in cell):
            text = tidy(cell)
            readings = [mark for mark in ".," if parse(text, mark) is not None]
            if len(readings) == 1:
                marks.add(readings[0])
    return marks


def is_simple(cell: str) -> bool:
    """Only digits, marks and a sign, so there is nothing to tidy."""
    return not cell.lstrip("-").strip("0123456789.,")
