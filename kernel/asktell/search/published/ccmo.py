"""CCMO (Tian, Zhang, Xiao, Zhang and Jin, 2021): two populations share their children, and one ignores the constraints.

Departures: both start from one sample, objectives are scaled for distances, and the default variation moves
from one of the paper's two modes, "sbx", to the other, "de".
"""

import numpy as np

from asktell.arrays import Floats
from asktell.errors import whole
from asktell.parts.mating import Mating
from asktell.parts.population import Population
from asktell.parts.ranking import tournament
from asktell.parts.strength import MOST_MEMBERS, strongest
from asktell.search.base import Evolution, Proposal, Task


class Ccmo(Evolution):
    def __init__(self, task: Task, *, population: int = 100, variation: str = "sbx-then-de") -> None:
        super().__init__(task, whole("population", population, 4, MOST_MEMBERS))
        self._mating = Mating(variation, self._space, self._rng)
        self.helpers = self.nobody()
        self.fitness, self.helper_fitness = np.empty(0), np.empty(0)

    def start(self) -> None:
        self._keep_best(self.members, self.members)

    def breed(self) -> Proposal:
        return Proposal(self.unseen(self._children, self.size) if self._space.all_discrete else self._children())

    def select(self, children: Population) -> None:
        self._keep_best(self.members + children, self.helpers + children)

    def _children(self) -> Floats:
        half = self.size // 2
        ours = self.members.genes[tournament(self.fitness, 3 * (self.size - half), self._rng).reshape(3, -1)]
        theirs = self.helpers.genes[tournament(self.helper_fitness, 3 * half, self._rng).reshape(3, -1)]
        own, mate, third = np.concatenate([ours, theirs], axis=1)
        return self._mating.children(own, mate, third, self._task.progress)

    def _keep_best(self, pool: Population, helper_pool: Population) -> None:
        rows, self.fitness = strongest(pool.f, pool.violation, self.size)
        self.members = pool[rows]
        if self._task.constraints:
            rows, self.helper_fitness = strongest(helper_pool.f, np.where(helper_pool.succeeded, 0, np.inf), self.size)
            self.helpers = helper_pool[rows]
        else:
            self.helpers, self.helper_fitness = self.members, self.fitness
