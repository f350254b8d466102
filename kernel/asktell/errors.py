"""The two errors, and the checks of input."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Something the caller supplied is wrong. The message names the place and the cause."""


class StudyError(RuntimeError):
    """A study cannot go on, for a reason other than wrong input. What was stored is safe."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the place that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A value as it appears in a message, cut short."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listed(names: Iterable[object], most: int = 30) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if value < low:
        raise InputError(f"{name} must be at least {low:,}, not {shown(value)}")
    if value > high:
        raise InputError(f"{name} must be at most {high:,}, not {shown(value)}")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    numeric = isinstance(value, Real) and not isinstance(value, bool)
    if not numeric or not -1e308 < value < 1e308:
        raise InputError(f"{name} must be a finite number, not {shown(value)}")
    _check_range(name, float(value), low, high)
    return float(value)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    if number(name, value, high=high) <= 0:
        raise InputError(f"{name} must be above 0, not {shown(value)}")
    return float(value)


def whole(name: str, value: Any, low: int = -(2**53), high: int = 2**53) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) or (isinstance(value, float) and value % 1 == 0)):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    _check_range(name, int(value), low, high)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be some text, not {shown(value)}")
    return value


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {listed(allowed)}, not {shown(value)}")
    return value


def mapping(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of names and values, not {shown(value)}")
    return value


def check_keys(given: Mapping[str, Any], required: Collection[str] = (), optional: Collection[str] = ()) -> None:
    """Refuse unknown keys before missing ones, since a misspelling makes both."""
    for key in given:
        if key not in required and key not in optional:
            raise InputError(f"unknown key {shown(key)}; the keys are {listed([*required, *optional])}")
    for key in required:
        if key not in given:
            raise InputError(f"the key {key!r} is missing")
