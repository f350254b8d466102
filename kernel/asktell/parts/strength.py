"""SPEA2's fitness and selection (Zitzler, Laumanns and Thiele, 2001), with violations compared first.

Distances are between min-max scaled objectives, and ties in truncation are broken by the second neighbour only.
"""

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.compiled import compiled, compiled_in_place
from asktell.parts.population import min_max_scaled

MOST_MEMBERS = 3000  # selection takes memory for every pair


@compiled
def _raw_fitness(columns: Floats, violation: Floats) -> tuple[Floats, Floats]:
    """The summed strengths of those that beat each point, and the squared distances between points."""
    count = len(violation)
    raw, squares = np.zeros(count), np.zeros((count, count))
    behind, ahead, beats = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        behind[:], ahead[:] = 0.0, 0.0
        for row in columns:
            for j in range(count):
                gap = row[i] - row[j]
                squares[i, j] += gap * gap
                behind[j] = max(behind[j], gap)
                ahead[j] = min(ahead[j], gap)
        strength = 0
        for j in range(count):
            wins = (violation[i] < violation[j]) | ((violation[i] == violation[j]) & (behind[j] == 0) & (ahead[j] < 0))
            beats[j] = wins
            strength += wins
        for j in range(count):
            raw[j] += strength * beats[j]
        squares[i, i] = np.inf
    return raw, squares


@compiled_in_place
def _two_nearest(squares: Floats, kept: Bools, point: int, nearest: Floats) -> None:
    first = second = np.inf
    for j in range(len(kept)):
        if kept[j] and squares[point, j] < second:
            first, second = min(first, squares[point, j]), max(first, squares[point, j])
    nearest[point, 0], nearest[point, 1] = first, second


@compiled
def _truncate(squares: Floats, kept: Bools, keep: int) -> None:
    nearest = np.empty((len(kept), 2))
    for i in range(len(kept)):
        if kept[i]:
            _two_nearest(squares, kept, i, nearest)
    for _ in range(kept.sum() - keep):
        worst = -1
        for i in range(len(kept)):
            if kept[i] and (worst < 0 or (nearest[i, 0], nearest[i, 1]) < (nearest[worst, 0], nearest[worst, 1])):
                worst = i
        kept[worst] = False
        for i in range(len(kept)):
            if kept[i] and squares[worst, i] <= nearest[i, 1]:
                _two_nearest(squares, kept, i, nearest)


def strongest(f: Floats, violation: Floats, keep: int) -> tuple[Ints, Floats]:
    """The best `keep` rows, and their fitness, of which lower is better. Takes O(n²) time and memory."""
    raw, squares = _raw_fitness(np.ascontiguousarray(np.minimum(min_max_scaled(f), 1e6).T), violation)
    kth = min(int(np.sqrt(len(f))), len(f)) - 1
    fitness = raw + 1 / (np.sqrt(np.partition(squares, kth, axis=1)[:, kth]) + 2)
    kept = raw == 0
    if kept.sum() > keep:
        _truncate(squares, kept, keep)
    rows = np.flatnonzero(kept) if kept.sum() == keep else np.argsort(fitness, kind="stable")[:keep]
    return rows, fitness[rows]
