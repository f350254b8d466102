"""The best designs one, two, three ... steps from a given one. A step moves one variable to its next value.

Phases: `sample`, the start alone; `enumerate`, every design with so many steps, for as long as the budget allows;
then `extend`, which goes through the numbers of steps in turn, and tries the neighbours of the best designs that each
has. Designs are ranked by the first objective, then by the others. Some that break a limit are extended too, since a
second change may mend what the first broke.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError, whole
from asktell.parts.population import Population
from asktell.parts.ranking import pareto_ranks
from asktell.problem.space import ORDERED
from asktell.search.base import Algorithm, Proposal, Task

MOST_STEPS, MOST_MOVES = 1000, 5000
ENUMERATED_SHARE = 0.5  # of the budget, unless it covers every design
MOST_ENUMERATED_NUMBERS = 50_000_000
MOST_WAITING, MOST_EXTENDED = 400, 8  # for each number of steps
PASSES = 4  # through the numbers of steps, that the budget should allow


class Stepwise(Algorithm):
    phases: ClassVar = {"sample": ("enumerate",), "enumerate": ("extend",), "extend": ("enumerate",)}

    def __init__(self, task: Task, *, start: Sequence[float] = (), steps: int = 10) -> None:
        super().__init__(task)
        space = self._space
        self._most = whole("steps", steps, 1, MOST_STEPS)
        if np.shape(start) != (space.width,) or (space.kind != ORDERED).any():
            raise InputError("stepwise needs ordered variables, and the option start: a list like a row of batch.x")
        self._start = space.snap(np.array([start], dtype=float))
        self.enumerated = 0  # every design with up to so many steps has been proposed
        self.turn = 0  # the number of steps whose designs are extended next
        self.waiting = self.nobody()  # the best designs that have not been extended

    def propose(self) -> Proposal:
        if self.phase == "sample":
            self.move_to("enumerate")
            return Proposal(self._start)
        while (layer := self._next_layer()) is not None:  # a larger budget brings it back here
            self.move_to("enumerate")
            if (untried := self._task.run.unseen(layer)).any():
                return Proposal(layer[untried])
        if self.phase == "enumerate":
            self.move_to("extend")
            self.turn = self.enumerated
        for _ in range(self._most + MOST_WAITING):
            if len(children := self._extend()):
                return Proposal(children)
        return self.sample(MOST_EXTENDED)

    def observe(self, told: Population) -> None:
        everyone = self.waiting + told[told.succeeded]
        steps = self._steps(everyone.genes)
        kept = [
            rows[_promising(everyone[rows], MOST_WAITING)]
            for rows in (np.flatnonzero(steps == count) for count in np.unique(steps[steps <= self._most]))
        ]
        self.waiting = everyone[np.concatenate([np.empty(0, dtype=np.int64), *kept])]

    def live_values(self) -> dict[str, Any]:
        return {"enumerated_steps": self.enumerated}

    def _steps(self, genes: Floats) -> Ints:
        steps: Ints = np.abs(genes - self._start).sum(axis=1).astype(np.int64)
        return steps

    def _moves(self) -> tuple[Ints, Floats, Ints]:
        """Every value within reach of each variable: its column, the value, and its steps from the start."""
        offsets = np.arange(-self._most, self._most + 1)
        values = self._start.T + offsets
        columns, places = np.nonzero((self._space.low[:, None] <= values) & (values <= self._space.high[:, None]))
        return columns, values[columns, places], np.abs(offsets[places])

    def _next_layer(self) -> Floats | None:
        """Every design with one more step than the last layer's, unless they are too many."""
        columns, values, costs = self._moves()
        steps = self.enumerated + 1
        run = self._task.run
        counts = _design_counts(columns, costs, self._most)
        allowed = run.budget if counts.sum() <= run.budget else ENUMERATED_SHARE * run.budget
        if steps > self._most or not counts[steps] or counts[steps] * self._space.width > MOST_ENUMERATED_NUMBERS:
            return None
        if steps > 1 and counts[: steps + 1].sum() > allowed:
            return None
        # Designs by their steps so far, as each variable's moves are added to those of the variables before it.
        designs = [[self._start], *([] for _ in range(steps))]
        for column in range(self._space.width):
            own = (columns == column) & (costs > 0)
            for total in range(steps, 0, -1):
                for value, cost in zip(values[own], costs[own], strict=True):
                    if cost <= total and designs[total - cost]:
                        moved = np.concatenate(designs[total - cost])
                        moved[:, column] = value
                        designs[total].append(moved)
        self.enumerated = steps
        return np.concatenate(designs[steps])

    def _extend(self) -> Floats:
        """The untried designs that differ in one variable from the best that wait at this turn's number of steps."""
        columns, values, _ = self._moves()
        if len(columns) > MOST_MOVES:
            chosen = self._rng.choice(len(columns), MOST_MOVES, replace=False)
            columns, values = columns[chosen], values[chosen]
        affordable = self._task.run.budget // (PASSES * len(columns) * max(self._most - self.enumerated, 1))
        rows = np.flatnonzero(self._steps(self.waiting.genes) == self.turn)[: min(max(affordable, 1), MOST_EXTENDED)]
        parents = self.waiting.genes[rows]
        self.waiting = self.waiting[np.setdiff1d(np.arange(len(self.waiting)), rows)]
        self.turn = self.turn + 1 if self.turn < self._most else max(self.enumerated - 1, 0)

        children = np.repeat(parents, len(columns), axis=0)
        children[np.arange(len(children)), np.tile(columns, len(parents))] = np.tile(values, len(parents))
        children = children[self._steps(children) <= self._most]
        return children[self._task.run.unseen(children)] if len(children) else children


def _design_counts(columns: Ints, costs: Ints, most: int) -> Floats:
    """How many designs have each number of steps."""
    counts = np.ones(1)
    for own in np.split(costs, np.flatnonzero(np.diff(columns)) + 1):
        counts = np.minimum(np.convolve(counts, np.bincount(own))[: most + 1], 1e100)
    return np.pad(counts, (0, most + 1 - len(counts)))


def _promising(designs: Population, most: int) -> Ints:
    """Rows in the order to extend them: two that meet the limits, then one that does not, and so on."""
    feasible, others = np.flatnonzero(designs.feasible), np.flatnonzero(~designs.feasible)
    feasible = feasible[np.lexsort(designs.f[feasible].T[::-1])]
    if len(feasible):  # one that is no better, and breaks a limit as well, leads nowhere
        others = others[designs.f[others, 0] < designs.f[feasible[0], 0]]
    if len(others):
        ranks = pareto_ranks(np.column_stack([designs.f[others, 0], designs.violation[others]]))
        others = others[np.lexsort([designs.violation[others], ranks])]
    turns = np.concatenate([np.arange(len(feasible)), 2 * np.arange(len(others)) + 1.5])
    return np.concatenate([feasible, others]).take(np.argsort(turns)[:most])
