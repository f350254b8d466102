"""Pareto ranking and NSGA-II's survival. Objectives are minimised, and equal points share a rank."""

from typing import cast

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled


@compiled
def stable_order(values: Floats) -> Ints:
    """Every compiled sort goes through here, as each variant of argsort takes a second to compile."""
    return np.argsort(values, kind="mergesort")


@compiled
def dominates(f: Floats, a: int, b: int) -> bool:
    better = False
    for k in range(f.shape[1]):
        if f[a, k] > f[b, k]:
            return False
        better |= f[a, k] < f[b, k]
    return better


@compiled
def _reorder(rows: Ints, f: Floats, column: int) -> Ints:
    keys = np.empty(len(rows))
    for i in range(len(rows)):
        keys[i] = f[rows[i], column]
    order = stable_order(keys)
    for i in range(len(rows)):
        order[i] = rows[order[i]]
    return order


@compiled
def _rank_rows(f: Floats, rows: Ints, ranks: Ints) -> int:
    """Efficient non-dominated sort with binary search: O(n log n) for two objectives. Returns the fronts found."""
    for column in range(f.shape[1] - 1, -1, -1):
        rows = _reorder(rows, f, column)
    newest = np.empty(len(rows), np.int64)  # each front is a linked list
    before = np.empty(len(f), np.int64)
    fronts = 0
    for row in rows:
        low, high = 0, fronts
        while low < high:
            middle = (low + high) // 2
            member = newest[middle]
            while member >= 0 and not dominates(f, member, row):
                # With two objectives, only a front's newest member can dominate.
                member = before[member] if f.shape[1] > 2 else -1
            if member >= 0:
                low = middle + 1
            else:
                high = middle
        before[row] = newest[low] if low < fronts else -1
        newest[low], ranks[row] = row, low
        fronts = max(fronts, low + 1)
    return fronts


@compiled
def constrained_ranks(f: Floats, violation: Floats) -> Ints:
    """Front numbers from 0: feasible points by dominance, then the others by violation."""
    ranks = np.empty(len(f), np.int64)
    order = stable_order(violation)
    feasible = 0
    while feasible < len(f) and violation[order[feasible]] <= 0:
        feasible += 1
    rank = _rank_rows(f, order[:feasible], ranks) - 1
    for i in range(feasible, len(f)):
        rank += i == feasible or violation[order[i]] > violation[order[i - 1]]
        ranks[order[i]] = rank
    return ranks


def pareto_ranks(f: Floats) -> Ints:
    return constrained_ranks(np.ascontiguousarray(f), np.zeros(len(f)))


@compiled
def _crowding_of(point: int, scaled: Floats, below: Ints, above: Ints) -> float:
    distance = 0.0
    for k in range(len(scaled)):
        if below[k, point] < 0 or above[k, point] < 0:
            return np.inf
        distance += scaled[k, above[k, point]] - scaled[k, below[k, point]]
    return distance


@compiled
def thin(f: Floats, rows: Ints, keep: int) -> Floats:
    """Crowding distances of `rows` after dropping the most crowded, one at a time, until `keep` are left.

    A dropped row's distance is -1. Of equally crowded rows the first goes. Costs O(n) for each row dropped.
    """
    count, objectives = len(rows), f.shape[1]
    scaled = np.zeros((objectives, count))
    below, above = np.empty((objectives, count), np.int64), np.empty((objectives, count), np.int64)
    for k in range(objectives):
        for i in range(count):
            scaled[k, i] = f[rows[i], k]
        order = stable_order(scaled[k])
        span = scaled[k, order[-1]] - scaled[k, order[0]]
        for i in range(count):
            scaled[k, i] = scaled[k, i] / span if 0 < span < np.inf else 0.0
            below[k, order[i]] = order[i - 1] if i > 0 else -1
            above[k, order[i]] = order[i + 1] if i < count - 1 else -1
    crowding, left = np.empty(count), np.empty(count)
    for i in range(count):
        crowding[i] = _crowding_of(i, scaled, below, above)
        left[i] = min(crowding[i], 1e300)  # infinite here means dropped
    for _ in range(count - keep):
        worst, least = 0, np.inf
        for i in range(count):
            if left[i] < least:
                worst, least = i, left[i]
        crowding[worst], left[worst] = -1.0, np.inf
        for k in range(objectives):
            if below[k, worst] >= 0:
                above[k, below[k, worst]] = above[k, worst]
            if above[k, worst] >= 0:
                below[k, above[k, worst]] = below[k, worst]
        for k in range(objectives):
            for neighbour in (below[k, worst], above[k, worst]):
                if neighbour >= 0:
                    crowding[neighbour] = _crowding_of(neighbour, scaled, below, above)
                    left[neighbour] = min(crowding[neighbour], 1e300)
    return crowding


@compiled
def survivors(f: Floats, violation: Floats, keep: int) -> tuple[Ints, Floats]:
    """The best `keep` rows by constrained rank and crowding, best front first, and a fitness for tournaments.

    Fitness is the rank plus less than 1 for being crowded; lower is better.
    """
    keep = min(keep, len(f))
    ranks = constrained_ranks(f, violation)
    order = stable_order(ranks.astype(np.float64))
    chosen, fitness = np.empty(keep, np.int64), np.empty(keep)
    taken = start = 0
    while taken < keep:
        end = start
        while end < len(f) and ranks[order[end]] == ranks[order[start]]:
            end += 1
        crowding = thin(f, order[start:end], keep - taken)
        for i in range(end - start):
            if crowding[i] >= 0:
                chosen[taken], fitness[taken] = order[start + i], ranks[order[start]] + 1 / (2 + crowding[i])
                taken += 1
        start = end
    return chosen, fitness


def tournament(fitness: Floats, count: int, rng: Rng) -> Ints:
    """Winners of `count` random pairings; lower fitness wins."""
    first, second = (rng.random((2, count)) * len(fitness)).astype(np.int64)
    return cast(Ints, np.where(fitness[first] <= fitness[second], first, second))
