"""Sixteen subproblems of dimension 12 to 72, with few enough cases to be solved exactly."""

import numpy as np

from asktell_evaluators.procurement.subproblem import Subproblem, cost_of

SHAPES = [
    (3, 4),
    (4, 4),
    (6, 3),
    (5, 4),
    (6, 4),
    (7, 4),
    (6, 5),
    (7, 5),
    (6, 6),
    (8, 5),
    (9, 5),
    (8, 6),
    (9, 6),
    (10, 6),
    (11, 6),
    (12, 6),
]


def subproblem(index, seed=0):
    """One of the sixteen, and a budget between its cheapest solution and its best. Two have several groups."""
    (items, options), rng = SHAPES[index], np.random.default_rng([seed, index])
    cases, groups = int(rng.integers(4, 9)), {2: 4, 4: 2}.get(index, 1)
    quality = -np.sort(-rng.uniform(0.45, 1, (items, options)))
    price = (
        10 * rng.lognormal(0, 0.6, (items, 1)) * np.exp(3 * (quality - 0.45)) * rng.lognormal(0, 0.15, quality.shape)
    ).round(2)
    cheapest = cases * (np.arange(options) == price.argmin(axis=1)[:, None])
    in_stock = (rng.random(items * options) < 0.1) * (groups == 1) * rng.integers(1, 3, items * options)
    first, group = np.arange(items + 1) * options, np.arange(items) % groups
    s = Subproblem(
        cases, groups, first, group, quality.ravel() * groups / items, price.ravel(), in_stock, cheapest.ravel()
    )
    return s, cost_of(s, s.cheapest) + rng.uniform(0.2, 0.7) * (cases * price[:, 0].sum() - cost_of(s, s.cheapest))
