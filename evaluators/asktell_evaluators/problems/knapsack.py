"""The multi-objective knapsack problem (Wang and Jin, Eq. 7)."""

import numpy as np

from asktell.arrays import Floats
from asktell.errors import whole
from asktell.problem.limits import AtMost
from asktell.problem.problem import Problem
from asktell.problem.variables import Binary
from asktell_evaluators.problems.benchmark import Benchmark, non_dominated

MOST_EXACT_ITEMS = {2: 150, 3: 30}  # by objectives; beyond these the exact front takes too long


def knapsack(*, items: int = 20, objectives: int = 2, seed: int = 1) -> Benchmark:
    """Random profits and weights from 1 to 1,000, and room for half of the weight."""
    shape = whole("objectives", objectives, 2, 20) + 1, whole("items", items, 2, 100_000)
    numbers = np.random.default_rng(whole("seed", seed, 0)).integers(1, 1001, shape).astype(float)
    return from_numbers(numbers[1:], numbers[:1], numbers[:1].sum(axis=1) // 2)


def from_numbers(profits: Floats, weights: Floats, capacities: Floats, front: Floats | None = None) -> Benchmark:
    """Profits and weights have a column for each item."""
    problem = Problem(
        {"take": Binary(size=profits.shape[1])},
        {f"profit{k + 1}": "max" for k in range(len(profits))},
        {f"weight{k + 1}": AtMost(capacity) for k, capacity in enumerate(capacities)},
    )
    numbers = np.vstack([profits, weights]).T
    solvable = len(weights) == 1 and profits.shape[1] <= MOST_EXACT_ITEMS.get(len(profits), 0)

    def make_front() -> Floats:
        return exact_front(profits, weights[0], capacities[0]) if front is None else front

    return Benchmark(
        problem, lambda x: x @ numbers, make_front if solvable or front is not None else None, raw_units=False
    )


def exact_front(profits: Floats, weights: Floats, capacity: float) -> Floats:
    """Nemhauser and Ullmann's programme: add one item at a time, keeping the non-dominated (profits, weight)."""
    states = np.zeros((1, len(profits) + 1))
    order = np.argsort(-profits.sum(axis=0) / weights)
    for done, item in enumerate(order, start=1):
        taken = states + np.append(-profits[:, item], weights[item])
        states = np.vstack([states, taken[taken[:, -1] <= capacity]])
        # States with room for all the remaining items are alike in weight.
        states[:, -1] = np.maximum(states[:, -1], capacity - weights[order[done:]].sum())
        states = non_dominated(states)
    return -non_dominated(states[:, :-1])
