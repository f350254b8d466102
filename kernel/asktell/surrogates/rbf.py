"""A radial basis network on the overlap measure: the share of variables in which two designs agree.

Wang and Jin give the measure and the number of hidden nodes. Centres by k-modes, the Gaussian width and the
least-squares fit are this project's choices. A real variable disagrees by its scaled distance.
"""

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.compiled import compiled

MOST_ROUNDS = 20


@compiled
def disagreement(a: Floats, b: Floats, real: Bools) -> Floats:
    """One less the overlap, for each row of `a` with each row of `b`."""
    shares = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            total = 0.0
            for k in range(len(real)):
                total += abs(a[i, k] - b[j, k]) if real[k] else 1.0 * (a[i, k] != b[j, k])
            shares[i, j] = total / len(real)
    return shares


@compiled
def _recentre(x: Floats, real: Bools, centre: Floats) -> None:
    for k in range(len(real)):
        values = np.sort(x[:, k].copy())
        centre[k] = values[len(values) // 2]
        longest = 0
        run = 0
        for i in range(0 if real[k] else len(values)):
            run = run + 1 if i and values[i] == values[i - 1] else 1
            if run > longest:
                centre[k] = values[i]
                longest = run


class Basis:
    """Hidden nodes, which every output shares. With `gaussian` false, a node's output is the overlap itself."""

    def __init__(self, x: Floats, real: Bools, gaussian: bool, rng: Rng) -> None:
        self._real, self._gaussian = real, gaussian
        self._centres = x[rng.permutation(len(x))[: x.shape[1]]]
        clusters = np.full(len(x), -1)
        for _ in range(MOST_ROUNDS):
            before = clusters
            clusters = disagreement(x, self._centres, real).argmin(axis=1)
            if (clusters == before).all():
                break
            for cluster in np.unique(clusters):
                _recentre(x[clusters == cluster], real, self._centres[cluster])
        count = len(self._centres)
        self._width = disagreement(self._centres, self._centres, real).sum() / max(count * (count - 1), 1) or 1.0
        self.training = self(x)
        self.solver = np.linalg.pinv(self.training, rcond=1e-8)

    def __call__(self, x: Floats) -> Floats:
        apart = disagreement(np.ascontiguousarray(x), self._centres, self._real)
        nodes = np.exp(-((apart / self._width) ** 2) / 2) if self._gaussian else 1 - apart
        return np.column_stack([nodes, np.ones(len(x))])


class Network:
    def __init__(self, basis: Basis, y: Floats) -> None:
        self._basis = basis
        self._weights = basis.solver @ y
        leverage = np.einsum("ij,ji->i", basis.training, basis.solver)
        self.held_out = y - (y - basis.training @ self._weights) / np.maximum(1 - leverage, 1e-3)

    def predict(self, x: Floats) -> Floats:
        return self._basis(x) @ self._weights
