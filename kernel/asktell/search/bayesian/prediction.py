"""What the models of the outputs, and of the edges, expect of designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.parts.population import HUGE, Population, total_violation
from asktell.search.base import Task
from asktell.search.bayesian.edges import Edges
from asktell.surrogates.ensemble import Ensemble, Hyperparameters, best_view

MOST_CONSTRAINT_MODELS = 12  # of more, only the worst is modelled
MOST_INTERPOLATED = 3  # objectives; with more, models that smooth do better


class Model(Protocol):
    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        """For each standard score, a row of predictions that many deviations above the mean."""


@dataclass
class Prediction:
    """The objectives' models come first, with None where a formula is known. Each has a view of the orders, or None."""

    task: Task
    models: Sequence[Model | None]
    views: Sequence[str | None]
    edges: Edges

    def predict(self, genes: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Objectives and violations, for each row of standard `scores`."""
        objectives, values = self.task.objectives, self.quantiles(genes, scores)
        violation = np.array([total_violation(g) for g in values[:, :, objectives:]])
        return values[:, :, :objectives], violation

    def quantiles(self, genes: Floats, scores: Floats) -> Floats:
        """By row of `scores`, design and model."""
        features = {view: self.task.space.features(genes, True, view) for view in set(self.views)}
        values = np.zeros((len(scores), len(genes), len(self.models)))
        for output, (model, view) in enumerate(zip(self.models, self.views, strict=True)):
            if model:
                values[:, :, output] = model.quantiles(features[view], scores[:, output])
        if (known := np.flatnonzero(self.task.space.known_objectives)).size:
            values[:, :, known] = np.nan_to_num(self.task.space.exact_objectives(genes)[:, known], nan=HUGE).clip(
                -HUGE, HUGE
            )
        return values


def fitted(
    task: Task, training: Population, hyperparameters: Hyperparameters, pass_or_fail: Bools
) -> tuple[list[Ensemble | None], list[str | None]]:
    """A model of each objective and of each constraint that was ever broken and is no edge; and their views."""
    space = task.space
    inputs = {
        view: (space.features(training.genes, True, view), space.feature_genes(True, view)) for view in space.views
    }
    models: list[Ensemble | None] = []
    views = []
    for output, y, anchor in _targets(training, pass_or_fail):
        views.append(best_view(inputs, y))
        is_known = output < task.objectives and space.known_objectives[output]
        x, owner = inputs[views[-1]]
        interpolates = output < task.objectives and _has_a_smooth_front(task)
        models.append(None if is_known else hyperparameters.fit(output, x, owner, y, anchor, task.rng, interpolates))
    return models, views


def _has_a_smooth_front(task: Task) -> bool:
    is_mostly_real = bool(task.space.discrete.mean() < 0.5)
    return 1 < task.objectives <= MOST_INTERPOLATED and is_mostly_real and not task.run.repeats


def _targets(training: Population, pass_or_fail: Bools) -> list[tuple[int, Floats, float]]:
    """Each one's number, its values, and the value at which precision matters."""
    objectives, constraints = training.f.shape[1], training.g.shape[1]
    targets = [(k, y, float(y.min())) for k, y in enumerate(training.f.T)]
    limits = {objectives + k: g for k, g in enumerate(training.g.T) if g.max() > 0 and not pass_or_fail[k]}
    if len(limits) > MOST_CONSTRAINT_MODELS:
        limits = {objectives + constraints: training.g.max(axis=1)}
    for output, g in limits.items():
        # An amount of excess is 0 for every design that is fine. Put those clearly on the right side.
        is_excess = g.min() == 0
        targets.append((output, np.where(g > 0, g, -np.median(g[g > 0]) / 2) if is_excess else g, 0.0))
    return targets
