"""Differential evolution's steps, for any kind of gene."""

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled
from asktell.parts.population import Population
from asktell.problem.space import NOMINAL, Space


def below(size: int, count: int, rng: Rng) -> Ints:
    """Random indices, several times quicker than `rng.integers` gives a few."""
    return (rng.random(count) * size).astype(np.int64)


@compiled
def _distinct(own: Ints, sizes: Ints, draws: Floats) -> Ints:
    drawn, taken = np.empty(draws.shape, np.int64), np.empty(len(draws) + 1, np.int64)
    for i in range(len(own)):
        taken[0] = own[i]
        for turn in range(len(draws)):  # draw among those left, and step over those taken, which stay sorted
            value = int(draws[turn, i] * (sizes[i % len(sizes)] - turn - 1))
            place = 0
            while place <= turn and value >= taken[place]:
                value, place = value + 1, place + 1
            for later in range(turn, place - 1, -1):
                taken[later + 1] = taken[later]
            drawn[turn, i] = taken[place] = value
    return drawn


def others(own: Ints, size: int | Ints, count: int, rng: Rng) -> list[Ints]:
    """For each index in `own`, `count` more below `size` that differ from it and from each other."""
    return list(_distinct(own, np.array(size, ndmin=1), rng.random((count, len(own)))))


def step(base: Floats, toward: Floats, away: Floats, scale: Floats | float, space: Space, rng: Rng) -> Floats:
    """base + scale · (toward − away). An ordered gene is rounded at random, so that small steps still count.

    A nominal gene has no differences: where `toward` and `away` disagree, it takes `toward` with probability `scale`.
    """
    moved = base + scale * (toward - away)
    if space.all_real:
        return moved
    draws = rng.random(base.shape)
    nominal = np.where((toward != away) & (draws < np.abs(scale)), toward, base)
    return np.where(space.kind == NOMINAL, nominal, np.where(space.discrete, np.floor(moved + draws), moved))


@compiled
def _mixed(target: Floats, mutant: Floats, rates: Floats, draws: Floats) -> Floats:
    mixed = np.empty_like(target)
    width = target.shape[1]
    for row in range(len(target)):
        for column in range(width):
            mixed[row, column] = (
                mutant[row, column] if draws[row, column] < rates[row % len(rates)] else target[row, column]
            )
        mixed[row, int(draws[row, width] * width)] = mutant[row, int(draws[row, width] * width)]
    return mixed


def binomial(target: Floats, mutant: Floats, rate: Floats | float, rng: Rng) -> Floats:
    """Each gene from the mutant with probability `rate`, which may be by row, and at least one."""
    return _mixed(target, mutant, np.ravel(rate), rng.random((len(target), target.shape[1] + 1)))


@compiled
def _pulled(genes: Floats, parents: Floats, low: Floats, high: Floats, shares: Floats) -> Floats:
    pulled = genes.copy()
    for row in range(len(genes)):
        for column in range(genes.shape[1]):
            if not low[column] <= genes[row, column] <= high[column]:
                bound = low[column] if genes[row, column] < low[column] else high[column]
                pulled[row, column] = bound + shares[(row * len(low) + column) % len(shares)] * (
                    parents[row, column] - bound
                )
    return pulled


def pulled_inside(genes: Floats, parents: Floats, space: Space, share: Floats | float = 0.5) -> Floats:
    """A gene past a bound goes `share`, which may be by gene, of the way from that bound to its parent's value."""
    return _pulled(genes, parents, space.low, space.high, np.ravel(share))


def winners(members: Population, children: Population, slots: Ints) -> Ints:
    """The children that are no worse than the member in their slot, on violation and then the first objective.

    They come worst first, so that of several for one slot the best is assigned last.
    """
    f = children.f[:, 0]
    violation = children.violation
    held = members.violation[slots]
    won = np.flatnonzero((violation < held) | ((violation == held) & (f <= members.f[slots, 0])))
    return won[np.lexsort([-f[won], -violation[won]])]
