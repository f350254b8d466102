"""M2M regions (Liu, Gu and Zhang, 2014): the objective space cut by angle, each part with its own subpopulation."""

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled
from asktell.errors import InputError, whole
from asktell.parts.differential import below, others
from asktell.parts.directions import spread_weights
from asktell.parts.ranking import survivors
from asktell.stateful import Stateful


class Regions(Stateful):
    """A population is kept in order of region, `size` members to each."""

    def __init__(self, count: int | None, population: int, objectives: int, least: int) -> None:
        if count is None:  # as near to the papers' number as the population allows
            counts = range(1, 11 if objectives == 2 else 16)
            count = max(count for count in counts if population % count == 0 and population // count >= least)
        self._count = whole("regions", count, 1, 10_000)
        self._size = population // self._count
        if population % self._count or self._size < least:
            raise InputError(f"population ({population}) must be regions ({count}) times a number of at least {least}")
        weights = spread_weights(self._count, objectives)
        self._directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        self.occupancy = [0] * self._count  # how many of the last pool lay in each

    @property
    def slots(self) -> Ints:
        """Each region's rows of the population."""
        return np.arange(self._count * self._size).reshape(self._count, self._size)

    def of(self, scaled: Floats) -> Ints:
        regions: Ints = (scaled @ self._directions.T).argmax(axis=1)
        return regions

    def allocate(self, scaled: Floats, violation: Floats, rng: Rng) -> Ints:
        """Rows of a pool for every region: its own best by NSGA-II's ranking, made up with random ones if too few."""
        region = self.of(scaled)
        self.occupancy = np.bincount(region, minlength=self._count).tolist()
        usable = np.flatnonzero(np.isfinite(violation)) if np.isfinite(violation).any() else np.arange(len(region))
        chosen = usable[below(len(usable), self._count * self._size, rng)].reshape(self._count, self._size)
        _seat_own(chosen, region, np.ascontiguousarray(scaled), violation)
        return chosen.ravel()

    def mates(self, count: int, within: float, rng: Rng) -> list[Ints]:
        """`count` different mates for each member: from its own region with probability `within`, else from all."""
        own = np.arange(self._count * self._size)
        near = [own - own % self._size + mate for mate in others(own % self._size, self._size, count, rng)]
        if within == 1:
            return near
        stays = rng.random(len(own)) < within
        return [np.where(stays, *pair) for pair in zip(near, others(own, len(own), count, rng), strict=True)]


@compiled
def _seat_own(chosen: Ints, region: Ints, scaled: Floats, violation: Floats) -> None:
    rows = np.empty(len(region), np.int64)
    own_f = np.empty_like(scaled)
    own_violation = np.empty_like(violation)
    for k in range(len(chosen)):
        count = 0
        for row in range(len(region)):
            if region[row] == k:
                rows[count] = row
                own_violation[count] = violation[row]
                for column in range(scaled.shape[1]):
                    own_f[count, column] = scaled[row, column]
                count += 1
        crowded = count > chosen.shape[1]
        best = survivors(own_f[:count], own_violation[:count], chosen.shape[1])[0] if crowded else np.arange(count)
        for slot in range(len(best)):
            chosen[k, slot] = rows[best[slot]]
