"""Local search with restarts: each trust region goes on until it converges, or cannot catch up with the best design.

Between two, one batch goes where there are no results, to find the next one a start.
"""

import numpy as np

from asktell.parts.population import Population
from asktell.parts.ranking import beats, best_front
from asktell.search.base import Proposal, Task
from asktell.search.bayesian.basins import distances, next_start, unexplored
from asktell.search.bayesian.edges import break_any
from asktell.search.bayesian.sources import STEP
from asktell.search.bayesian.trust_region import TrustRegion
from asktell.stateful import Stateful

MOST_FEATURES, MOST_CONSTRAINTS = 100, 40
PATIENCE = 2  # results for each variable, between checks of progress
RETRACING, FINE = 0.02, 0.015  # of the box's diagonal
CATCHING_UP = 5  # checks, within which a descent must reach the best design at its present pace


def suits_local_search(task: Task) -> bool:
    space = task.space
    is_smooth = not (space.all_discrete or space.orders or task.run.repeats)
    is_small = len(space.feature_genes()) <= MOST_FEATURES and task.constraints <= MOST_CONSTRAINTS
    return task.objectives == 1 and is_smooth and is_small


class LocalSearch(Stateful):
    def __init__(self, task: Task, nobody: Population) -> None:
        self._space, self._rng = task.space, task.rng
        self.current = TrustRegion(task, nobody)
        self.starts = np.empty((0, task.space.width))
        self.ends = nobody
        self.open = 0  # trials that wait for results
        self.milestone = nobody  # the centre at the last check
        self.unchecked = 0  # results since then

    @property
    def busy(self) -> bool:
        """More designs round one step would teach the models little."""
        return self.open > 2 * self._space.width + 2

    @property
    def pays_later(self) -> bool:
        """Steps along an edge place it. A descent's last steps make way for the next, which must then catch up."""
        return self.current.at_an_edge or self.current.stride < FINE or len(self.ends) > 0

    def gain(self, best: Population, told: Population) -> float:
        """By merit, over both the best design and the centre."""
        if not len(self.starts):
            return 0.0
        lead = self.current.merit(best + self.current.centre).min()
        return max(float(lead - self.current.merit(told).min()), 0.0)

    def observe(self, told: Population, best: Population) -> None:
        """`best` is from before these results. If another search has bettered it, the local search moves there."""
        if not len(self.starts):
            return
        region = self.current
        own = told[told.slot >= STEP]
        others = told[told.slot < STEP]
        if len(own):
            region.observe(own)
            self.open -= len(own)
            self.unchecked += len(own)
        if others.succeeded.any() and beats(found := best_front(others), best)[0]:
            there, here = region.merit(found + region.centre)
            if there < here and len(self.ends) < len(self.starts):
                region.move_to(found)

    def propose(self, data: Population, count: int) -> Proposal:
        """`data` has the designs that failed too."""
        results = data[data.succeeded]
        if not len(self.starts):
            self._start(best_front(results))
        elif len(self.ends) == len(self.starts):
            within = results[~break_any(results, self.current.pass_or_fail)]
            tried = np.concatenate([self.starts, self.ends.genes])
            self._start(next_start(self._space, within if len(within) else results, tried))
        elif self.current.ended or self._retraces() or self._lags(best_front(results)):
            self.ends += self.current.centre
            return Proposal(unexplored(self._space, data.genes, count, self._rng))
        self.open += count
        return Proposal(*self.current.propose(data, count))

    def _start(self, design: Population) -> None:
        self.current.start(design)
        self.starts = np.concatenate([self.starts, design.genes])
        self._mark()

    def _mark(self) -> None:
        self.milestone = self.current.centre
        self.unchecked = 0

    def _retraces(self) -> bool:
        """Whether it has come close to where an earlier one ended better."""
        centre = self.current.centre
        better = self.ends[self.current.merit(self.ends) < self.current.merit(centre)]
        return bool(len(better) and distances(self._space, centre.genes, better.genes).min() < RETRACING)

    def _lags(self, best: Population) -> bool:
        if self.unchecked < PATIENCE * (self._space.width + 2):
            return False
        before, now, lead = self.current.merit(self.milestone + self.current.centre + best)
        self._mark()
        return bool(CATCHING_UP * (before - now) < now - lead)
