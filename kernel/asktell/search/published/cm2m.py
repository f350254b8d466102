"""Two constrained forms of M2M, in the style of their authors. Only their abstracts and a summary could be read.

CM2M (Liu, Peng, Gu and Wen, 2016). Sourced: each region has a subpopulation and a register, and feasible designs often
mate with infeasible ones. Ours: the rate, the register's size, and both rankings.

CM2M2 (Peng, Liu and Gu, 2017). Sourced: three weights in ten have a component for the violation, which falls to 0 over
the run. Ours: the schedule, and the scalar function.
"""

from typing import Any

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import whole
from asktell.parts.differential import below
from asktell.parts.directions import spread_weights
from asktell.parts.population import Population
from asktell.parts.ranking import pareto_ranks
from asktell.search.base import Task
from asktell.search.published.m2m import MoeadM2m

BOUNDARY_RATE = 0.5  # at which a feasible member mates with its region's register
INFEASIBLE_SHARE, LEAST_WEIGHT = 0.3, 1e-6
MOST_WEIGHTS = 2000


class Cm2m(MoeadM2m):
    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.register = self.nobody()  # promising infeasible designs that lost their places

    def _mates(self) -> tuple[Floats, Floats]:
        mates, thirds = super()._mates()
        registered = self.regions.of(self.frame(self.register.f))
        crossing = self.members.feasible & (self._rng.random(self.size) < BOUNDARY_RATE)
        for region, slots in enumerate(self.regions.slots):
            own, rows = self.register.genes[registered == region], slots[crossing[slots]]
            if len(own):
                mates[rows] = own[below(len(own), len(rows), self._rng)]
        return mates, thirds

    def _allocate(self, pool: Population) -> None:
        kept = self.regions.allocate(self.frame(pool.f), pool.violation, self._rng)
        self.members = pool[kept]
        dropped = pool.succeeded & ~pool.feasible
        dropped[kept] = False
        known = self.register + pool[dropped]
        regions = self.regions.of(self.frame(known.f))
        self.register = self.nobody()
        for region, slots in enumerate(self.regions.slots):
            self.register += _promising(known[regions == region], self.members[slots])


def _promising(infeasible: Population, members: Population) -> Population:
    """Of those that no feasible member is as good as, the best by objectives and violation."""
    outdone = np.asarray((members.f[members.feasible, None] <= infeasible.f).all(axis=2).any(axis=0))
    hopeful = infeasible[~outdone]
    if len(hopeful) <= len(members):
        return hopeful
    ranks = pareto_ranks(np.column_stack([hopeful.f, hopeful.violation]))
    return hopeful[np.lexsort([hopeful.violation, ranks])[: len(members)]]


class Cm2m2(MoeadM2m):
    """Each weight holds one design in `holders`. The `members` are those, dealt into regions for mating."""

    def __init__(self, task: Task, *, population: int = 300, **options: Any) -> None:
        super().__init__(task, population=whole("population", population, 3, MOST_WEIGHTS), **options)
        count = round(INFEASIBLE_SHARE * self.size)
        self._feasible_weights = spread_weights(self.size - count, task.objectives)
        weights = spread_weights(count + 1, task.objectives + 1)
        self._infeasible_weights = weights[np.argsort(weights[:, -1], kind="stable")[:count]]
        self.holders = self.nobody()

    def select(self, children: Population) -> None:
        self.frame.update(children.f, self.holders.f)
        self._allocate(self.holders + children)

    def _allocate(self, pool: Population) -> None:
        self.holders = pool[_cheapest_unused(self._costs(pool))]
        scaled = self.frame(self.holders.f)
        violation = self.holders.violation
        self.members = self.holders[self.regions.allocate(scaled, violation, self._rng)]

    def _costs(self, pool: Population) -> Floats:
        """By weight and design. The whole part is the order of preference between kinds of design."""
        scaled = self.frame(pool.f)
        succeeded = pool.succeeded
        violation = np.where(succeeded, pool.violation, 0)
        violation /= violation.max() or 1.0

        weights = self._rng.permutation(self._feasible_weights)
        in_region = self.regions.of(weights)[:, None] == self.regions.of(scaled)
        feasible = np.where(pool.feasible, _tchebycheff(scaled, weights), 1 + violation)
        feasible = np.where(in_region, feasible, 3 + self._rng.random(len(pool)))

        weights = self._rng.permutation(self._infeasible_weights)
        last = (1 - self._task.progress) * weights[:, -1:]
        weights = np.hstack([weights[:, :-1] * (1 - last) / (1 - weights[:, -1:]), last])
        infeasible = _tchebycheff(np.column_stack([scaled, violation]), weights) + pool.feasible
        return np.where(succeeded, np.vstack([feasible, infeasible]), 5)


def _tchebycheff(points: Floats, weights: Floats) -> Floats:
    """By weight and point, squeezed into 0 to 1."""
    values = np.zeros((len(weights), len(points)))
    for column, divisors in zip(points.T, np.maximum(weights, LEAST_WEIGHT).T, strict=True):
        np.maximum(values, column / divisors[:, None], out=values)
    return values / (1 + values)


def _cheapest_unused(costs: Floats) -> Ints:
    """Each row in turn takes a column."""
    taken = np.empty(len(costs), dtype=np.int64)
    blocked = np.zeros(costs.shape[1])
    for row, own in enumerate(costs):
        taken[row] = (own + blocked).argmin()
        blocked[taken[row]] = np.inf
    return taken
