"""NSGA-II with constrained domination (Deb, Pratap, Agarwal and Meyarivan, 2002).

Two departures improve the front at no cost in evaluations. The last front is thinned one member at a time, with
crowding distances kept up to date. And on discrete spaces, children that were asked before are bred again.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import Population
from asktell.parts.ranking import survivors, tournament
from asktell.parts.variation import offspring
from asktell.search.base import Evolution, Proposal, Task


class Nsga2(Evolution):
    def __init__(self, task: Task, *, population: int = 100) -> None:
        super().__init__(task, population, least=2)
        self.fitness = np.empty(0)

    def start(self) -> None:
        self._keep_best(self.members)

    def breed(self) -> Proposal:
        return Proposal(self.unseen(self._children, self.size) if self._space.all_discrete else self._children())

    def select(self, children: Population) -> None:
        self._keep_best(self.members + children)

    def _children(self) -> Floats:
        parents = self.members.genes.take(tournament(self.fitness, self.size, self._rng), axis=0)
        return offspring(parents, self._space, self._rng)

    def _keep_best(self, pool: Population) -> None:
        best, self.fitness = survivors(pool.f, pool.violation, self.size)
        self.members = pool[best]
