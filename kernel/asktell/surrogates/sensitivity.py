"""Which variables an output depends on, and how, by a model that has first shown its worth on held-out designs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.parts.directions import farthest_first
from asktell.problem.space import Space
from asktell.surrogates.ensemble import best_view
from asktell.surrogates.gaussian import first_tuning, tune
from asktell.surrogates.regression import Regression, Scale

LEAST_RESULTS, MOST_RESULTS, MOST_CANDIDATES = 20, 200, 3000
FOLDS, TUNING_STEPS = 4, 15
# The share of held-out variance that a model must explain: at least so much, and more than luck gives few results.
LEAST_SKILL, LUCK = 0.25, 12
COMPRESSING_GAIN = 0.15  # in skill, for which a model of the output's own scale is given up
LEAST_DRAWS, MOST_DRAWS, PREDICTIONS = 400, 4000, 20_000  # for each group, and for all together
CURVE_DRAWS, CURVE_POINTS, MOST_CURVES, LEAST_SHARE = 60, 13, 4, 0.02


@dataclass
class Influence:
    """`error` is the held-out error as a share of a guess's. Unless the model is `trusted`, the rest is empty."""

    results: int
    error: float
    trusted: bool = False
    compressed: bool = False
    shares: Floats = field(default_factory=lambda: np.empty(0))  # by group of genes: Sobol's total index
    curves: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)  # by gene: its values, and the mean output


def spread_results(space: Space, genes: Floats) -> Ints:
    """A search crowds round its best designs, which say little of the rest."""
    candidates = np.arange(len(genes))[:: len(genes) // MOST_CANDIDATES + 1]
    return candidates.take(farthest_first(space.unit(genes[candidates]), MOST_RESULTS))


def influence(space: Space, genes: Floats, y: Floats, groups: list[slice], in_blocks: bool, rng: Rng) -> Influence:
    """With `in_blocks`, consecutive results are held out together, as they may share the luck of their seeds."""
    centre = float(np.median(y))
    if (y == centre).all():
        return Influence(len(y), 1.0)
    unit = float(np.median(np.abs(y[y != centre] - centre)))
    inputs = {view: (space.features(genes, True, view), space.feature_genes(True, view)) for view in space.views}
    view = best_view(inputs, y)
    x, owner = inputs[view]
    plain = np.clip((y - centre) / unit, -1e100, 1e100)
    folds = np.arange(len(y)) * FOLDS // len(y) if in_blocks else rng.permutation(len(y)) % FOLDS
    skill = _skill(x, owner, plain, folds)
    compressed = False
    if skill < 1 - COMPRESSING_GAIN:
        compressed_skill = _skill(x, owner, np.arcsinh(plain), folds)
        compressed = compressed_skill > skill + COMPRESSING_GAIN
        skill = compressed_skill if compressed else skill
    found = Influence(len(y), float(np.sqrt(1 - skill)), skill >= max(LEAST_SKILL, LUCK / len(y)), compressed)
    if not found.trusted:
        return found

    model = _fitted(x, owner, np.arcsinh(plain) if compressed else plain)

    def predicted(designs: Floats) -> Floats:
        return model(space.features(space.snap(designs), True, view))

    draws = min(max(PREDICTIONS // len(groups), LEAST_DRAWS), MOST_DRAWS)
    first, second = space.uniform(draws, rng), space.uniform(draws, rng)
    usual = predicted(first)
    changes = [np.mean((predicted(_with(first, group, second[:, group])) - usual) ** 2) for group in groups]
    found.shares = np.minimum(np.array(changes) / max(2 * usual.var(), 1e-300), 1)  # Jansen's estimator
    single = [index for index in np.argsort(-found.shares).tolist() if groups[index].stop - groups[index].start == 1]
    for index in (index for index in single[:MOST_CURVES] if found.shares[index] >= LEAST_SHARE):
        gene = groups[index].start
        values = np.unique(np.quantile(first[:, gene], np.linspace(0, 1, CURVE_POINTS), method="nearest"))
        means = np.array([predicted(_with(first[:CURVE_DRAWS], groups[index], value)).mean() for value in values])
        found.curves[gene] = values, centre + unit * (np.sinh(means.clip(-200, 200)) if compressed else means)
    return found


def _with(designs: Floats, group: slice, values: Floats) -> Floats:
    changed = designs.copy()
    changed[:, group] = values
    return changed


def _fitted(x: Floats, owner: Ints, y: Floats) -> Callable[[Floats], Floats]:
    scale = Scale(y, 0.0, 1.0, warped=False)
    process = tune(x, owner, scale.targets, first_tuning(int(owner.max()) + 1), TUNING_STEPS)
    model = Regression(process, scale.targets, scale.natural)
    return lambda points: model.quantiles(points, np.zeros(1))[0]


def _skill(x: Floats, owner: Ints, y: Floats, folds: Ints) -> float:
    """Each fold's model is tuned without it too."""
    guesses = np.empty(len(y))
    for fold in range(FOLDS):
        held = folds == fold
        guesses[held] = _fitted(x[~held], owner, y[~held])(x[held])
    return float(1 - np.mean((guesses - y) ** 2) / y.var())
