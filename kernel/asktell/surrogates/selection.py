"""Feature selection by Kendall's rank correlation (Wang and Jin, Eqs. 2 and 3)."""

from typing import cast

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.compiled import compiled
from asktell.surrogates.model import Model


@compiled
def _net_concordance(levels: Ints, y: Floats) -> int:
    """Concordant less discordant pairs, for rows sorted by `y`. A Fenwick tree counts earlier rows by level."""
    tree, at_level = np.zeros(levels.max() + 2, np.int64), np.zeros(levels.max() + 1, np.int64)
    net = entered = 0
    for row in range(len(y)):
        while y[entered] < y[row]:  # rows that tie in y form no pair
            at_level[levels[entered]] += 1
            node = levels[entered] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            entered += 1
        lower = 0
        node = levels[row]
        while node > 0:
            lower += tree[node]
            node -= node & -node
        net += 2 * lower + at_level[levels[row]] - entered
    return net


def kendall(x: Floats, y: Floats) -> Floats:
    """Eq. 2 for each column of `x`. Ties count as neither concordant nor discordant. O(n log n) a column."""
    order = np.argsort(y)
    nets = [_net_concordance(np.searchsorted(np.unique(column), column), y[order]) for column in x[order].T]
    return cast(Floats, np.array(nets) / (len(y) * (len(y) - 1) / 2))


def strongest_features(x: Floats, y: Floats, share: float) -> Ints:
    """The fewest columns that hold `share` of the total absolute correlation with `y`."""
    strength = np.abs(kendall(x, y))
    order = np.argsort(-strength, kind="stable")
    return order[: np.searchsorted(np.cumsum(strength[order]), share * strength.sum()) + 1]


class OnColumns:
    """A model that was fitted to some columns only."""

    def __init__(self, model: Model, columns: Ints) -> None:
        self._model, self._columns, self.held_out = model, columns, model.held_out

    def predict(self, x: Floats) -> Floats:
        return self._model.predict(x[:, self._columns])
