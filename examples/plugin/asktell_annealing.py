"""An algorithm in a package of its own. After `pip install` of this folder, asktell knows it as `annealing`."""

from typing import Any, ClassVar

import numpy as np

from asktell.extend import Evolution, Population, Proposal, Task, beats, mutate_surely

QUENCH_FROM = 0.8  # of the budget


class Annealing(Evolution):
    """Simulated annealing in several chains"""

    supports = "one"
    phases: ClassVar = {"sample": ("anneal",), "anneal": ("quench",), "quench": ("anneal",)}

    def __init__(self, task: Task, *, chains: int = 8, heat: float = 0.1) -> None:
        super().__init__(task, chains, least=1)
        self._heat = heat
        self.first_temperature = 0.0

    def start(self) -> None:
        costs = self.members.f[self.members.succeeded]
        self.first_temperature = self._heat * float(np.ptp(costs)) if len(costs) else 0.0
        self.move_to("anneal")

    def breed(self) -> Proposal:
        self.move_to("anneal" if self._task.progress < QUENCH_FROM else "quench")
        neighbours = mutate_surely(self.members.genes, self._space, self._rng)
        return Proposal(neighbours, np.arange(self.size))

    def select(self, children: Population) -> None:
        """Metropolis's rule among feasible designs. Otherwise the smaller violation wins."""
        chains = self.slots_of(children)
        current = self.members[chains]
        allowance = self._temperature() * self._rng.exponential(size=len(children))
        is_tolerated = children.feasible & (children.f[:, 0] <= current.f[:, 0] + allowance)
        accepted = beats(children, current) | is_tolerated
        self.members[chains[accepted]] = children[accepted]

    def live_values(self) -> dict[str, Any]:
        return {"temperature": self._temperature()}

    def _temperature(self) -> float:
        return self.first_temperature * max(1 - self._task.progress / QUENCH_FROM, 0) ** 2
