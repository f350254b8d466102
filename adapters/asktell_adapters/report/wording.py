"""Numbers and causes as people read them, in the terminal and in reports."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any


def figure(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else f"{value:,}" if type(value) is int else str(value)
    if value.is_integer() and abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.1f}" if 100 <= abs(value) < 1e15 else f"{value:.4g}"


def failures_by_cause(causes: Iterable[tuple[str, int]]) -> list[tuple[str, int]]:
    """An example and a count for each kind of cause, commonest first. Causes that differ only in numbers are alike."""
    counts, examples = Counter[str](), dict[str, str]()
    for cause, count in causes:
        lines = cause.splitlines() or [""]
        headline = f"{lines[0]} {lines[-1]}" if lines[0].endswith(":") and len(lines) > 1 else lines[0]
        kind = re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", headline)
        counts[kind] += count
        examples.setdefault(kind, headline[:300])
    return [(examples[kind], count) for kind, count in counts.most_common()]
