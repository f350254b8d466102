"""Finding a command's result in what it printed."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from asktell.errors import InputError, listed

_FIRST_WINDOW = 256  # characters that are tried as an object


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    return entries | {key: "given twice" for key, value in pairs if repr(entries[key]) != repr(value)}


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def json_in(text: str) -> list[Any]:
    """The text as one JSON value, in a list; or an empty list."""
    try:
        return [_DECODER.decode(text)]
    except (ValueError, RecursionError):
        return []


def result_in(printed: str, outputs: Sequence[str]) -> Any:
    """In this order: all of the text; an object with every output on the last line; such an object that starts an
    earlier line; a number or an array on the last line.
    """
    printed = printed.strip()
    if whole := json_in(printed):
        return whole[0]
    last_line = json_in(printed[max(printed.rfind("\n"), printed.rfind("\r")) + 1 :])
    if last_line and _is_complete(last_line[0], outputs):
        return last_line[0]
    objects = list(objects_in(printed))
    complete = [(found, end) for found, end in objects if _is_complete(found, outputs)]
    if not complete:
        if last_line and isinstance(last_line[0], int | float | list) and not ends_in_broken_json(printed, outputs):
            return last_line[0]
        raise InputError(f"the command printed no JSON object with {listed(outputs)} at the start of a line")
    last, end = complete[-1]
    if end < len(printed) and len({repr([found[name] for name in outputs]) for found, _ in complete}) > 1:
        raise InputError(f"the command printed {len(complete)} different results, and its last line is none of them")
    if any(name in found for found, later in objects if later > end for name in outputs):
        raise InputError("the command printed a part of a result after a whole one")
    if ends_in_broken_json(printed[end:], outputs):
        raise InputError("the command's last result is not valid JSON")
    return last


def _is_complete(found: Any, outputs: Sequence[str]) -> bool:
    return isinstance(found, dict) and all(name in found for name in outputs)


def ends_in_broken_json(rest: str, keys: Sequence[str]) -> bool:
    """Whether a line of it starts an object with one of these keys."""
    names = "|".join(map(re.escape, keys))
    return bool(re.search(rf'^[ \t]*{{(?:\s{{0,200}})(?:"[^{{\n]*)?"({names})"', rest, re.MULTILINE))


def objects_in(printed: str) -> Iterator[tuple[dict[str, Any], int]]:
    """Each object that starts a line and is not inside another, and where it ends."""
    end = 0
    for match in re.finditer(r'(?:^|\r)[ \t]*(\{)(?=\s{0,200}")', printed, re.MULTILINE):
        start = match.start(1)
        if start < end or printed[max(start - 200, 0) : start].rstrip().endswith(('":', "[", "},")):
            continue
        found, end = _object_at(printed, start)
        if found is not None:
            yield found, end


def _object_at(printed: str, start: int) -> tuple[dict[str, Any] | None, int]:
    """And where it ends or goes wrong. It is tried in growing windows, since an error costs time for the whole text."""
    size = _FIRST_WINDOW
    while True:
        end = printed.find("\n", start + size)
        window = printed[start : end if end >= 0 else None]
        try:
            found, length = _DECODER.raw_decode(window)
            return found, start + length
        except json.JSONDecodeError as error:
            if end < 0 or error.pos < len(window):
                return None, start + window.rfind("\n", 0, error.pos) + 1
        except (ValueError, RecursionError):
            return None, start + len(window)
        size = 2 * len(window)
