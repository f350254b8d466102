"""Candidates near the best designs, which the models need only rank."""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.differential import step
from asktell.parts.population import Population
from asktell.parts.ranking import best_front, survivors, tournament
from asktell.parts.reordering import GENTLEST, moved_once
from asktell.parts.variation import mutate, mutate_surely, offspring
from asktell.search.bayesian.prediction import Prediction

PARENTS, MOST_PARENTS, REORDERED_PARENTS = 12, 150, 3
PATIENCE = 25  # results without a gain, for which the mutation rate grows by its first value


def children(prediction: Prediction, results: Population, count: int, stalled: int) -> Floats:
    """A third each by mutation, crossover and differences. A search that has `stalled` mutates harder."""
    rng, space = prediction.task.rng, prediction.task.space
    front = len(best_front(results))
    best, fitness = survivors(results.f, results.violation, min(max(PARENTS, front), MOST_PARENTS))
    own, mate, third = results.genes[best[tournament(fitness, 3 * (count // 3), rng).reshape(3, -1)]]
    rate = min((1 + stalled / PATIENCE) / space.width, 0.5)
    moved = mutate(step(own, mate, third, rng.random((len(own), 1)), space, rng), space, rng, rate / 2)
    genes = np.concatenate([mutate_surely(own, space, rng, rate), offspring(mate, space, rng), moved])
    return _reordered_gently(genes, prediction, results) if space.orders else genes


def _reordered_gently(genes: Floats, prediction: Prediction, results: Population) -> Floats:
    """Orders one move from the best. Models hope most of what they know least, and long leaps seldom pay."""
    rng, space = prediction.task.rng, prediction.task.space
    latest = results[np.arange(len(results))[::-1]]  # first among equals, so that the search crosses plateaus
    front = best_front(latest).genes if prediction.task.objectives > 1 else latest.genes[:0]
    ranked = latest.best_first()
    best = np.concatenate([front, latest.genes[ranked[:REORDERED_PARENTS]]])
    parents = best[rng.integers(len(best), size=len(genes))]
    suited = [GENTLEST[view] for view in prediction.views if view] or list(GENTLEST.values())
    for order in space.orders:
        moving = rng.random(len(genes)) < 2 * (order.stop - order.start) / space.width
        genes[:, order] = parents[:, order]
        genes[moving, order] = moved_once(parents[moving, order], rng.choice(suited, moving.sum()), rng)
    return space.snap(genes)
