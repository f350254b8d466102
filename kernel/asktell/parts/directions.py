"""Evenly spread weight vectors, and picking points that are far apart."""

import math
from itertools import combinations
from typing import cast

import numpy as np

from asktell.arrays import Floats, Ints


def spread_weights(count: int, objectives: int) -> Floats:
    """Exactly `count` points of the unit simplex: the smallest lattice that has enough, thinned."""
    divisions = 1
    while math.comb(divisions + objectives - 1, objectives - 1) < count:
        divisions += 1
    bars = np.array(list(combinations(range(divisions + objectives - 1), objectives - 1)))
    lattice = (np.diff(bars, axis=1, prepend=-1, append=divisions + objectives - 1) - 1) / divisions
    return cast(Floats, lattice.take(farthest_first(lattice, count), axis=0))


def farthest_first(points: Floats, count: int) -> Ints:
    """The first row, and then each time the row farthest from those chosen; in their original order."""
    if len(points) <= count:
        return np.arange(len(points))
    columns = np.ascontiguousarray(points.T)
    chosen = [0]
    nearest = np.full(len(points), np.inf)
    while len(chosen) < count:
        np.minimum(nearest, ((columns - columns[:, [chosen[-1]]]) ** 2).sum(axis=0), out=nearest)
        nearest[chosen[-1]] = -1
        chosen.append(int(nearest.argmax()))
    return np.sort(chosen)


def nearest_rows(points: Floats, count: int) -> Ints:
    """For each row, the `count` nearest, itself first."""
    return np.array([np.argsort(((points - point) ** 2).sum(axis=1), kind="stable")[:count] for point in points])
