"""Nearest-better distances (Preuss, 2010): a result that is far from any better one may have a basin of its own."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Bools, Floats, Rng
from asktell.parts.population import Population
from asktell.problem.space import Space

CROWDED = 0.005  # of the box's diagonal
CANDIDATES = 10  # for each unexplored design; more would favour the corners
LEAST_HOPE = 0.5  # of a start at the worst result, against one at the best


def distances(space: Space, genes: Floats, others: Floats) -> Floats:
    """As shares of the box's diagonal."""
    points = space.features(genes)
    shares: Floats = cdist(points, space.features(others)) / points.shape[1] ** 0.5
    return shares


def _isolation(space: Space, results: Population) -> Floats:
    """Each one's distance from the nearest better one."""
    order = results.best_first()
    is_better = np.tri(len(order), k=-1, dtype=bool)
    genes = results.genes[order]
    isolation = np.empty(len(order))
    isolation[order] = distances(space, genes, genes).min(axis=1, where=is_better, initial=np.inf)
    return isolation


def crowded(space: Space, results: Population) -> Bools:
    """Those that a better one is next to. They would tell a model of the whole space nothing more."""
    return _isolation(space, results) < CROWDED


def unexplored(space: Space, known: Floats, count: int, rng: Rng) -> Floats:
    candidates = space.uniform(CANDIDATES * count, rng)
    room = distances(space, candidates, known).min(axis=1).reshape(count, CANDIDATES)
    farthest: Floats = candidates[CANDIDATES * np.arange(count) + room.argmax(axis=1)]
    return farthest


def next_start(space: Space, results: Population, tried: Floats) -> Population:
    """A good result that is far from any better one, and from the genes that were `tried` as starts."""
    room = np.minimum(_isolation(space, results), distances(space, results.genes, tried).min(axis=1))
    ranked = results.best_first()
    ranked = ranked[room[ranked] >= min(CROWDED, room.max())]
    hope = room[ranked] * np.linspace(1, LEAST_HOPE, len(ranked))
    return results[ranked[hope.argmax(keepdims=True)]]
