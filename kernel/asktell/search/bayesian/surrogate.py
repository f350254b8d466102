"""The default: search on models of the outputs, and evaluate the designs that promise most.

Phases: `sample`; `feasibility`, until some design meets every constraint; `improve`; and in a long run `evolve`.

A survey of the whole space makes the batches. With one objective and some real variables, it takes turns with a
descent, which starts again elsewhere when it has converged. When models no longer repay their cost, an evolutionary
search takes over. The parts are in `modelled`.
"""

from typing import Any

from asktell.parts.directions import farthest_first
from asktell.parts.population import NO_SLOT, Population, min_max_scaled
from asktell.parts.ranking import best_front
from asktell.search import auto
from asktell.search.base import Proposal, Task
from asktell.search.bayesian.basins import crowded
from asktell.search.bayesian.global_search import LEAST_BATCH, Survey
from asktell.search.bayesian.local_search import Descents, can_descend
from asktell.search.bayesian.prediction import Risk
from asktell.search.bayesian.sources import STEP
from asktell.search.bayesian.turns import DESCENT, SURVEY, Turns

MOST_STALLED = 600  # results without a gain
LEAST_EVOLVED = 1500  # evaluations that an evolution needs, to do better than models that have stalled
MOST_INHERITED = 50  # designs
FRESH_UNTIL = 0.2  # of the budget


class Surrogate(Survey):
    revision = 2

    def __init__(self, task: Task, **options: Any) -> None:
        self.evolution = auto.evolution_for(task.space, task.objectives, task.constraints, task.run.budget).build(task)
        self.memo_width = self.evolution.memo_width
        super().__init__(task, **options)
        self.descents = Descents(task, self.nobody()) if can_descend(task) else None
        self.turns = Turns()

    def propose(self) -> Proposal:
        if self.phase != "evolve" and self._models_stopped_paying():
            self._hand_over()
        return self.evolution.propose() if self.phase == "evolve" else super().propose()

    def observe(self, told: Population) -> None:
        if self.phase == "evolve":
            self.evolution.observe(told)
            return
        if self.descents and self.data.succeeded.any():
            best = best_front(self.data)
            descended = told.slot >= STEP
            surveyed = ~descended & (told.slot != NO_SLOT)
            for search, own in ((DESCENT, told[descended]), (SURVEY, told[surveyed])):
                if len(own):
                    self.turns.record(search, self.descents.gain(best, own), len(own))
            self.descents.observe(told, best)
        super().observe(told)

    def live_values(self) -> dict[str, Any]:
        return self.evolution.live_values() if self.phase == "evolve" else super().live_values()

    def _generation(self, results: Population, count: int) -> Proposal:
        if not self.descents:
            return super()._generation(results, count)
        if not self.descents.busy and self.turns.next() == DESCENT:
            own_count = self._task.run.wanted or self.batch or min(count, max(LEAST_BATCH, self._space.width // 2))
            if proposal := self.descents.propose(results, self._placed_failures(), own_count):
                return proposal
        redundant = crowded(self._space, results) & (results.slot >= STEP)
        return super()._generation(results[~redundant], count)

    def _placed_failures(self) -> Population:
        """None, if designs fail by chance."""
        has_a_place = Risk(self._space, self.data, self._rng).has_a_place
        return self.data[~self.data.succeeded & has_a_place]

    def _models_stopped_paying(self) -> bool:
        run = self._task.run
        stalled = self.stalled >= MOST_STALLED and run.budget - run.used >= LEAST_EVOLVED
        return stalled or run.used >= max(auto.modelled_evaluations(run.budget), self.initial)

    def _hand_over(self) -> None:
        """The best designs give an evolution a head start, but may trap it. With time enough, it does without."""
        self.phase = "evolve"
        if self.data.succeeded.any() and self._task.progress > FRESH_UNTIL:
            front = best_front(self.data)
            self.evolution.observe(front[farthest_first(min_max_scaled(front.f), MOST_INHERITED)])
        self.data = self.nobody()
