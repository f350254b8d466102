"""M-PSO-MA, in the style of Singh and Deep (2017): six swarms with different rules that share their best design.

Sourced: the six membranes and their sharing. From memory: the rules, which are from Montes de Oca et al. (2009). Ours:
which six, the sizes and the bounds' handling; violations are compared first. Every membrane's evaluations count.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import Population
from asktell.search.base import Proposal, Task
from asktell.search.published.swarms import Swarm

MEMBRANES = 6
SELF_ORGANISING = MEMBRANES - 1
CONSTRICTION, TOTAL_PULL = 0.729, 4.1
FASTEST = 0.5  # of each gene's range


class Membranes(Swarm):
    """`population` is each membrane's. They start from copies of one sample."""

    def __init__(self, task: Task, *, population: int = 20) -> None:
        super().__init__(task, population=population)

    def start(self) -> None:
        self.members = self.members[np.tile(np.arange(self.size), MEMBRANES)]
        self.size = len(self.members)
        super().start()

    def breed(self) -> Proposal:
        bests, rng = self.members.genes, self._rng
        membrane = np.repeat(np.arange(MEMBRANES), self.size // MEMBRANES)[:, None]
        leader = np.tile(bests[self.members.best_first()[0]], (self.size, 1))
        inertia, own, social, neighbourly = self._rules().T[:, membrane]
        velocities = inertia * self.velocities + self._pull(bests, own) + self._pull(leader, social)
        rings = bests.reshape(MEMBRANES, -1, self._space.width)
        for side in (-1, 1):
            velocities += self._pull(np.roll(rings, side, axis=1).reshape(bests.shape), neighbourly)

        fastest = FASTEST * self._space.span
        restarts = rng.uniform(-1, 1, bests.shape) * (1 - 0.9 * self._task.progress) * fastest
        velocities = np.where((membrane == SELF_ORGANISING) & (velocities == 0), restarts, velocities)
        self.velocities = np.clip(velocities, -fastest, fastest)
        unbounded = self.positions + self.velocities
        proposal = self._move(leader)
        self.velocities[unbounded != self.positions] = 0
        return proposal

    def _rules(self) -> Floats:
        """Each membrane's inertia, and its pulls to a particle's own best, the leader, and its neighbours' bests."""
        t = self._task.progress
        pull = CONSTRICTION * TOTAL_PULL
        return np.array(
            [
                [CONSTRICTION, pull / 2, pull / 2, 0],
                [0.9 - 0.5 * t, 2, 2, 0],
                [0.4 + 0.5 * t, 2, 2, 0],
                [0.5 + self._rng.random() / 2, 1.494, 1.494, 0],
                [CONSTRICTION, 0, pull / 3, pull / 3],  # fully informed
                [0, 2.5 - 2 * t, 0.5 + 2 * t, 0],  # self-organising
            ]
        )

    def select(self, children: Population) -> None:
        self.contest(children, self.slots_of(children))
