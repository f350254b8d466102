"""Biogeography-based optimization with Laplace migration, in the style of Garg and Deep (2016).

Sourced: the rates of migration and the roulette, which are ordinary BBO's. From memory: the rest. Ours: violations are
compared first, and γ rises from 0.1 to 1 over the budget, since the remembered formula makes it about 1 throughout.
"""

import numpy as np

from asktell.parts.differential import step
from asktell.parts.population import Population
from asktell.search.base import Evolution, Proposal, Task

LAPLACE_SCALE, FIRST_GAMMA, MUTATION_RATE, ELITES = 0.5, 0.1, 0.005, 2


class LxBbo(Evolution):
    def __init__(self, task: Task, *, population: int = 50) -> None:
        super().__init__(task, population)

    def breed(self) -> Proposal:
        genes, rng, space = self.members.genes, self._rng, self._space
        immigration = np.argsort(self.members.best_first()) / (self.size - 1)
        emigration = 1 - immigration
        donors = rng.choice(self.size, genes.shape, p=emigration / emigration.sum())
        given = np.take_along_axis(genes, donors, axis=0)
        gamma = FIRST_GAMMA + (1 - FIRST_GAMMA) * self._task.progress
        migrated = step(given, genes, given, gamma + rng.laplace(0, LAPLACE_SCALE, genes.shape), space, rng)
        children = np.where(rng.random(genes.shape) < immigration[:, None], migrated, genes)
        children = np.where(rng.random(genes.shape) < MUTATION_RATE, space.anywhere(self.size, rng), children)
        return Proposal(children, np.arange(self.size))

    def select(self, children: Population) -> None:
        """Children replace their parents without a contest, and the best parents replace the worst of them."""
        elites = self.members[self.members.best_first()[:ELITES]]
        self.members[self.slots_of(children)] = children
        kept = {genes.tobytes() for genes in self.members.genes}
        lost = elites[np.array([genes.tobytes() not in kept for genes in elites.genes])]
        self.members[self.members.best_first()[::-1][: len(lost)]] = lost
