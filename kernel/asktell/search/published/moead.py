"""MOEA/D (Zhang and Li, 2007), in the frame that the constrained variants share, with four ways to treat constraints.

Departures: a whole batch is bred before any of it is evaluated, so that workers can run in parallel; `batch=1` is the
original form. Objectives are scaled. The papers' operator is `variation="de"`.
"""

from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.compiled import compiled
from asktell.errors import whole
from asktell.parts.differential import others
from asktell.parts.directions import nearest_rows, spread_weights
from asktell.parts.frame import Frame
from asktell.parts.mating import Mating
from asktell.parts.population import Population
from asktell.parts.schedules import Epsilon, ImprovedEpsilon, PushPull
from asktell.search.base import Evolution, Proposal, Task
from asktell.stateful import Phases

LOCAL_SHARE = 0.9  # δ: how often a child mates and competes within its neighbourhood
REPLACEMENTS = 2  # n_r


class Moead(Evolution):
    """Constrained domination."""

    memo_width = 1  # whether the child's pool is the whole population
    _penalised = False

    def __init__(
        self,
        task: Task,
        *,
        population: int = 100,
        neighbours: int | None = None,
        batch: int | None = None,
        variation: str = "sbx+de",
    ) -> None:
        super().__init__(task, population)
        count = whole(
            "neighbours", min(max(self.size // 10, 20), self.size) if neighbours is None else neighbours, 3, self.size
        )
        weights = spread_weights(self.size, task.objectives)
        self._neighbours = nearest_rows(weights, count)
        self._inverse_weights = 1 / np.maximum(weights, 1e-6)
        self._batch = whole("batch", self.size if batch is None else batch, 1, self.size)
        self._mating = Mating(variation, self._space, self._rng)
        self.frame = Frame(task.objectives)
        self.epsilon = self._schedule()
        self.unvisited = np.empty(0, dtype=np.int64)
        self.since_update = 0

    def _schedule(self) -> Epsilon:
        return Epsilon()

    def start(self) -> None:
        self.frame.update(self.members.f, self.members.f)
        self.epsilon.start(self.members)
        self.move_to(self.epsilon.phase)

    def breed(self) -> Proposal:
        rng, genes = self._rng, self.members.genes
        if not len(self.unvisited):
            self.unvisited = rng.permutation(self.size)
        slots, self.unvisited = self.unvisited[: self._batch], self.unvisited[self._batch :]
        roams = rng.random(len(slots)) >= LOCAL_SHARE
        reach = np.where(roams, self.size, self._neighbours.shape[1])
        first = (rng.random(len(slots)) * reach).astype(np.int64)
        (second,) = others(first, reach, 1, rng)
        mates = [np.where(roams, place, self._neighbours[slots, place * ~roams]) for place in (first, second)]
        parents = [genes.take(rows, axis=0) for rows in (slots, *mates)]
        return Proposal(
            self._mating.children(parents[0], parents[1], parents[2], self._task.progress),
            slots,
            roams[:, None].astype(float),
        )

    def select(self, children: Population) -> None:
        self.frame.update(children.f, self.members.f)
        pool = self.members + children
        holders = replace(
            self.frame(pool.f), self.epsilon.relaxed(pool.violation), self.slots_of(children), children.memo[:, 0] != 0,
            self._neighbours, self._inverse_weights, self._penalised, self._rng,
        )  # fmt: skip
        self.members = pool[holders]
        self.since_update += len(children)
        if 2 * self.since_update > self.size and (self._task.run.wanted or not len(self.unvisited)):
            self.since_update = 0
            self.epsilon.update(self.members, children, self._task.progress)
            self.move_to(self.epsilon.phase)


class MoeadPenalty(Moead):
    """In the style of Jan and Zhang's threshold penalty (2010), whose constants are from memory."""

    _penalised = True


class MoeadIEpsilon(Moead):
    """The improved ε method (Fan et al., 2019)."""

    phases: ClassVar[Phases] = {"sample": ("relax",), **ImprovedEpsilon.phases}

    def _schedule(self) -> Epsilon:
        return ImprovedEpsilon(strict=True)

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | ({} if self.epsilon.phase == "push" else {"epsilon": self.epsilon.level})


class PpsMoead(MoeadIEpsilon):
    """Push and pull search (Fan et al., 2019). Pushing ends at the control generation at the latest."""

    phases: ClassVar = {"sample": ("push",), **PushPull.phases}

    def _schedule(self) -> Epsilon:
        return PushPull()


@compiled
def _penalty(violation: float, threshold: float) -> float:
    if violation < threshold:
        return 0.01 * violation**2
    return 0.01 * threshold**2 + 20 * (violation - threshold)


@compiled
def replace(
    scaled: Floats,
    violation: Floats,
    slots: Ints,
    roams: Bools,
    neighbours: Ints,
    inverse_weights: Floats,
    penalised: bool,
    rng: Rng,
) -> Ints:
    """The row that holds each subproblem after every child has had its turn. Members' rows come before children's."""
    size = len(neighbours)
    holders = np.arange(size)
    visits = np.empty(size, np.int64)
    for turn in range(len(slots)):
        child = size + turn
        reach = size if roams[turn] else neighbours.shape[1]
        least, most = np.inf, 0.0
        for i in range(reach):
            visits[i] = i if roams[turn] else neighbours[slots[turn], i]
            if violation[holders[visits[i]]] < np.inf:
                least = min(least, violation[holders[visits[i]]])
                most = max(most, violation[holders[visits[i]]])
        threshold = 0.7 * min(least, most) + 0.3 * most
        replaced = 0
        for i in range(reach):
            j = i + int(rng.random() * (reach - i))
            subproblem, visits[j] = visits[j], visits[i]
            holder = holders[subproblem]
            ours = 0.0
            theirs = 0.0
            for k in range(scaled.shape[1]):  # Tchebycheff values
                ours = max(ours, scaled[child, k] * inverse_weights[subproblem, k])
                theirs = max(theirs, scaled[holder, k] * inverse_weights[subproblem, k])
            if penalised:
                # Dividing by weights inflates the values near the edges, where the penalty would count for nothing.
                unit = inverse_weights[subproblem].max()
                wins = ours / unit + _penalty(violation[child], threshold) < theirs / unit + _penalty(
                    violation[holder], threshold
                )
            else:
                wins = ours < theirs if violation[child] == violation[holder] else violation[child] < violation[holder]
            if wins:
                holders[subproblem] = child
                replaced += 1
                if replaced == REPLACEMENTS:
                    break
    return holders
