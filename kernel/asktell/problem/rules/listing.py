"""Every design of a finite space, where they are few enough, however large the box around them."""

import math
from itertools import permutations

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.problem.columns import Columns
from asktell.problem.rules.algebra import Algebra, mentions_in
from asktell.problem.rules.polytope import Polytope, polytope_of

MOST_DESIGNS, MOST_NUMBERS = 300_000, 20_000_000


def every_design(rules: Algebra) -> Floats | None:
    """Column by column, leaving out what the linear rules show cannot be completed. None if they are too many."""
    columns = rules.columns
    most = min(MOST_DESIGNS, MOST_NUMBERS // columns.width)
    if (columns.step == 0).any() or columns.width**2 > MOST_NUMBERS:
        return None
    conditional = [condition.child for condition in columns.conditions]
    always = [each for each in rules.comparisons if not {name for name, _ in mentions_in(each)} & set(conditional)]
    polytope, _ = polytope_of(Algebra(columns, filter(rules.is_linear, always)), np.ones(columns.width, dtype=bool))

    x: Floats = columns.idle[None].copy()
    unset = np.ones(columns.width, dtype=bool)
    waiting = list(rules.comparisons)
    for name in dict.fromkeys([*(name for name in columns.spans if name not in conditional), *conditional]):
        span = columns.spans[name]
        for part in [span] if span in columns.orders else [slice(at, at + 1) for at in range(span.start, span.stop)]:
            unset[part] = False
            if (grown := _grown(x, columns, part, polytope, unset, most)) is None:
                return None
            x = grown
        ready = [each for each in waiting if not any(unset[columns.spans[own].start] for own, _ in mentions_in(each))]
        waiting = [each for each in waiting if each not in ready]
        x = columns.on_grid(x)
        x = x[Algebra(columns, ready).kept(x)]
    return x


def _grown(x: Floats, columns: Columns, part: slice, p: Polytope, unset: Bools, most: int) -> Floats | None:
    """Each row once for each value of a column, or for each order of a permutation."""
    column = part.start
    is_order = part in columns.orders
    active = columns.active(x)[:, column]
    if is_order:
        first = np.zeros(len(x))
        last = np.full(len(x), math.factorial(min(part.stop - column, 12)) - 1.0)
    else:
        first, last = _steps_possible(x, column, p, unset, columns.levels[column])
    counts = np.where(active, np.maximum(last - first + 1, 0), 1)
    if counts.sum() > most:
        return None
    repeats = counts.astype(np.int64)
    x, active = np.repeat(x, repeats, axis=0), np.repeat(active, repeats)
    steps = (np.arange(len(x)) + np.repeat(first - np.cumsum(repeats) + repeats, repeats))[active]
    if not is_order:
        x[active, column] = columns.low[column] + steps * columns.step[column]
    elif len(steps):
        x[active, part] = np.array(list(permutations(range(part.stop - column))))[steps.astype(np.int64)]
    return x


def _steps_possible(x: Floats, column: int, p: Polytope, unset: Bools, levels: float) -> tuple[Floats, Floats]:
    first = np.zeros(len(x))
    last = np.full(len(x), levels - 1)
    for row in np.flatnonzero(p.a[:, column]):
        known = np.where(unset, 0, p.a[row])
        known[column] = 0
        ends = p.a[row, unset] * np.array([p.low[unset], p.high[unset]])
        room = p.b[row] - x @ known - p.a[row, column] * p.low[column]
        stride = p.a[row, column] * p.step[column]
        one = (room - ends.min(axis=0).sum()) / stride
        other = (room - (ends.max(axis=0).sum() if p.equal[row] else np.inf)) / stride
        first = np.maximum(first, np.ceil(np.minimum(one, other) - 1e-6))
        last = np.minimum(last, np.floor(np.maximum(one, other) + 1e-6))
    return first, last
