"""The kinds of variable. With `size=`, each but a seed is a vector of that many alike."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from asktell.errors import InputError, flag, listed, number, shown, whole

MOST_COLUMNS = 1_000_000
MOST_SEED = 2**31 - 1  # every language has such integers
UNKNOWN_SEED = 0  # of a result from elsewhere that names none


def _settle(variable: "Variable", **checked: object) -> None:
    size = None if variable.size is None else whole("size", variable.size, 1, MOST_COLUMNS)
    for name, value in {**checked, "size": size}.items():
        object.__setattr__(variable, name, value)


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. With `log`, each factor of ten gets an equal share of the search."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    size: int | None = None

    def __post_init__(self) -> None:
        _settle(self, low=number("low", self.low, -1e150, 1e150), high=number("high", self.high, -1e150, 1e150))
        if self.low >= self.high:
            raise InputError(f"low ({self.low:g}) must be below high ({self.high:g})")
        if flag("log", self.log) and self.low <= 0:
            raise InputError(f"a log scale needs low above 0, not {self.low:g}")


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int
    _: KW_ONLY
    size: int | None = None

    def __post_init__(self) -> None:
        _settle(self, low=whole("low", self.low), high=whole("high", self.high))
        if self.low > self.high:
            raise InputError(f"low ({self.low}) must not be above high ({self.high})")


@dataclass(frozen=True)
class Choice:
    """One of `values`: texts, numbers, booleans or None. `ordered` says that neighbours in the list are alike."""

    values: Any
    _: KW_ONLY
    ordered: bool = False
    size: int | None = None

    def __post_init__(self) -> None:
        # A set's order differs between processes, which would break exact resuming.
        if isinstance(self.values, str | set | frozenset | dict) or not isinstance(self.values, Iterable):
            raise InputError(f"values must be a list, not {shown(self.values)}")
        values = tuple(value.item() if hasattr(value, "item") else value for value in self.values)
        for value in values:
            if not isinstance(value, str | int | float | None) or (isinstance(value, float) and math.isnan(value)):
                raise InputError(f"each value must be a text, a number, a boolean or None, not {shown(value)}")
        if not values or len(set(values)) < len(values):
            raise InputError(f"values must be at least one, and all different; got [{listed(values)}]")
        _settle(self, values=values, ordered=flag("ordered", self.ordered))


@dataclass(frozen=True, kw_only=True)
class Binary:
    """0 or 1."""

    size: int | None = None

    def __post_init__(self) -> None:
        _settle(self)


@dataclass(frozen=True)
class Seed:
    """A random simulator's seed, from 1 to 2**31 - 1. The optimizer fills it in, and the study is noisy."""

    size: ClassVar[None] = None


Variable = Real | Integer | Choice | Binary | Seed


def bounds(variable: Variable) -> tuple[float, float]:
    """The range of a variable's entries in `x`, where a choice is its index."""
    if isinstance(variable, Real | Integer):
        return variable.low, variable.high
    if isinstance(variable, Seed):
        return UNKNOWN_SEED, MOST_SEED
    return 0, len(variable.values) - 1 if isinstance(variable, Choice) else 1
