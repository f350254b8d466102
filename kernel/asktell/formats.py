"""How a value is written into an input deck. Free of numpy, because workers use it too."""

import re
from collections.abc import Iterator
from typing import Any

from asktell.errors import InputError, shown

BARE_WIDTH = 20  # old programs cut a free-format field there, with no error
FORMAT = re.compile(r"(?P<align>[<>^]?)[-+ ]?#?0?(?P<width>\d{1,3})?(\.\d{1,2})?(?P<letter>[deEfFgGs]?)")


def _parsed(form: str) -> re.Match[str]:
    if not (parts := FORMAT.fullmatch(form)):
        raise InputError("a format is a width, a precision and a letter, such as 10.3f, 5d or 12.4E")
    return parts


def width_of(form: str) -> int | None:
    """The most characters that a number may take."""
    width = int(_parsed(form)["width"] or 0)
    return width or (None if form else BARE_WIDTH)


def overflows(value: Any, form: str) -> bool:
    width = width_of(form)
    return bool(width and (form or not isinstance(value, str)) and len(format(value, form)) > width)


def written(value: Any, form: str) -> str:
    """As Python's `format`, but never wider than the format's width: a real gets fewer digits, or an exponent."""
    parts = _parsed(form)
    if value is None:  # blanks keep fixed columns in place
        return " " * int(parts["width"] or 0)
    if not overflows(value, form):
        return format(value, form)
    width = width_of(form) or 0
    is_real = isinstance(value, float) or (isinstance(value, int) and parts["letter"] not in ("", "d"))
    shorter = [text for text in _spellings(value) if len(text) <= width] if is_real else []
    if not shorter:
        raise InputError(f"{shown(value)} does not fit in the {width} characters of its format")
    closest = min(shorter, key=lambda text: abs(float(text) - value))
    closest = closest.upper() if parts["letter"].isupper() else closest
    return format(closest, f"{parts['align'] or '>'}{width}") if form else closest


def _spellings(value: float) -> Iterator[str]:
    """Each has a point, since Fortran reads a field without one as if its last digits were decimals."""
    for decimals in range(18):
        if float(fixed := f"{value:#.{decimals}f}"):
            yield fixed
    for decimals in range(17):
        mantissa, _, exponent = f"{value:#.{decimals}e}".partition("e")
        yield f"{mantissa}e{int(exponent)}"
