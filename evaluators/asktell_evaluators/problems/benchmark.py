"""A test problem with its evaluator and, where it is known, its front."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import moocore
import numpy as np

from asktell.arrays import Floats
from asktell.problem.codec import Codec
from asktell.problem.limits import AtLeast
from asktell.problem.problem import Problem
from asktell.problem.variables import Real


@dataclass
class Benchmark:
    """`evaluate` maps rows of `batch.x` to rows of `problem.outputs`. Called with names, it evaluates one design."""

    problem: Problem
    evaluate: Callable[[Floats], Floats]
    _make_front: Callable[[], Floats] | None = None
    raw_units: bool = True  # the objectives are comparable as they are, so indicators need no scaling

    @cached_property
    def front(self) -> Floats | None:
        """Points of the Pareto front; for one objective, its optimum. None if it is unknown."""
        return self._make_front() if self._make_front else None

    @cached_property
    def _codec(self) -> Codec:
        return Codec(self.problem)

    def __call__(self, /, **params: Any) -> dict[str, float]:
        return dict(zip(self._codec.outputs, self.evaluate(self._codec.design(params)[None])[0].tolist(), strict=True))


def box_problem(variables: int, objectives: int, constraints: int = 0, reach: float | None = None) -> Problem:
    """`x` in the unit cube, or within `reach` of 0; `f1`, ... to minimise; and `c1`, ... to keep at 0 or above."""
    return Problem(
        {"x": Real(0, 1, size=variables) if reach is None else Real(-reach, reach, size=variables)},
        {f"f{k + 1}": "min" for k in range(objectives)},
        {f"c{k + 1}": AtLeast(0) for k in range(constraints)},
    )


def non_dominated(f: Floats) -> Floats:
    return np.asarray(moocore.filter_dominated(f))
