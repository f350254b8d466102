"""What `transform-divide` needs to know of a problem that divides into parts which share one budget."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell.arrays import Array, Floats, Rng
from asktell.errors import InputError, number, whole
from asktell.problem.limits import Limit
from asktell.problem.problem import Problem
from asktell.problem.variables import Integer


class Division(ABC):
    """Part i gets from `low[i]` to `high[i]` of the `total`, in `steps` equal steps.

    `solve` and `assemble` must depend on their arguments alone, so that a stored allocation always means one plan.
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, total: float, steps: int = 20) -> None:
        self.low: Floats = np.array(low, dtype=float)
        self.high: Floats = np.array(high, dtype=float)
        if self.low.ndim != 1 or self.low.shape != self.high.shape or not (self.low <= self.high).all():
            raise InputError("low and high must give one budget for each part, with low never above high")
        self.total = number("total", total, float(self.low.sum()))
        self.steps = whole("steps", steps, 1, 10**6)

    @abstractmethod
    def solve(self, part: int, budget: float, rng: Rng) -> Array:
        """The best solution found for one part within its budget, as an array of numbers."""

    @abstractmethod
    def assemble(self, solutions: Sequence[Array]) -> dict[str, Any]:
        """The whole plan for one solution of each part: the `params` that the evaluator receives."""

    def problem(self, objectives: Mapping[str, str], constraints: Mapping[str, Limit] | None = None) -> Problem:
        """The transformed problem. Its one variable, `allocation`, holds each part's step."""
        return Problem({"allocation": Integer(0, self.steps, size=len(self.low))}, objectives, constraints)
