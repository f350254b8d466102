"""Constraints on an output. Limits are inclusive."""

from dataclasses import dataclass

from asktell.errors import InputError, number


@dataclass(frozen=True)
class AtMost:
    limit: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "limit", number("the limit", self.limit))


@dataclass(frozen=True)
class AtLeast:
    limit: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "limit", number("the limit", self.limit))


@dataclass(frozen=True)
class Between:
    low: float
    high: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", number("the lower limit", self.low))
        object.__setattr__(self, "high", number("the upper limit", self.high))
        if self.low > self.high:
            raise InputError(f"the lower limit ({self.low:g}) is above the upper limit ({self.high:g})")


Limit = AtMost | AtLeast | Between


def sides(limit: Limit) -> list[tuple[float, float]]:
    """(sign, bound) for each side of a limit, such that sign * (value - bound) <= 0 meets it."""
    if isinstance(limit, Between):
        return [(-1.0, limit.low), (1.0, limit.high)]
    return [(1.0 if isinstance(limit, AtMost) else -1.0, limit.limit)]
