"""Finding a command's result in what it printed."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from asktell.errors import InputError, listed

MOST_CANDIDATES = 2000  # the last lines that start with a brace


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    return entries | {key: "given twice" for key, value in pairs if repr(entries[key]) != repr(value)}


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def result_in(printed: str, outputs: Sequence[str]) -> Any:
    """All of the text; or the JSON object with every output that ends it; or the only such object that starts a line.

    A bare number or array must stand alone, since chatter is full of them.
    """
    printed = printed.strip()
    try:
        return _DECODER.decode(printed)
    except (ValueError, RecursionError):
        pass
    objects = list(_objects(printed))
    complete = [(found, end) for found, end in objects if all(name in found for name in outputs)]
    if not complete:
        raise InputError(f"the command printed no JSON object with {listed(outputs)} at the start of a line")
    last, end = complete[-1]
    if end < len(printed) and len({repr([found[name] for name in outputs]) for found, _ in complete}) > 1:
        raise InputError(f"the command printed {len(complete)} different results, and its last line is none of them")
    if any(name in found for found, later in objects if later > end for name in outputs):
        raise InputError("the command printed a part of a result after a whole one")
    names = "|".join(map(re.escape, outputs))
    if re.search(rf'^[ \t]*{{\s*(?:"[^{{\n]*)?"({names})"', printed[end:], re.MULTILINE):
        raise InputError("the command's last result is not valid JSON")
    return last


def _objects(printed: str) -> Iterator[tuple[dict[str, Any], int]]:
    """Each object that starts a line and is not inside another, and where it ends."""
    end = 0
    for match in list(re.finditer(r"(?:^|\r)[ \t]*(\{)", printed, re.MULTILINE))[-MOST_CANDIDATES:]:
        start = match.start(1)
        inside = printed[max(start - 200, 0) : start].rstrip().endswith(('":', "[", "},"))
        if start < end or inside:
            continue
        try:
            found, end = _DECODER.raw_decode(printed, start)
        except (ValueError, RecursionError):
            continue
        yield found, end
