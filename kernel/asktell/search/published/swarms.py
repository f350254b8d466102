"""Two particle swarms for several objectives. Violations are compared first, which is this project's choice.

`Mopso` is Huang, Suganthan and Liang's comprehensive-learning swarm (2006). It stands in for Zheng et al.'s MOPSO
(2014), whose equations are not public. `D2mopso` is in the style of Al Moubayed, Petrovski and McCall's (2014): its
main loop is from memory of the paper.
"""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.parts.directions import spread_weights
from asktell.parts.frame import Frame
from asktell.parts.population import Population
from asktell.parts.ranking import beats, best_front, pareto_ranks, survivors
from asktell.problem.space import NOMINAL
from asktell.search.base import Evolution, Proposal, Task

ARCHIVE_SIZE = 100


class Swarm(Evolution):
    """`members` are the particles' personal bests. Positions are not rounded, so small pulls add up."""

    def __init__(self, task: Task, *, population: int = 50) -> None:
        super().__init__(task, population)
        self.positions, self.velocities = np.empty((2, 0, self._space.width))
        self.archive = self.nobody()

    def start(self) -> None:
        self.positions, self.velocities = self.members.genes.copy(), np.zeros_like(self.members.genes)
        self.archive = best_front(self.members)

    def _pull(self, target: Floats, strength: Floats | float) -> Floats:
        pull: Floats = strength * self._rng.random(target.shape) * (target - self.positions)
        return pull

    def _move(self, target: Floats) -> Proposal:
        """A nominal gene has no direction, so it takes the target's value half the time."""
        moved = self.positions + self.velocities
        if (nominal := self._space.kind == NOMINAL).any():
            moved = np.where(nominal, np.where(self._rng.random(moved.shape) < 0.5, target, self.positions), moved)
        self.positions = np.clip(moved, self._space.low, self._space.high)
        return Proposal(self.positions, np.arange(self.size))


class Mopso(Swarm):
    FOLLOW_ARCHIVE, LEARN_FROM_OTHERS, PATIENCE = 0.4, 0.1, 2

    def start(self) -> None:
        super().start()
        self.stalls = np.zeros(self.size, dtype=np.int64)
        self.exemplars = self._plans(np.arange(self.size))

    def _plans(self, particles: Ints) -> Ints:
        """For each gene, the particle whose best it follows, or -1 for the archive."""
        rng = self._rng
        shape = (len(particles), self._space.width)
        learns = rng.random(shape) < self.LEARN_FROM_OTHERS
        learns[np.arange(shape[0]), rng.integers(0, shape[1], shape[0])] = True
        plans = np.where(learns, rng.integers(0, self.size, shape), particles[:, None])
        return np.where(rng.random(shape) < self.FOLLOW_ARCHIVE, -1, plans)

    def breed(self) -> Proposal:
        leaders = self.archive.genes[self._rng.integers(0, len(self.archive), self.size)]
        target = np.where(self.exemplars < 0, leaders, np.take_along_axis(self.members.genes, self.exemplars, axis=0))
        fastest = 0.25 * self._space.span
        self.velocities = np.clip(0.729 * (self.velocities + self._pull(target, 2.05)), -fastest, fastest)
        return self._move(target)

    def select(self, children: Population) -> None:
        slots = self.slots_of(children)
        bests = self.members[slots]
        improved = beats(children, bests) | (~beats(bests, children) & (self._rng.random(len(slots)) < 0.5))
        self.members[slots[improved]] = children[improved]
        self.stalls[slots[~improved]] += 1
        stalled = np.flatnonzero(self.stalls >= self.PATIENCE)
        self.exemplars[stalled] = self._plans(stalled)
        self.stalls[stalled] = 0
        front = best_front(self.archive + children)
        self.archive = front[survivors(front.f, front.violation, ARCHIVE_SIZE)[0]]


class D2mopso(Swarm):
    THETA = 5.0

    def __init__(self, task: Task, *, population: int = 50) -> None:
        super().__init__(task, population=population)
        self.frame = Frame(task.objectives)
        weights = spread_weights(self.size, task.objectives)
        self.directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)

    def start(self) -> None:
        """Each particle in turn takes the unused direction that suits it best."""
        super().start()
        self.frame.update(self.members.f, self.members.f)
        values = self._pbi(self.members.f[:, None], self.directions)
        taken = list[int]()
        for row in values:
            row[taken] = np.inf
            taken.append(int(row.argmin()))
        self.directions = self.directions[taken]

    def breed(self) -> Proposal:
        rng = self._rng
        leaders = self.archive.genes[self._pbi(self.archive.f[:, None], self.directions).argmin(axis=0)]
        inertia, (own, social) = rng.uniform(0.1, 0.5, (self.size, 1)), rng.uniform(1.5, 2, (2, self.size, 1))
        self.velocities = inertia * self.velocities + self._pull(self.members.genes, own) + self._pull(leaders, social)
        unbounded = self.positions + self.velocities
        proposal = self._move(leaders)
        self.velocities[unbounded != self.positions] *= -1
        return proposal

    def select(self, children: Population) -> None:
        self.frame.update(children.f, self.members.f)
        slots = self.slots_of(children)
        bests, directions = self.members[slots], self.directions[slots]
        closer = self._pbi(children.f, directions) < self._pbi(bests.f, directions)
        improved = np.where(children.violation == bests.violation, closer, children.violation < bests.violation)
        self.members[slots[improved]] = children[improved]
        self.archive = best_front(self.archive + children)
        if len(self.archive) > ARCHIVE_SIZE:  # keep those that are far from the rest, in both spaces
            from scipy.spatial.distance import pdist, squareform

            spaces = self._space.unit(self.archive.genes), self.frame(self.archive.f)
            nearness = -np.column_stack([squareform(pdist(points)).sum(axis=1) for points in spaces])
            self.archive = self.archive[np.lexsort([nearness[:, 1], pareto_ranks(nearness)])[:ARCHIVE_SIZE]]

    def _pbi(self, f: Floats, directions: Floats) -> Floats:
        """Penalty-based boundary intersection: the distance along a direction, plus θ times that from it."""
        scaled = self.frame(f)
        along = (scaled * directions).sum(axis=-1, keepdims=True)
        value: Floats = along[..., 0] + self.THETA * np.linalg.norm(scaled - along * directions, axis=-1)
        return value
