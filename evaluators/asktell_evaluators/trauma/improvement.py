"""The best few steps from today's system, as a problem and its evaluator."""

from typing import Any

import numpy as np

from asktell.arrays import Ints
from asktell.errors import InputError
from asktell.problem.limits import AtMost
from asktell_evaluators.trauma import system as trauma_system
from asktell_evaluators.trauma.system import TraumaSystem, positive_part


class Improvement:
    """Today's system may break limits. A design is allowed if it is no further past any one of them."""

    def __init__(self, system: TraumaSystem, most_steps: int) -> None:
        region = system.region
        if region.today is None:
            raise InputError("improve starts from today's levels, so the hospitals' table needs a `level` column")
        self.system, self.today = system, region.today
        self._now = system.score(self.today)
        self._highest = np.minimum(region.highest, self.today)
        self._lowest = np.maximum(region.lowest, self.today)
        limits: dict[str, Any] = {"past_limits": AtMost(0), "steps": AtMost(most_steps)}
        self.problem = system.problem_of(("late", "steps", "minutes"), limits, self._highest, self._lowest)
        self.start: Ints = self.today - self._highest  # as a row of `x`
        # Breaches come in different units, so each counts as a share of its limit.
        self._scales = [
            max(limit.max(initial=0), 1)
            for limit in (region.flights_per_year, region.min_cases, region.min_distance_km)
        ]

    def __call__(self, /, **levels: Any) -> dict[str, float]:
        _, breaches, figures = self.system.score(self.system.numbered(levels))
        past = float(figures["top_level_hospitals"] < min(self._now.figures["top_level_hospitals"], 1))
        for amounts, before, scale in zip(breaches, self._now.breaches, [*self._scales, 1], strict=True):
            past += positive_part(amounts - before).sum() / scale
        return {name: figures[name] for name in self.problem.objectives} | {"past_limits": past}

    def design_counts(self, most_steps: int) -> list[int]:
        """How many designs there are, allowed or not, with each number of steps from 0."""
        counts = [1] + [0] * most_steps
        for up, down in zip((self.today - self._highest).tolist(), (self._lowest - self.today).tolist(), strict=True):
            moves = [0, *range(1, up + 1), *range(1, down + 1)]
            counts = [sum(counts[steps - move] for move in moves if move <= steps) for steps in range(most_steps + 1)]
        return counts


def load(path: str, digest: str, most_steps: int) -> Improvement:
    return Improvement(trauma_system.load(path, digest), most_steps)
