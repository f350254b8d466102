"""Constraints on an output. Limits are inclusive."""

import warnings
from dataclasses import dataclass, field

from asktell.errors import InputError, flag, number

ROUNDING = 1e-9  # how far an output may be from a value that it must equal, as a share of that value, or of 1 for 0


@dataclass(frozen=True)
class _OneSided:
    limit: float
    relative: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        flag("relative", self.relative)
        object.__setattr__(self, "limit", number("the limit", self.limit))


class AtMost(_OneSided):
    """An output may not exceed `limit`; or with `relative=True`, so many times the baseline's value."""


class AtLeast(_OneSided):
    """An output may not fall below `limit`; or with `relative=True`, so many times the baseline's value."""


@dataclass(frozen=True)
class Between:
    """An output must lie from `low` to `high`. With `relative=True`, both are multiples of the baseline's value."""

    low: float
    high: float
    relative: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        flag("relative", self.relative)
        object.__setattr__(self, "low", number("the lower limit", self.low))
        object.__setattr__(self, "high", number("the upper limit", self.high))
        if self.low > self.high:
            raise InputError(f"the lower limit ({self.low:g}) is above the upper limit ({self.high:g})")
        if self.low == self.high:
            warnings.warn(
                f"a limit from {self.low:g} to {self.high:g} allows for rounding only, which a search seldom hits. "
                "Give a wider band; or, if it depends on the variables alone, make it one of the rules.",
                stacklevel=3,
            )


Limit = AtMost | AtLeast | Between


def sides(limit: Limit) -> list[tuple[float, float]]:
    """(sign, bound) for each side of a limit, such that sign * (value - bound) <= 0 meets it."""
    if isinstance(limit, Between):
        allowance = ROUNDING * (abs(limit.low) or 1.0) if limit.low == limit.high else 0.0
        return [(-1.0, limit.low - allowance), (1.0, limit.high + allowance)]
    return [(1.0 if isinstance(limit, AtMost) else -1.0, limit.limit)]
