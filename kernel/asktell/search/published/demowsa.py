"""In the style of DEMOwSA and DECMOSA (Zamuda, Brest, Bošković and Žumer, 2007 and 2009): differential evolution for
several objectives, in which each member carries its own F and CR.

The self-adaptation is from memory of the papers. The start values and limits of F and CR, and comparing violations
first, are this project's choices. So is DECMOSA's local search, which stands in for its SQP: that needs gradients.
"""

import math
from typing import ClassVar

import numpy as np

from asktell.errors import whole
from asktell.parts.differential import binomial, others, step
from asktell.parts.population import Population
from asktell.parts.ranking import beats, constrained_ranks
from asktell.parts.strength import MOST_MEMBERS, strongest
from asktell.parts.variation import mutate_surely
from asktell.search.base import Evolution, Proposal, Task

START, LOWEST = np.array([0.5, 0.3]), np.array([0.1, 0.01])


class Demowsa(Evolution):
    memo_width = 2  # F and CR

    def __init__(self, task: Task, *, population: int = 100) -> None:
        super().__init__(task, whole("population", population, 4, MOST_MEMBERS))

    def breed(self) -> Proposal:
        genes = self.members.genes
        rng = self._rng
        slots = np.arange(self.size)
        a, b, c = others(slots, self.size, 3, rng)
        inherited = np.where(np.isnan(self.members.memo), START, self.members.memo)[[slots, a, b, c], :].mean(axis=0)
        learning_rate = 1 / (8 * math.sqrt(2 * self._space.width))
        controls = np.clip(inherited * np.exp(learning_rate * rng.normal(size=(self.size, 2))), LOWEST, 1)
        mutants = step(genes[a], genes[b], genes[c], controls[:, :1], self._space, rng)
        return Proposal(binomial(genes, mutants, controls[:, 1:], rng), slots, controls)

    def select(self, children: Population) -> None:
        """Of a child and its parent, a beaten one goes at once. The rest compete for places."""
        slots = self.slots_of(children)
        parents = self.members[slots]
        staying = np.ones(self.size, dtype=bool)
        staying[slots[beats(children, parents)]] = False
        pool = self.members[staying] + children[~beats(parents, children)]
        self.members = pool[strongest(pool.f, pool.violation, self.size)[0]]


class Decmosa(Demowsa):
    """At each tenth of the budget, one generation is a `local search` round the best members."""

    phases: ClassVar = {"sample": ("evolve",), "evolve": ("local search",), "local search": ("evolve",)}

    def __init__(self, task: Task, *, population: int = 100) -> None:
        super().__init__(task, population=population)
        self.local_searches = 0

    def breed(self) -> Proposal:
        tenths = int(10 * self._task.progress)
        self.move_to("local search" if tenths > self.local_searches and self.generation else "evolve")
        if self.phase == "evolve":
            return super().breed()
        self.local_searches = tenths
        best = np.flatnonzero(constrained_ranks(self.members.f, self.members.violation) == 0)
        slots = self._rng.choice(best, max(min(self._task.run.budget // 100, self.size), 1))
        return Proposal(
            mutate_surely(self.members.genes[slots], self._space, self._rng), slots, self.members.memo[slots]
        )
