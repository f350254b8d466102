"""Differential evolution, DE/rand/1/bin (Storn and Price, 1997). Violations are compared first."""

import numpy as np

from asktell.errors import number, positive
from asktell.parts.differential import binomial, others, pulled_inside, step
from asktell.parts.population import Population
from asktell.search.base import Evolution, Proposal, Task


class De(Evolution):
    """By default each child draws its own `scale` F from [0, 1], as in DMOEA/D-M2M."""

    def __init__(self, task: Task, *, population: int = 100, scale: float | None = None, rate: float = 0.9) -> None:
        super().__init__(task, population)
        self._scale = None if scale is None else positive("scale", scale, 2)
        self._rate = number("rate", rate, 0, 1)

    def breed(self) -> Proposal:
        genes = self.members.genes
        rng = self._rng
        slots = np.arange(self.size)
        a, b, c = (genes.take(rows, axis=0) for rows in others(slots, self.size, 3, rng))
        mutants = step(a, b, c, self._scale or rng.random((self.size, 1)), self._space, rng)
        return Proposal(pulled_inside(binomial(genes, mutants, self._rate, rng), genes, self._space), slots)

    def select(self, children: Population) -> None:
        self.contest(children, self.slots_of(children))
