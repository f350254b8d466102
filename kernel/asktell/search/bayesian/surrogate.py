"""The default: Bayesian optimization. It models the outputs, and evaluates the designs that promise most.

A global search makes the batches. With one objective and some real variables, it takes turns with a trust-region local
search, which restarts elsewhere when it has converged. When models no longer repay their cost, an evolutionary search
takes over.
"""

from typing import Any, ClassVar

from asktell.parts.directions import farthest_first
from asktell.parts.population import NO_SLOT, Population, min_max_scaled
from asktell.parts.ranking import best_front
from asktell.search import auto
from asktell.search.base import Proposal, Task
from asktell.search.bayesian.basins import crowded
from asktell.search.bayesian.global_search import LEAST_BATCH, GlobalSearch
from asktell.search.bayesian.local_search import LocalSearch, suits_local_search
from asktell.search.bayesian.relevance import felt_variables, may_narrow
from asktell.search.bayesian.sources import STEP
from asktell.search.bayesian.turns import GLOBAL, LOCAL, Turns

MOST_STALLED = 600  # results without a gain
LEAST_EVOLVED = 1500  # evaluations that an evolution needs, to do better than models that have stalled
MOST_INHERITED = 50  # designs
FRESH_UNTIL = 0.2  # of the budget


class Surrogate(GlobalSearch):
    revision = 2
    phases: ClassVar = {
        "sample": ("feasibility", "improve", "evolve"),
        "feasibility": ("improve", "evolve"),
        "improve": ("evolve",),
        "evolve": (),
    }
    stored_as: ClassVar = GlobalSearch.stored_as | {"local_search": "descents"}

    def __init__(self, task: Task, **options: Any) -> None:
        self.evolution = auto.evolution_for(task.space, task.objectives, task.constraints, task.run.budget).build(task)
        self.memo_width = self.evolution.memo_width
        super().__init__(task, **options)
        self.local_search = LocalSearch(task, self.nobody()) if suits_local_search(task) else None
        self.turns = Turns()

    def propose(self) -> Proposal:
        if self.phase != "evolve" and self._models_stopped_paying():
            self._hand_over()
        return self.evolution.propose() if self.phase == "evolve" else super().propose()

    def observe(self, told: Population) -> None:
        if self.phase == "evolve":
            self.evolution.observe(told)
            return
        if self.local_search and self.data.succeeded.any():
            best = best_front(self.data)
            is_local = told.slot >= STEP
            is_global = ~is_local & (told.slot != NO_SLOT)
            for search, own in ((LOCAL, told[is_local]), (GLOBAL, told[is_global])):
                if len(own):
                    self.turns.record(search, self.local_search.gain(best, own), len(own))
            self.local_search.observe(told, best)
        super().observe(told)

    def live_values(self) -> dict[str, Any]:
        return self.evolution.live_values() if self.phase == "evolve" else super().live_values()

    def _generation(self, results: Population, count: int) -> Proposal:
        is_always_broken = (results.g.min(axis=0) == results.g.max(axis=0)) & (results.g[0] > 0)
        if not self.local_search or is_always_broken.any():  # such a limit has no slope to descend
            return super()._generation(results, count)
        if not self.local_search.busy and self.turns.next(self.local_search.pays_later) == LOCAL:
            own_count = self._task.run.wanted or self.batch or min(count, max(LEAST_BATCH, self._space.width // 2))
            return self.local_search.propose(self.data, own_count)
        redundant = crowded(self._space, results) & (results.slot >= STEP)
        results = results[~redundant]
        prediction = self._prediction(results)
        if may_narrow(self._task):
            self.local_search.current.narrow(felt_variables(prediction, results.genes[results.best_first()]))
        return self._next_batch(prediction, results, count)

    def _models_stopped_paying(self) -> bool:
        run = self._task.run
        stalled = self.stalled >= MOST_STALLED and run.budget - run.used >= LEAST_EVOLVED
        return stalled or run.used >= max(auto.modelled_evaluations(run.budget), self.initial)

    def _hand_over(self) -> None:
        """The best designs give an evolution a head start, but may trap it. With time enough, it does without."""
        self.move_to("evolve")
        if self.data.succeeded.any() and self._task.progress > FRESH_UNTIL:
            front = best_front(self.data)
            self.evolution.observe(front[farthest_first(min_max_scaled(front.f), MOST_INHERITED)])
        self.data = self.nobody()
