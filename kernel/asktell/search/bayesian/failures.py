"""A model of hidden constraints: where evaluations fail."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Floats, Rng
from asktell.parts.population import Population
from asktell.problem.space import Space
from asktell.search.bayesian.sources import FAR, NEAR
from asktell.surrogates.forest import Forest

TREES = 24
RECENT, LEAST_SUCCESS, WARINESS, MOST_SUCCESS = 20, 0.6, 1.5, 0.95
LEAST_SKILL = 0.15  # the share of the failures' variance that their place must explain


class FailureModel:
    """A forest sees which variables matter, but draws the edge of a region in boxes. So where failures have a place,
    a design is also no safer than its distances to the nearest failure and the nearest success say.
    """

    def __init__(self, space: Space, data: Population, rng: Rng) -> None:
        """`data` has every design, oldest first."""
        self._space, self._failed = space, ~data.succeeded
        self._forest: Forest | None = None
        self.has_a_place = bool(self._failed.any()) and self._fit(space.features(data.genes, True), rng)
        # The chance that a candidate needs rises with the share of recent designs that failed.
        recent_failures = int(self._failed[np.isin(data.slot, (NEAR, FAR))][-RECENT:].sum())
        wary = min(LEAST_SUCCESS + WARINESS * recent_failures / RECENT, MOST_SUCCESS)
        self.least_success = wary if self.has_a_place else 0.5

    def _fit(self, x: Floats, rng: Rng) -> bool:
        """True if held-out designs show that failures have a place."""
        self._x, failed = x, self._failed
        self._forest = Forest(x, failed.astype(float), rng, features_per_split=max(x.shape[1] // 2, 1), trees=TREES)
        distances = cdist(x, x)
        np.fill_diagonal(distances, np.inf)
        guesses = self._forest.held_out, 1 - self._clearance(distances)
        error = min(np.mean((guess - failed) ** 2) for guess in guesses)
        return bool(not failed.all() and error < (1 - LEAST_SKILL) * failed.var())

    def _clearance(self, distances: Floats) -> Floats:
        """1 at a success, 0 at a failure, and a half midway."""
        to_failure = distances[:, self._failed].min(axis=1, initial=1e9)
        to_success = distances[:, ~self._failed].min(axis=1, initial=1e9)
        clearance: Floats = to_failure / np.maximum(to_failure + to_success, 1e-300)
        return clearance

    def success(self, genes: Floats) -> Floats:
        """Each design's chance of not failing."""
        if not self._forest:
            return np.ones(len(genes))
        x = self._space.features(genes, True)
        chance = 1 - self._forest.predict(x)
        return np.minimum(chance, self._clearance(cdist(x, self._x))) if self.has_a_place else chance
