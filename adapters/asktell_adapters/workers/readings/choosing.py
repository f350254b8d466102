"""A reading's keys, and choosing among several matches or rows."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypedDict

from asktell.errors import InputError, counted
from asktell_adapters.workers.readings.report import Found, Place

TAKES = ("first", "last", "min", "max", "mean", "sum")


class Reading(TypedDict, total=False):
    """An entry of `[evaluator.outputs]`."""

    file: str
    after: str
    pattern: str
    column: str
    key: str
    within: list[str]
    where: dict[str, Any]
    occurrence: int
    take: str
    line: int
    field: int


def occurrence_of(reading: Reading) -> int | None:
    """Counted from 1, or back from -1. None if every match counts."""
    if "take" in reading:
        return {"first": 1, "last": -1}.get(reading["take"])
    return reading.get("occurrence", 1 if "within" in reading else -1)


def chosen(reading: Reading, count: int, value_of: Callable[[int], float], place_of: Callable[[int], Place]) -> Found:
    """Of `count` matches, only those that the reading asks for are read."""
    occurrence = occurrence_of(reading)
    if occurrence is not None:
        if abs(occurrence) > count:
            raise InputError(f"it occurs {counted(count, 'time')}, so there is no occurrence {occurrence}")
        index = occurrence - 1 if occurrence > 0 else count + occurrence
        return Found(value_of(index), place_of(index), f"match {index + 1:,} of {count:,}" if count > 1 else "")
    values = [value_of(index) for index in range(count)]
    value = combined(reading["take"], values)
    remark = f"the {reading['take']} of {count:,}"
    if reading["take"] in ("min", "max") and not math.isnan(value):
        return Found(value, place_of(values.index(value)), remark)
    return Found(value, place_of(0), f"{remark}, of which this is the first")


def combined(take: str, values: Sequence[float]) -> float:
    if any(map(math.isnan, values)):  # `min` would pass over it, or not, by its position
        return math.nan
    if take in ("min", "max"):
        return min(values) if take == "min" else max(values)
    return sum(values) / (len(values) if take == "mean" else 1)
