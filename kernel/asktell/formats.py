"""How a value is written into an input deck. Free of numpy, because workers use it too."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from asktell.errors import InputError, shown

BARE_WIDTH = 20  # old programs cut a free-format field there, with no error
FORMAT = re.compile(r"(?P<align>[<>^]?)[-+ ]?#?0?(?P<width>\d{1,3})?(\.\d{1,2})?(?P<letter>[deEfFgGs]?)")


@cache
def _parsed(form: str) -> re.Match[str]:
    if not (parts := FORMAT.fullmatch(form)):
        raise InputError("a format is a width, a precision and a letter, such as 10.3f, 5d or 12.4E")
    return parts


def writes_numbers(form: Any) -> bool:
    return isinstance(form, str) and bool(FORMAT.fullmatch(form)) and not re.search(r"s$|\.\d+d$|[<^].*0\d", form)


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
    shorter = list(_spellings(value, width)) if is_real else []
    if not shorter:
        raise InputError(f"{shown(value)} does not fit in the {width} characters of its format")
    shorter.sort(key=lambda text: ("e" in text) != (parts["letter"] in ("e", "E")))  # for ties: as the format has it
    closest = min(shorter, key=lambda text: abs(float(text) - value))
    closest = closest.upper() if parts["letter"].isupper() else closest
    return format(closest, f"{parts['align'] or '>'}{width}") if form else closest


def read_back(value: float, form: str) -> float:
    """The number that a program reads in the field."""
    if form.endswith("d"):
        return float(round(value))
    return float(written(value, form))


def _spellings(value: float, width: int) -> Iterator[str]:
    """The longest that fit, without and with an exponent.

    Each has a point, since Fortran reads a field without one as if its last digits were decimals.
    """
    for decimals in range(width - 1, -1, -1):
        fixed = f"{value:#.{decimals}f}"
        if len(fixed) <= width:
            yield from [fixed] if float(fixed) or not value else []
            break
    for decimals in range(min(width - 4, 16), -1, -1):
        mantissa, _, exponent = f"{value:#.{decimals}e}".partition("e")
        if len(scientific := f"{mantissa}e{int(exponent)}") <= width:
            yield scientific
            break
