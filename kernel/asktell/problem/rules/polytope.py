"""Linear rules as `a @ x <= b`, or `== b`, and the nearest design that keeps them. Some columns lie on grids."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.compiled import compiled, compiled_in_place
from asktell.problem.rules.algebra import Algebra

NEAREST_SWEEPS, MOST_SWEEPS, OVERSHOOT = 100, 3000, 1.9
TOLERANCE = 1e-13  # a share of the size of a row's terms
MOST_PAIRED = 60  # columns, for which two are moved at once when no single move helps
LONGEST_LEAP, MOST_LEAPING = 24, 12  # in steps; and the columns that are tried
MOST_KICKS, KICK_STEPS = 30, 3


class Polytope(NamedTuple):
    a: Floats
    b: Floats
    equal: Bools
    has_reals: Bools  # by row
    first: Ints  # by row: its coefficients lie from this column, to before `last`
    last: Ints
    low: Floats  # by column, as are the rest
    high: Floats
    step: Floats
    span: Floats  # 0 for a column that cannot move


def polytope_of(linear: Algebra, active: Bools) -> tuple[Polytope, list[str]]:
    """For the designs that have these columns; and the rule behind each row."""
    columns = linear.columns
    a, b, applies = linear.linear_form(active)
    rows = np.flatnonzero(applies & np.isfinite(a).all(axis=1) & np.isfinite(b))
    a = np.ascontiguousarray(a[rows])
    b = b[rows]
    equal = linear.equal[rows]
    span = (columns.high - columns.low) * (active & ~columns.listed)
    has_reals = ((a != 0) & (columns.step == 0)).any(axis=1)
    for row in np.flatnonzero(~has_reals & ~equal):
        strides = (a[row] * columns.step)[(a[row] != 0) & (span > 0)]
        b[row] = _attainable(b[row], float(a[row] @ columns.low), strides, bool(linear.strict[rows[row]]))
    first = (a != 0).argmax(axis=1)
    last = columns.width - (a != 0)[:, ::-1].argmax(axis=1)
    polytope = Polytope(a, b, equal, has_reals, first, last, columns.low, columns.high, columns.step, span)
    return polytope, linear.rules[rows].tolist()


def _attainable(bound: float, base: float, strides: Floats, strict: bool) -> float:
    """The most that `base` plus multiples of the strides can be, within the bound. So x < y becomes x + 1 <= y."""
    fractions = [Fraction(stride).limit_denominator(10**6) for stride in np.unique(np.abs(strides)).tolist()]
    exact = np.allclose([float(each) for each in fractions], np.unique(np.abs(strides)), rtol=1e-12, atol=0)
    denominator = math.lcm(*(each.denominator for each in fractions))
    if not (fractions and exact and denominator < 10**9):
        return bound - strict * 1e-9 * (abs(bound) + abs(base) + float(np.abs(strides).sum()))
    unit = math.gcd(*(int(each * denominator) for each in fractions)) / denominator
    multiples = (bound - base) / unit
    return base + unit * (math.ceil(multiples - 1e-7) - 1 if strict else math.floor(multiples + 1e-7))


@compiled
def nearest(x: Floats, p: Polytope, margin: float) -> Floats:
    """Each row moved inside, if that can be done. Inequalities on reals are kept by `margin` of their size."""
    found = x.copy()
    gridded = ((p.step > 0) & (p.span > 0)).any()
    weights = p.span**2
    real_weights = np.where(p.step > 0, 0.0, p.span**2)
    for design in found:
        _project(design, p, weights, margin)
        if gridded:
            _to_grid(design, p)
            _project(design, p, real_weights, margin)
    return found


@compiled
def _project(x: Floats, p: Polytope, weights: Floats, margin: float) -> None:
    """Hildreth's method, which tends to the nearest point. If that is slow, overshooting steps finish it nearby."""
    rows = len(p.b)
    norms = np.zeros(rows)
    sizes = np.abs(p.b)
    bounds = p.b.copy()
    pushes = np.zeros(rows)
    for row in range(rows):
        reach = 0.0
        for column in range(p.first[row], p.last[row]):
            norms[row] += p.a[row, column] ** 2 * weights[column]
            sizes[row] += abs(p.a[row, column] * x[column])
            reach += abs(p.a[row, column]) * p.span[column]
        if p.has_reals[row] and not p.equal[row]:
            bounds[row] -= margin * (sizes[row] + 1e-3 * reach)
    unclipped = x.copy()
    for sweep in range(MOST_SWEEPS):
        settled = True
        for row in range(rows):
            excess = -bounds[row]
            for column in range(p.first[row], p.last[row]):
                excess += p.a[row, column] * x[column]
            if sweep < NEAREST_SWEEPS and not p.equal[row]:
                excess = max(excess, -pushes[row] * norms[row])  # slack takes back earlier pushes, and no more
            elif not p.equal[row]:
                excess = max(OVERSHOOT * excess, 0.0)
            if norms[row] == 0 or abs(excess) <= TOLERANCE * sizes[row]:
                continue
            norm = norms[row] if sweep < NEAREST_SWEEPS else _free_norm(x, p, weights, row, excess)
            if norm == 0:
                continue
            settled = False
            pushes[row] += excess / norm
            for column in range(p.first[row], p.last[row]):
                start = unclipped[column] if sweep < NEAREST_SWEEPS else x[column]
                unclipped[column] = start - excess / norm * p.a[row, column] * weights[column]
                x[column] = min(max(unclipped[column], p.low[column]), p.high[column])
        if settled:
            return


@compiled_in_place
def _free_norm(x: Floats, p: Polytope, weights: Floats, row: int, excess: float) -> float:
    """Over the columns that are not at the bound toward which they would move."""
    norm = 0.0
    for column in range(p.first[row], p.last[row]):
        if x[column] != (p.low[column] if excess * p.a[row, column] > 0 else p.high[column]):
            norm += p.a[row, column] ** 2 * weights[column]
    return norm


@compiled_in_place
def _scatter(key: float) -> float:
    """A number from 0 to 1 that looks random. Repair must not be, yet ties must not always fall the same way."""
    return (math.sin(key) * 43758.5453) % 1


@compiled
def _to_grid(x: Floats, p: Polytope) -> None:
    """Round, and then step the columns that mend the most for the least distance."""
    movable: Ints = np.flatnonzero((p.step > 0) & (p.span > 0))
    target = x.copy()
    key = 0.0
    for column in movable:
        key += math.sqrt(column + 2) * (x[column] - p.low[column]) / p.step[column]
    for column in movable:  # all at one threshold, which keeps their order
        steps = math.floor((x[column] - p.low[column]) / p.step[column] + 0.3 + 0.4 * _scatter(key))
        x[column] = min(p.low[column] + steps * p.step[column], p.high[column])

    # By row: how far the total is above the most that the reals could make up for, and above the least.
    over = -p.b
    under = -p.b
    units = np.full(len(p.b), 1e-300)
    for row in range(len(p.b)):
        for column in range(p.first[row], p.last[row]):
            ends = p.a[row, column] * p.low[column], p.a[row, column] * p.high[column]
            is_real = p.step[column] == 0
            over[row] += min(ends) if is_real else p.a[row, column] * x[column]
            under[row] += max(ends) if is_real else p.a[row, column] * x[column]
            units[row] = max(units[row], abs(p.a[row, column]) * p.step[column])

    kicks = 0
    for turn in range(4 * len(movable) + 50 + 4 * MOST_KICKS):
        breach = _breach(p, over, under, units, 0, 0.0, 0, 0.0)
        if breach == 0:
            return
        best = (np.inf, 0, 0.0, 0, 0.0)
        for paired in range(2 if len(movable) <= MOST_PAIRED else 1):
            for one in range(2 * len(movable) if best[0] == np.inf else 0):
                first = movable[one // 2]
                by = p.step[movable[one // 2]] * (1 - 2 * (one % 2))
                for other in range(one // 2 * 2 if paired else 1):
                    second = movable[other // 2]
                    also = paired * p.step[second] * (1 - 2 * (other % 2))
                    if not (_fits(x, p, first, by) and _fits(x, p, second, also)):
                        continue
                    gain = breach - _breach(p, over, under, units, first, by, second, also)
                    if not gain > 1e-9:
                        continue
                    further = (x[first] - target[first]) / by + 1 + 0.3 * _scatter(key + turn + 1.7 * one + 0.3 * other)
                    if max(further, 0.01) / gain < best[0]:
                        best = (max(further, 0.01) / gain, first, by, second, also)
        cost, first, by, second, also = best
        if cost == np.inf:
            if kicks == MOST_KICKS or not (p.equal & ~p.has_reals).any():
                return
            kicks += 1
            first, by, second, also = _leap(x, p, movable, over, under, units, key + turn)
        x[first] += by
        x[second] += also
        for row in range(len(p.b)):
            change = p.a[row, first] * by + p.a[row, second] * also
            over[row] += change
            under[row] += change


@compiled_in_place
def _leap(
    x: Floats, p: Polytope, movable: Ints, over: Floats, under: Floats, units: Floats, key: float
) -> tuple[int, float, int, float]:
    """Where single steps are stuck short of an equality: the fewest steps of two columns that mend every row.

    For each change of one column, the broken equality gives the other's. If none serves, a kick to go on from.
    """
    broken = 0
    for row in range(len(p.b)):
        if p.equal[row] and abs(over[row]) > 1e-7 * units[row] and not p.has_reals[row]:
            broken = row
    count = len(movable)
    offset = int(_scatter(key) * count)
    for steps in range(1, LONGEST_LEAP + 1):
        for one in range(2 * min(count, MOST_LEAPING)):
            first = movable[(offset + one // 2) % count]
            by = steps * p.step[first] * (1 - 2 * (one % 2))
            for other in range(min(count, MOST_LEAPING) if _fits(x, p, first, by) else 0):
                second = movable[(offset + other) % count]
                needed = -(over[broken] + p.a[broken, first] * by) / (p.a[broken, second] * p.step[second])
                if second == first or not abs(needed) <= steps + 1e-7 or abs(needed - np.rint(needed)) > 1e-7:
                    continue
                also = np.rint(needed) * p.step[second]
                if _fits(x, p, second, also) and _breach(p, over, under, units, first, by, second, also) == 0:
                    return first, by, second, also
    first, second = movable[offset], movable[int(_scatter(key + 0.5) * count)]
    by = p.step[first] * (1 + int(KICK_STEPS * _scatter(key + 0.7)))
    by = by if _fits(x, p, first, by) else -p.step[first]
    also = -p.step[second] * (1 + int(KICK_STEPS * _scatter(key + 0.9)))
    also = also if second != first and _fits(x, p, second, also) else 0.0
    return first, by if _fits(x, p, first, by) else 0.0, second, also


@compiled_in_place
def _fits(x: Floats, p: Polytope, column: int, change: float) -> bool:
    half = p.step[column] / 2
    return bool(p.low[column] - half < x[column] + change < p.high[column] + half)


@compiled_in_place
def _breach(
    p: Polytope, over: Floats, under: Floats, units: Floats, first: int, by: float, second: int, also: float
) -> float:
    """In steps, summed over the rows, after two columns change."""
    total = 0.0
    for row in range(len(p.b)):
        change = p.a[row, first] * by + p.a[row, second] * also
        steps = max(over[row] + change, -(under[row] + change) if p.equal[row] else 0.0) / units[row]
        total += steps if steps > 1e-7 and units[row] > 1e-300 else 0.0
    return total
