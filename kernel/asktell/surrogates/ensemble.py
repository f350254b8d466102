"""Model selection for one output, by how well each model orders designs in leave-one-out cross-validation.

The candidates are a Gaussian process on the values as they are; one on values whose tails are pulled in, which suits
outputs that span orders of magnitude; and the latter averaged with a forest, which suits steps and interactions.
"""

from collections.abc import Mapping

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.stateful import Stateful
from asktell.surrogates.forest import Forest
from asktell.surrogates.gaussian import Process, first_tuning, tune
from asktell.surrogates.regression import Regression, Scale

FIRST_STEPS, EARLY_STEPS, LATER_STEPS = 20, 10, 3  # of tuning
FEW_RESULTS = 60  # up to here each result changes the best tuning much, and steps are cheap
TREES = 24
CLEARLY_LESS = 0.6  # of what a view leaves unexplained
GOOD_ENOUGH = 0.95  # a rank correlation at which no forest is tried
NOISE_RATE, HEAVY_TAIL = 1e3, 15  # of a model that interpolates; the tail is in units of the warp


class Ensemble(Regression):
    """`tuning` and `warped` come from the last fit of the same output, and go to the next. `anchor` is where
    precision matters: a constraint's limit, or an objective's best value.

    A model that `interpolates` is slow to take detail for noise, has no forest, and pulls in only a heavy tail. Each
    of those blurs the shape of an output away from its anchor, where most of a front lies.
    """

    def __init__(
        self,
        x: Floats,
        owner: Ints,
        y: Floats,
        anchor: float,
        tuning: Floats,
        warped: bool,
        rng: Rng,
        interpolates: bool,
    ) -> None:
        distances = np.abs(y - anchor)
        unit = float(np.median(distances[distances > 0])) / 2 if distances.any() else 1.0
        may_warp = not interpolates or bool(distances.max() > HEAVY_TAIL * unit)
        scales = [Scale(y, anchor, unit, each) for each in (False, may_warp)]
        steps = EARLY_STEPS if len(y) <= FEW_RESULTS else LATER_STEPS
        steps = steps if tuning[2].any() else FIRST_STEPS
        process = tune(x, owner, scales[warped].targets, tuning, steps, NOISE_RATE if interpolates else 0.0)

        ranks = ranks_of(y)
        held_out = [process.held_out(scale.targets) for scale in scales]
        skills = [_correlation(ranks, ranks_of(guesses)) for guesses in held_out]
        self.warped = bool(skills[1] > skills[0])
        scale, guesses = scales[self.warped], held_out[self.warped]
        super().__init__(process, scale.targets, scale.natural)

        self._forest: Forest | None = None
        if skills[self.warped] < GOOD_ENOUGH and not interpolates:
            forest = Forest(x, scale.targets, rng, features_per_split=max(x.shape[1] // 3, 2), trees=TREES)
            if _correlation(ranks, ranks_of(guesses + forest.held_out)) > skills[self.warped]:
                self._forest = forest
                guesses = (guesses + forest.held_out) / 2
        self.error = float(np.sqrt(np.mean((guesses - scale.targets) ** 2)))

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        mean, deviation = super().predict(x)
        return (mean + self._forest.predict(x)) / 2 if self._forest else mean, deviation


def ranks_of(values: Floats) -> Floats:
    """Equal values share the mean of their ranks. SciPy's would add half a second of imports to every start."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right") + 1) / 2


def _correlation(a: Floats, b: Floats) -> float:
    return float(np.mean((a - a.mean()) * (b - b.mean())) / ((a.std() * b.std()) or 1.0))


def best_view(inputs: Mapping[str | None, tuple[Floats, Ints]], y: Floats) -> str | None:
    """Of several sets of features, each with its owners, the one by which a process best orders held-out designs.

    The first stands unless another is clearly better, since a search that keeps changing its view learns little.
    """
    if len(inputs) == 1:
        return next(iter(inputs))
    ranks = ranks_of(y)
    target = (ranks - ranks.mean()) / (ranks.std() or 1.0)

    def skill(view: str | None) -> float:
        x, owner = inputs[view]
        return _correlation(target, Process(x, owner, first_tuning(int(owner.max()) + 1)[0]).held_out(target))

    skills = {view: skill(view) for view in inputs}
    first = next(iter(inputs))
    best = max(inputs, key=skills.__getitem__)
    return best if 1 - skills[best] < CLEARLY_LESS * (1 - skills[first]) else first


class Hyperparameters(Stateful):
    """What is learnt about each output between fits."""

    def __init__(self, outputs: int, variables: int) -> None:
        self.tunings = np.tile(first_tuning(variables), (outputs, 1, 1))
        self.warped = [False] * outputs

    def fit(
        self, output: int, x: Floats, owner: Ints, y: Floats, anchor: float, rng: Rng, interpolates: bool
    ) -> Ensemble:
        model = Ensemble(x, owner, y, anchor, self.tunings[output], self.warped[output], rng, interpolates)
        self.warped[output] = model.warped
        return model
