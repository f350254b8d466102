"""In the style of MO-GVNS (Duarte, Pantrigo, Pardo and Mladenović, 2015): variable neighbourhood search on a front.

Phases: `sample`; `shake`, which changes k genes of every member of the front; `descend`, which improves each shaken
design for each objective in turn. k grows while the front does not. The neighbourhoods are this project's choice:
change one gene; then swap two that differ. Each scan is at most one neighbour for each gene.
"""

from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Floats
from asktell.errors import whole
from asktell.parts.population import Population
from asktell.parts.ranking import best_front
from asktell.parts.variation import mutate
from asktell.search.base import Evolution, Proposal, Task

MOST_NEIGHBOURS = 500


class MoGvns(Evolution):
    phases: ClassVar = {"sample": ("shake",), "shake": ("descend",), "descend": ("shake",)}

    def __init__(self, task: Task, *, population: int = 100, strongest_shake: int = 5) -> None:
        super().__init__(task, population, least=1)
        self._strongest = whole("strongest_shake", strongest_shake, 1)
        self.strength = 1
        self.improved = False
        self.starts = self.nobody()  # of the descents to come; the first is in progress
        self.goals: list[int] = []  # their objectives
        self.swapping = False

    def start(self) -> None:
        self.members = best_front(self.members)
        self.move_to("shake")

    def breed(self) -> Proposal:
        width, rng = self._space.width, self._rng
        if self.phase == "shake":
            return Proposal(
                self._changed(self.members.genes, rng.random(self.members.genes.shape).argsort() < self.strength)
            )
        columns = rng.permutation(width)[:MOST_NEIGHBOURS]
        genes = np.tile(self.starts.genes[0], (len(columns), 1))
        rows = np.arange(len(columns))
        if not self.swapping:
            return Proposal(self._changed(genes, np.arange(width) == columns[:, None]))
        unit = self._space.unit(genes)
        partners = (rng.random(unit.shape) + (unit != unit[rows, columns][:, None])).argmax(axis=1)
        unit[rows, columns], unit[rows, partners] = unit[rows, partners], unit[rows, columns]
        swapped = self._space.low + unit * self._space.span
        return Proposal(np.where(unit == self._space.unit(genes), genes, swapped))

    def select(self, children: Population) -> None:
        before = self.members
        self.members = best_front(self.members + children)
        self.improved |= not np.array_equal(before.f, self.members.f)
        if self.phase == "shake":
            objectives = self._task.objectives
            self.goals = np.repeat(np.arange(objectives), len(children)).tolist()
            self.starts = children[np.tile(self._rng.permutation(len(children)), objectives)]
            self.move_to("descend")
            return
        rivals = self.starts[np.array([0])] + children
        if best := int(np.lexsort([rivals.f[:, self.goals[0]], rivals.violation])[0]):
            self.starts[np.array([0])] = rivals[np.array([best])]
            self.swapping = False
        elif not self.swapping:
            self.swapping = True
        else:
            self.starts, self.goals, self.swapping = self.starts[np.arange(1, len(self.goals))], self.goals[1:], False
            if not self.goals:
                self.strength = 1 if self.improved else self.strength % self._strongest + 1
                self.improved = False
                self.move_to("shake")

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | {"shake": self.strength}

    def _changed(self, genes: Floats, where: Any) -> Floats:
        return np.where(where, mutate(genes, self._space, self._rng, rate=1.0), genes)
