"""How a noisy study's budget is shared out. Chosen on the tuning problems of `benchmarks/noise.py`."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.problem.problem import Problem


class Ending(NamedTuple):
    """Trials for the two phases after the search."""

    choosing: int
    confirming: int


def ending(problem: Problem, budget: int, left: int) -> Ending:
    """One best design only needs measuring. A limit must be shown to hold, and a front has many designs."""
    if len(problem.objectives) > 1:
        choosing, confirming = (0.08, 0.32) if problem.constraints else (0.1, 0.22)
    else:
        choosing, confirming = (0.15, 0.25) if problem.constraints else (0.1, 0.08)
    size = min(budget, 0.75 * left / (choosing + confirming))  # an extension searches too
    confirming_trials = max(int(confirming * size), min(5, left // 2))
    return Ending(min(int(choosing * size), left - confirming_trials - 1), confirming_trials)


def stages(searching: int, models_noise: bool) -> int:
    """An algorithm that believes its results is restarted on new seeds, lest it keep what only suited the old ones."""
    return 1 if models_noise else min(max(int(math.log2(max(searching, 1) / 300)), 1), 4)


def stage_trials(left: int, stages_left: int) -> int:
    """Each stage is half as long again as the one before."""
    return int(left * 0.5 / (1.5**stages_left - 1))


def visit_runs(searching: int, stages_left: int, models_noise: bool) -> int:
    """Replications for each design that is tried. They double from stage to stage."""
    if models_noise:
        return max(round(searching**0.45 / 6), _least_runs(searching))
    return max(round(math.sqrt(searching) / 8 / 2 ** (stages_left - 1)), _least_runs(searching))


def _least_runs(searching: int) -> int:
    """It takes two to see the noise, but a tiny budget needs its designs more."""
    return 2 if searching >= 60 else 1


def apportioned(total: int, weights: Floats) -> Ints:
    """Whole numbers in proportion to the weights, with this total."""
    ends = np.rint(np.cumsum(weights) * total / weights.sum()).astype(np.int64)
    return np.ediff1d(ends, to_begin=ends[0])
