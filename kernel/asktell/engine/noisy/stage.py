"""One stage of a noisy search. The algorithm runs as it would without noise, on a ledger of visits.

A visit is a design with a fixed number of replications, and its result is their mean. Most algorithms believe every
result, so all visits of their stage share seeds. One that models noise gets new seeds every few visits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.engine.generations import Generations
from asktell.engine.ledger import Ledger
from asktell.engine.noisy.seeds import Seeds
from asktell.engine.records import Records, Status
from asktell.engine.settings import Settings
from asktell.problem.codec import Codec
from asktell.problem.problem import without_seed
from asktell.problem.space import Space
from asktell.search.base import Algorithm, Task
from asktell.stateful import Stateful
from asktell.surrogates.noisy.pool import moments

VISITS_SHARING_SEEDS = 12
FIRST_VISITS = 10  # so that a study's first trials are of different designs


class Stage(Stateful):
    """`settings` are the stage's: its budget counts visits, and `repeats` says that the algorithm models noise."""

    def __init__(
        self,
        codec: Codec,
        space: Space,
        settings: Settings,
        runs: int,
        trials: Ledger,
        rng: Rng,
        build: Callable[[Task], Algorithm],
    ) -> None:
        self._settings = settings
        self._trials = trials
        self._source = Seeds(codec, trials, rng)
        unseeded = Codec(without_seed(codec.problem))
        self.generations = Generations(unseeded, space, replace(settings, noisy=True), rng, build)
        self.runs = runs
        self.seeds = np.empty(0)
        self.sharing = 0  # visits that have had these seeds
        self.handed_out = 0  # visits before this have been turned into rows
        self.latest = np.empty(0, dtype=np.int64)  # the visits in the last rows
        self.awaited = np.empty(0, dtype=np.int64)
        self.awaited_trials = np.empty((0, runs), dtype=np.int64)

    def adopt(self, designs: Floats, means: Floats) -> None:
        """Tell the algorithm of results that it did not ask for, unless it knows the designs."""
        status = np.where(np.isnan(means[:, 0]), Status.ADDED_FAILED, Status.ADDED)
        self._adopt(Records(np.arange(len(designs)), designs, means, status, {}, {}))

    def revisit(self, designs: Floats) -> None:
        """Begin with these designs, on this stage's seeds."""
        unknown = np.full((len(designs), self._trials.y.shape[1]), np.nan)
        self._adopt(Records(np.arange(len(designs)), designs, unknown, np.full(len(designs), Status.OPEN), {}, {}))

    def _adopt(self, records: Records) -> None:
        self.generations.adopt(records[self.generations.ledger.unseen(records.x)])

    def rows(self, wanted: int | None) -> Floats:
        """The trials of the next visits; none when the stage is over. Give their ids to `opened`."""
        self._close_finished()
        visits = self.generations.ledger
        if wanted is None or not self._settings.asynchronous:
            self.generations.issue(None)
        else:
            self.generations.issue(max(-(-wanted // self.runs), 1 if visits.used else FIRST_VISITS))
        new = visits.records(self.handed_out)
        new = new[new.status == Status.OPEN]
        self.handed_out, self.latest = visits.next_id, new.ids
        return self.replicated(new.x)

    def replicated(self, designs: Floats) -> Floats:
        if not len(self.seeds) or (self._settings.repeats and self.sharing >= VISITS_SHARING_SEEDS):
            self.seeds = self._source.fresh(self.runs)
            self.sharing = 0
        self.seeds = self._source.without_bad(self.seeds)
        self.sharing += len(designs)
        return self._source.crossed(designs, self.seeds)

    def opened(self, trials: Ints) -> None:
        if len(self.latest):
            self.awaited = np.concatenate([self.awaited, self.latest])
            self.awaited_trials = np.concatenate([self.awaited_trials, trials.reshape(self.runs, -1).T])
            self.latest = self.latest[:0]

    def _close_finished(self) -> None:
        """A visit fails if most of its runs do."""
        finished = (self._trials.status[self.awaited_trials] != Status.OPEN).all(axis=1)
        visits, trials = self.awaited[finished], self.awaited_trials[finished]
        self.awaited, self.awaited_trials = self.awaited[~finished], self.awaited_trials[~finished]
        pooled = moments(self._trials.y[trials.ravel()], np.repeat(np.arange(len(visits)), self.runs), len(visits))
        for visit, runs, means in zip(visits.tolist(), pooled.runs.tolist(), pooled.means.tolist(), strict=True):
            self.generations.ledger.close(visit, means, None if 2 * runs >= self.runs else "most runs failed", {})
