"""Crossover and mutation that follow each gene's kind, so that any selection scheme works on any space."""

import math

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled_in_place
from asktell.parts.reordering import reordered
from asktell.problem.space import FEW_LEVELS, NOMINAL, PERMUTED, REAL, Space

DISTRIBUTION_INDEX = 20.0  # of SBX and polynomial mutation
RETRIES = 2  # for a child that rules or conditions turn back into its parent


@compiled_in_place
def _mutated(value: float, low: float, high: float, kind: int, rng: Rng) -> float:
    """Polynomial mutation. A discrete gene always changes, and a nominal one takes any other value."""
    span = high - low
    if span == 0 or kind == PERMUTED:
        return value
    # Polynomial steps on a short scale would only ever reach the next level.
    if kind == NOMINAL or (kind != REAL and span < FEW_LEVELS and rng.random() < 0.5):
        other = low + math.floor(rng.random() * span)
        return other + (other >= value)
    draw = rng.random()
    power = DISTRIBUTION_INDEX + 1
    if draw <= 0.5:
        step = (2 * draw + (1 - 2 * draw) * (1 - (value - low) / span) ** power) ** (1 / power) - 1
    else:
        step = 1 - (2 * (1 - draw) + (2 * draw - 1) * (1 - (high - value) / span) ** power) ** (1 / power)
    moved: float = min(max(value + step * span, low), high)
    if kind == REAL:
        return moved
    if np.rint(moved) != value:
        return float(np.rint(moved))
    return value - 1 if value == high or (draw <= 0.5 and value > low) else value + 1


@compiled_in_place
def _mutate(genes: Floats, low: Floats, high: Floats, kind: Ints, rate: float, rng: Rng) -> None:
    """Geometric jumps from one mutated gene to the next spare a draw for every gene."""
    width = genes.shape[1]
    at = -1
    while rate > 0:
        at += 1 + (int(math.log(1 - rng.random()) / math.log1p(-rate)) if rate < 1 else 0)
        if at >= genes.size:
            break
        row, column = at // width, at % width
        genes[row, column] = _mutated(genes[row, column], low[column], high[column], kind[column], rng)


@compiled_in_place
def _mutate_copies(genes: Floats, parents: Floats, low: Floats, high: Floats, kind: Ints, rng: Rng) -> None:
    width = genes.shape[1]
    for row in range(len(parents)):
        column = 0
        while column < width and genes[row, column] == parents[row, column]:
            column += 1
        if column == width:
            column = int(rng.random() * width)
            genes[row, column] = _mutated(genes[row, column], low[column], high[column], kind[column], rng)


@compiled_in_place
def _cross(genes: Floats, low: Floats, high: Floats, kind: Ints, rng: Rng) -> None:
    """Rows 0 and 1, 2 and 3, ... become each other's children: SBX on half the genes, or a swap where nominal."""
    for a in range(0, len(genes) - 1, 2):
        for column in range(genes.shape[1]):
            draw = 4 * rng.random()  # one draw decides whether to cross, whether to swap, and the spread
            p, q = genes[a, column], genes[a + 1, column]
            if draw >= 2 or p == q or kind[column] == PERMUTED:
                continue
            if kind[column] == NOMINAL:
                genes[a, column], genes[a + 1, column] = q, p
                continue
            sign = 1.0 if draw < 1 else -1.0
            draw -= math.floor(draw)
            spread = (2 * draw if draw <= 0.5 else 1 / (2 - 2 * draw)) ** (1 / (DISTRIBUTION_INDEX + 1))
            middle, offset = (p + q) / 2, sign * spread * (p - q) / 2
            p, q = middle + offset, middle - offset
            if kind[column] != REAL:
                p, q = np.rint(p), np.rint(q)
            genes[a, column] = min(max(p, low[column]), high[column])
            genes[a + 1, column] = min(max(q, low[column]), high[column])


@compiled_in_place
def _vary(
    genes: Floats, parents: Floats, low: Floats, high: Floats, kind: Ints, cross: bool, rate: float, rng: Rng
) -> None:
    """All the steps in one call, since handing numba a generator costs as much as a hundred children."""
    if cross:
        _cross(genes, low, high, kind, rng)
    _mutate(genes, low, high, kind, rate, rng)
    _mutate_copies(genes, parents, low, high, kind, rng)


def _varied(genes: Floats, parents: Floats, space: Space, cross: bool, rate: float | None, rng: Rng) -> Floats:
    """Changes `genes`. Where there are `parents`, each child should differ from its own."""
    rate = min(0.5, 1 / space.width) if rate is None else rate
    if space.plain:
        _vary(genes, parents, space.low, space.high, space.kind, cross, rate, rng)
        return genes
    children = _varied_forms(genes, space, cross, rate, rng)
    for retry in range(RETRIES + 1 if len(parents) else 0):
        copies = np.flatnonzero((children == parents).all(axis=1))
        if len(copies):
            children[copies] = _varied_forms(
                children[copies], space, False, min(1.5 * 2**retry / space.width, 0.7), rng
            )
    return children


def _varied_forms(genes: Floats, space: Space, cross: bool, rate: float, rng: Rng) -> Floats:
    if space.conditional:
        # A variable that comes to exist starts from the mate's value if that has one, and otherwise from anywhere.
        inactive = space.inactive(genes)
        filling = space.anywhere(len(genes), rng)
        if cross:
            mates = np.minimum(np.arange(len(genes)) ^ 1, len(genes) - 1)
            filling = np.where(inactive[mates], filling, genes[mates])
        genes[inactive] = filling[inactive]
    for order in space.orders:
        genes[:, order] = reordered(np.ascontiguousarray(genes[:, order]), cross, rate, rng)
    _vary(genes, genes[:0], space.low, space.high, space.kind, cross, rate, rng)
    return space.snap(genes)


def mutate(genes: Floats, space: Space, rng: Rng, rate: float | None = None) -> Floats:
    """Allowed genes near those given, each mutated with probability `rate`: by default, one in each row."""
    mutants = space.boxed(genes)
    return _varied(mutants, mutants[:0], space, False, rate, rng)


def mutate_surely(genes: Floats, space: Space, rng: Rng, rate: float | None = None) -> Floats:
    """As `mutate`, with one more mutation in any row that came through unchanged."""
    return _varied(space.boxed(genes), np.ascontiguousarray(genes), space, False, rate, rng)


def offspring(parents: Floats, space: Space, rng: Rng) -> Floats:
    """A child for each parent, by crossover of consecutive rows and mutation."""
    return _varied(parents.copy() if space.plain else space.boxed(parents), parents, space, True, None, rng)


def point_crossover(first: Floats, second: Floats, points: int, rng: Rng) -> Floats:
    """Children that switch between their two parents at `points` random cuts."""
    cuts = rng.integers(0, first.shape[1] + 1, (len(first), points, 1))
    return np.where((np.arange(first.shape[1]) >= cuts).sum(axis=1) % 2 == 0, first, second)
