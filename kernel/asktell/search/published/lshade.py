"""L-SHADE (Tanabe and Fukunaga, 2014), with the competition's settings and the corrected archive, which keeps parents.

Added: violations are compared first, and the first population is at most a fiftieth of the budget, or 20.
"""

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.parts.differential import below, binomial, others, pulled_inside, step, winners
from asktell.parts.population import Population
from asktell.search.base import Evolution, Proposal, Task

MEMORY, BEST_SHARE, ARCHIVE_RATIO, LAST_SIZE = 6, 0.11, 2.6, 4
TERMINAL = -1.0  # in the memory of crossover rates: use 0


class Lshade(Evolution):
    memo_width = 2  # F and CR

    def __init__(self, task: Task, *, population: int | None = None) -> None:
        default = min(18 * task.space.width, max(task.run.budget // 50, 20), 5000)
        super().__init__(task, default if population is None else population, LAST_SIZE)
        self.scales, self.rates = np.full(MEMORY, 0.5), np.full(MEMORY, 0.5)
        self.next_memory = 0
        self.archive = np.empty((0, self._space.width))

    def breed(self) -> Proposal:
        """current-to-pbest/1/bin."""
        genes = self.members.genes
        rng = self._rng
        space = self._space
        count = len(self.members)
        slots = np.arange(count)
        remembered = below(MEMORY, count, rng)
        rates = np.where(
            self.rates[remembered] == TERMINAL,
            0.0,
            np.minimum(np.maximum(self.rates[remembered] + 0.1 * rng.standard_normal(count), 0), 1),
        )
        # Drawing the Cauchy variate above its zero is the same as drawing again until it is positive.
        lowest = np.arctan(-self.scales[remembered] / 0.1)
        scales = np.minimum(
            self.scales[remembered] + 0.1 * np.tan(lowest + rng.random(count) * (np.pi / 2 - lowest)), 1
        )

        ranked = self.members.best_first()
        best = ranked[below(max(2, round(BEST_SHARE * count)), count, rng)]
        (first,) = others(slots, count, 1, rng)
        second = below(count + len(self.archive) - 2, count, rng)
        second += second >= np.minimum(slots, first)
        second += second >= np.maximum(slots, first)
        mutants = step(genes, genes[best], genes, scales[:, None], space, rng)
        mutants = step(
            mutants, genes[first], np.concatenate([genes, self.archive])[second], scales[:, None], space, rng
        )
        trials = pulled_inside(binomial(genes, mutants, rates[:, None], rng), genes, space)
        return Proposal(trials, slots, np.column_stack([scales, rates]))

    def select(self, children: Population) -> None:
        slots = self.slots_of(children)
        won = winners(self.members, children, slots)
        if len(won):
            beaten, victors = self.members[slots[won]], children[won]
            with np.errstate(invalid="ignore"):  # a failure against a failure
                gains = np.where(
                    beaten.violation > victors.violation,
                    beaten.violation - victors.violation,
                    beaten.f[:, 0] - victors.f[:, 0],
                )
            self.archive = np.concatenate([self.archive, beaten.genes[gains > 0]])
            instructive = (gains > 0) & np.isfinite(gains + victors.memo[:, 0])
            self._remember(victors.memo[instructive], gains[instructive])
            self.members[slots[won]] = victors

        size = round(self.size + (LAST_SIZE - self.size) * self._task.progress)
        if size < len(self.members):
            self.members = self.members[np.sort(self.members.best_first()[:size])]
        if len(self.archive) > (room := round(ARCHIVE_RATIO * len(self.members))):
            self.archive = self.archive[self._rng.permutation(len(self.archive))[:room]]

    def live_values(self) -> dict[str, Any]:
        return super().live_values() | {"population": len(self.members)}

    def _remember(self, successes: Floats, gains: Floats) -> None:
        """Lehmer means of the successful F and CR, weighted by gain."""
        if len(gains):
            weights = gains / gains.max()
            squares, sums = weights @ successes**2, weights @ successes
            self.scales[self.next_memory] = squares[0] / sums[0]
            self.rates[self.next_memory] = squares[1] / sums[1] if sums[1] > 0 else TERMINAL
            self.next_memory = (self.next_memory + 1) % MEMORY
