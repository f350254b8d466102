"""Memetic differential evolution by fitness and distance, in the style of Qu, Liang, Xiao and Shang (2014).

From memory: the donors' weights, and that the local search is quasi-Newton. Fitted to the authors' published runs: the
population, F and CR. Ours: when the local search runs, for how long and from where; violations are compared first.
"""

from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Ints
from asktell.errors import whole
from asktell.parts.differential import binomial, step
from asktell.parts.population import Population, min_max_scaled
from asktell.parts.quasi_newton import QuasiNewton
from asktell.search.base import Evolution, Proposal, Task

SCALE, RATE = 0.9, 0.1
INTERVAL, ALLOWANCE = 180, 100  # generations between local searches; and evaluations of one, for each variable
MOST_MEMBERS, MOST_REFINED_WIDTH = 2000, 1000


class Merde(Evolution):
    """Slots from `size` up are the local search's."""

    phases: ClassVar = {"sample": ("evolve",), "evolve": ("local search",), "local search": ("evolve",)}

    def __init__(self, task: Task, *, population: int = 50) -> None:
        super().__init__(task, whole("population", population, 4, MOST_MEMBERS))
        self.local = QuasiNewton(self._space, self.nobody())
        self.refining = 0  # the member that it started from
        self.refined = np.zeros(self.size, dtype=bool)  # and unchanged since
        self.bred = 0  # generations since then

    def breed(self) -> Proposal:
        if self.bred >= INTERVAL and not self.local.awaited and self._space.width <= MOST_REFINED_WIDTH:
            self.refining = int(np.lexsort([self.members.f[:, 0], self.members.violation, self.refined])[0])
            self.local.start(self.members[np.array([self.refining])], ALLOWANCE * self._space.width)
            self.refined[self.refining] = True
            self.bred = 0
        self.move_to("local search" if self.local.active else "evolve")
        if self.local.active and not self.local.awaited:
            genes, numbers = self.local.propose()
            return Proposal(genes, self.size + numbers)
        self.bred += 1
        genes = self.members.genes
        base, toward, away = genes[self._donors()]
        mutants = step(base, toward, away, SCALE, self._space, self._rng)
        return Proposal(binomial(genes, mutants, RATE, self._rng), np.arange(self.size))

    def select(self, children: Population) -> None:
        is_local = children.slot >= self.size
        if is_local.any():
            self.local.observe(children[is_local], children.slot[is_local] - self.size)
            self.contest(self.local.best, np.array([self.refining]))
            children = children[~is_local]
        self.refined[self.contest(children, self.slots_of(children))] = False

    def _donors(self) -> Ints:
        """Three for each member, by roulette without replacement, on fitness over distance."""
        members = self.members
        points = self._space.unit(self.members.genes)
        badness = members.f if members.feasible.all() else members.violation[:, None]
        fitness = np.maximum(1 - min_max_scaled(badness)[:, 0], 1e-12)
        distances = cdist(points, points)
        # The first to ring of clocks whose rates are the weights. A member's twins come last, and itself never.
        times = self._rng.exponential(size=distances.shape) * np.where(distances > 0, distances, 1e30) / fitness
        np.fill_diagonal(times, np.inf)
        return np.argsort(times, axis=1)[:, :3].T
