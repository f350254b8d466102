"""Which variables matter, by the global search's models (compare Eriksson and Jankowiak, 2021)."""

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.search.base import Task
from asktell.search.bayesian.prediction import Prediction
from asktell.surrogates.regression import ratio

LEAST_VARIABLES, DESIGNS = 8, 24
LEAST_EFFECT = 0.03  # of the strongest variable's
MOST_FELT = 0.5  # of the variables


def may_narrow(task: Task) -> bool:
    """A rule or a formula may go by a variable that no model feels."""
    space = task.space
    return space.width >= LEAST_VARIABLES and space.plain and space.all_real and not space.known_objectives.any()


def felt_variables(prediction: Prediction, genes: Floats) -> Bools:
    """Those that move some output when they are drawn afresh in these designs; or all, if those are many."""
    space = prediction.task.space
    genes = genes[:DESIGNS]
    fresh = space.anywhere(len(genes), np.random.default_rng(0))
    changed = np.where(np.eye(space.width, dtype=bool)[:, None], fresh, genes).reshape(-1, space.width)
    values = prediction.quantiles(np.concatenate([genes, changed]), np.zeros((1, len(prediction.models))))[0]
    values = values.reshape(space.width + 1, len(genes), -1)
    effects = np.abs(values[1:] - values[0]).mean(axis=1)
    shares = ratio(effects, effects.max(axis=0), 1).max(axis=1)
    felt: Bools = shares > LEAST_EFFECT
    is_narrow = 0 < felt.mean() <= MOST_FELT and not prediction.edges.models
    return felt if is_narrow else np.ones(space.width, dtype=bool)
