"""A test problem with its evaluator and, where it is known, its front."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import moocore
import numpy as np

from asktell.arrays import Floats
from asktell.problem.codec import Codec
from asktell.problem.problem import Problem


@dataclass
class Benchmark:
    """`evaluate` maps rows of `batch.x` to rows of `problem.outputs`. Called with names, it evaluates one design."""

    problem: Problem
    evaluate: Callable[[Floats], Floats]
    _make_front: Callable[[], Floats] | None = None

    @cached_property
    def front(self) -> Floats | None:
        """Points of the Pareto front; for one objective, its optimum. None if it is unknown."""
        return self._make_front() if self._make_front else None

    @cached_property
    def _codec(self) -> Codec:
        return Codec(self.problem)

    def __call__(self, /, **params: Any) -> dict[str, float]:
        return dict(zip(self._codec.outputs, self.evaluate(self._codec.design(params)[None])[0].tolist(), strict=True))


def non_dominated(f: Floats) -> Floats:
    return np.asarray(moocore.filter_dominated(f))
