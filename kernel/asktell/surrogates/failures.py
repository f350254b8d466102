"""Where evaluations fail."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Bools, Floats, Rng
from asktell.surrogates.forest import Forest

TREES = 24
LEAST_SKILL = 0.15  # the share of the failures' variance that their place must explain


class FailureModel:
    """A forest sees which variables matter, but draws the edge of a region in boxes. So where failures have a place,
    a design is also no safer than its distances to the nearest failure and the nearest success say.
    """

    def __init__(self, x: Floats, failed: Bools, rng: Rng) -> None:
        self._x, self._failed = x, failed
        self._forest = Forest(x, failed.astype(float), rng, features_per_split=max(x.shape[1] // 2, 1), trees=TREES)
        distances = cdist(x, x)
        np.fill_diagonal(distances, np.inf)
        guesses = self._forest.held_out, 1 - self._clearance(distances)
        error = min(np.mean((guess - failed) ** 2) for guess in guesses)
        self.has_a_place = bool(not failed.all() and error < (1 - LEAST_SKILL) * failed.var())

    def _clearance(self, distances: Floats) -> Floats:
        """1 at a success, 0 at a failure, and a half midway."""
        to_failure = distances[:, self._failed].min(axis=1, initial=1e9)
        to_success = distances[:, ~self._failed].min(axis=1, initial=1e9)
        clearance: Floats = to_failure / np.maximum(to_failure + to_success, 1e-300)
        return clearance

    def success(self, x: Floats) -> Floats:
        """Each design's chance of not failing."""
        chance = 1 - self._forest.predict(x)
        return np.minimum(chance, self._clearance(cdist(x, self._x))) if self.has_a_place else chance
