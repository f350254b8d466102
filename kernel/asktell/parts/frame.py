"""Objectives on a common scale, from the best values seen. The papers assume comparable units; users' are not."""

import numpy as np

from asktell.arrays import Floats
from asktell.compiled import compiled_in_place
from asktell.stateful import Stateful


class Frame(Stateful):
    def __init__(self, objectives: int) -> None:
        self.ideal = np.full(objectives, np.inf)
        self.span = np.ones(objectives)

    def update(self, seen: Floats, members: Floats) -> None:
        """The unit of each objective is the distance from the ideal to the members' worst."""
        _stretch(self.ideal, self.span, seen, members)

    def __call__(self, f: Floats) -> Floats:
        """A failure's objectives become huge but finite, so that arithmetic on them stays defined."""
        scaled: Floats = np.minimum((f - np.where(np.isfinite(self.ideal), self.ideal, 0.0)) / self.span, 1e100)
        return scaled


@compiled_in_place
def _stretch(ideal: Floats, span: Floats, seen: Floats, members: Floats) -> None:
    for k in range(len(ideal)):
        worst = -np.inf
        for row in range(len(seen)):
            ideal[k] = min(ideal[k], seen[row, k])
        for row in range(len(members)):
            worst = max(worst, members[row, k]) if members[row, k] < np.inf else worst
        span[k] = worst - ideal[k] if worst > ideal[k] else span[k]
