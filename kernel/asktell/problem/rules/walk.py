"""Hit and run: a random walk inside linear rules, which tends to be uniform however thin their region is."""

import math

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled, compiled_in_place
from asktell.problem.rules.polytope import Polytope

GUIDED_SHARE, PAIRED_SHARE = 0.1, 0.5


@compiled
def walked(x: Floats, p: Polytope, guides: Floats, steps: int, reaches: Floats, rng: Rng) -> Floats:
    """A direction is one column; two that leave some rule's total as it is; or the difference of two `guides`, which
    are designs inside, and so follow the region's shape. Each design goes a share of the chord, its `reaches`.
    """
    found = x.copy()
    movable = np.flatnonzero(p.span > 0)
    moved, direction, rates = np.empty(len(movable) + 1, np.int64), np.empty(len(movable) + 1), np.empty(len(p.b))
    for index in range(len(found) if len(movable) else 0):
        design = found[index]
        slack = p.b.copy()
        for row in range(len(slack)):
            slack[row] -= (p.a[row] * design).sum()
        for _ in range(steps):
            kind = rng.random()
            count = 1
            moved[0] = movable[int(rng.random() * len(movable))]
            direction[0] = p.step[moved[0]] or p.span[moved[0]]
            if kind < GUIDED_SHARE:
                one, other = guides[int(rng.random() * len(guides))], guides[int(rng.random() * len(guides))]
                for count, column in enumerate(movable, 1):
                    moved[count - 1] = column
                    direction[count - 1] = one[column] - other[column]
            elif len(slack) and (kind < PAIRED_SHARE or (p.equal.any() and kind < 0.9)):
                row = int(rng.random() * len(slack))
                for place in range(2):
                    moved[place] = p.first[row] + int(rng.random() * (p.last[row] - p.first[row]))
                count = _pair(p, row, moved, direction)
            _run(design, slack, p, moved[:count], direction, rates, reaches[index], rng.random())
    return found


@compiled_in_place
def _pair(p: Polytope, row: int, moved: Ints, direction: Floats) -> int:
    """Set the least changes of two columns that cancel in this row. Returns 2, or 0 if there are none."""
    i, k = moved[0], moved[1]
    if i == k or not (p.a[row, i] and p.a[row, k] and p.span[i] and p.span[k]):
        return 0
    if p.step[k] and not p.step[i]:
        i, k = k, i
    own = p.step[i] or p.span[i]
    for multiple in range(1, 13):
        other = -multiple * own * p.a[row, i] / p.a[row, k]
        if not p.step[k] or abs(other / p.step[k] - np.rint(other / p.step[k])) < 1e-9:
            moved[0] = i
            moved[1] = k
            direction[0] = multiple * own
            direction[1] = other
            return 2
    return 0


@compiled_in_place
def _run(
    x: Floats, slack: Floats, p: Polytope, moved: Ints, direction: Floats, rates: Floats, reach: float, draw: float
) -> None:
    """Move to a point on the chord through `x`; by whole multiples, if the direction changes a column on a grid."""
    least, most, whole = -np.inf, np.inf, False
    for place, column in enumerate(moved):
        if direction[place]:
            ends = (p.low[column] - x[column]) / direction[place], (p.high[column] - x[column]) / direction[place]
            least = max(least, min(ends))
            most = min(most, max(ends))
            whole |= p.step[column] > 0
    for row in range(len(slack)):
        rate = size = 0.0
        for place, column in enumerate(moved):
            rate += p.a[row, column] * direction[place]
            size += abs(p.a[row, column] * direction[place])
        rates[row] = rate if abs(rate) > 1e-10 * size else 0.0
        if rates[row] and p.equal[row]:
            return
        if rates[row] > 0:
            most = min(most, slack[row] / rate)
        elif rates[row] < 0:
            least = max(least, slack[row] / rate)
    if not -np.inf < least <= most < np.inf:
        return
    length = reach * (least + draw * (most - least))
    if whole:
        least = np.ceil(least - 1e-9)
        most = np.floor(most + 1e-9)
        length = least + math.floor(draw * (most - least + 1))
        length = math.copysign(np.ceil(reach * abs(length)), length)
    for place, column in enumerate(moved):
        x[column] += length * direction[place]
    for row in range(len(slack)):
        slack[row] -= length * rates[row]
