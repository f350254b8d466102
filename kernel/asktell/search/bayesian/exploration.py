"""Exploration: candidates from NSGA-II run on the models, which goes far when they are good."""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.differential import below, step
from asktell.parts.population import Population
from asktell.parts.ranking import survivors, tournament
from asktell.parts.variation import offspring
from asktell.search.base import Task
from asktell.search.bayesian.prediction import Prediction

MOST_HOPE, WARINESS = 1.5, (-0.5, 1.0)  # in deviations: of objectives, and of constraints
OFFERED_EVERY = 4  # generations


def explored(
    prediction: Prediction, results: Population, explorers: Floats, size: int, generations: int
) -> list[Floats]:
    """Some of the run's populations. The last is the next run's `explorers`."""
    task, rng = prediction.task, prediction.task.rng
    is_objective = np.arange(len(prediction.models)) < task.objectives
    scores = np.where(is_objective, -MOST_HOPE * rng.random() ** 2, rng.uniform(*WARINESS))

    best = results.genes[survivors(results.f, results.violation, size // 2)[0]]
    genes = np.unique(np.concatenate([explorers, best, task.space.uniform(size // 4, rng)]), axis=0)
    f, violation = _judged(prediction, genes, scores)
    offered = []
    for generation in range(generations):
        kept, fitness = survivors(f, violation, size)
        if generation % OFFERED_EVERY == 0:
            offered.append(genes[kept])
        children = _bred(task, genes[kept], fitness, size)
        new_f, new_violation = _judged(prediction, children, scores)
        genes = np.concatenate([genes[kept], children])
        f = np.concatenate([f[kept], new_f])
        violation = np.concatenate([violation[kept], new_violation])
    return [*offered, genes[survivors(f, violation, size)[0]]]


def _judged(prediction: Prediction, genes: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Too great a chance of failing counts as a violation."""
    f, violation = prediction.predict(genes, scores[None])
    danger = np.maximum(prediction.edges.least_success - prediction.edges.success(genes), 0)
    return np.ascontiguousarray(f[0]), violation[0] + danger


def _bred(task: Task, genes: Floats, fitness: Floats, count: int) -> Floats:
    space = task.space
    rng = task.rng
    half = count // 2
    parents = genes[tournament(fitness, 2 * count, rng)]
    children = offspring(parents[:count], space, rng)
    if not space.all_discrete:
        away = genes[below(len(genes), half, rng)]
        children[:half] = space.snap(step(parents[:half], parents[-half:], away, 0.5, space, rng))
    known = {row.tobytes() for row in genes}
    return children.compress([row.tobytes() not in known for row in children], axis=0)
