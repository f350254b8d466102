"""Global search on Gaussian processes (efficient global optimization: Jones, Schonlau and Welch, 1998),
for any objectives and variables.

Each generation fits a model of each output, and of the edges, to a bounded set of results. Candidates come from
children of the best designs, and from a search on the models. The batch is shared between the two by their recent
success.
"""

from typing import Any, ClassVar

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.errors import whole
from asktell.parts.population import NO_SLOT, Population
from asktell.parts.ranking import best_front, survivors, tournament
from asktell.search.base import Algorithm, Proposal, Task
from asktell.search.bayesian.batch import chosen
from asktell.search.bayesian.children import children
from asktell.search.bayesian.edges import Edges
from asktell.search.bayesian.exploration import explored
from asktell.search.bayesian.foothold import beside, widely
from asktell.search.bayesian.prediction import Prediction, fitted
from asktell.search.bayesian.resolving import merged
from asktell.search.bayesian.sources import FAR, NEAR
from asktell.surrogates.acquisition import lower_to
from asktell.surrogates.ensemble import Hyperparameters
from asktell.surrogates.threads import one_thread

LEAST_RESULTS, MOST_TRAINED, MOST_KEPT, CHILDREN = 4, 240, 1000, 400
LEAST_BATCH, MOST_BATCH, RESULTS_PER_PICK = 4, 24, 50  # a batch grows with the results, to spread a fit's cost
FEWEST_BATCHES = 100
SCARCE, ENOUGH_FOR_AN_EDGE = 0.15, 10  # a share of the designs, and a count of results
TINY_BUDGET, TINY_BATCH = 99, 2  # there, how often the models learn matters most
# Of a batch, where designs may be asked again. With real variables, a near neighbour tells as much as a repeat.
REPEATED_IF_DISCRETE, REPEATED_OTHERWISE = 0.25, 0.1
FADING, LEAST_SHARE = 0.98, 0.15  # of a source's record, with each result; and of a batch, for each source
MOST_EXPLORING_ERROR = 0.2  # of the models of orders, above which a search on them goes astray


class GlobalSearch(Algorithm):
    """`population` and `generations` are those of the search on the models."""

    phases: ClassVar = {"sample": ("feasibility", "improve"), "feasibility": ("improve",), "improve": ("feasibility",)}
    stored_as: ClassVar = {"hyperparameters": "committees", "explorers": "scouts"}

    def __init__(
        self,
        task: Task,
        *,
        initial: int | None = None,
        batch: int | None = None,
        population: int = 60,
        generations: int = 12,
    ) -> None:
        super().__init__(task)
        budget, width = task.run.budget, task.space.width
        usual_initial = max(min(2 * width + 2, 24, budget // 4), LEAST_RESULTS)
        self.initial = whole("initial", usual_initial if initial is None else initial, 1)
        self.batch = None if batch is None else whole("batch", batch, 1, 10_000)
        self._size = whole("population", population, 4, 10_000)
        self._generations = whole("generations", generations, 1, 1000)
        self.data = self.nobody()  # oldest first
        self.hyperparameters = Hyperparameters(task.objectives + task.constraints + 1, width)
        self.explorers = np.empty((0, width))  # the population on the models
        self.tries, self.wins = np.full(2, 2.0), np.ones(2)  # by source, fading
        self.stalled = 0  # results since the last improvement
        self.error = 1.0
        self._repeated_share = REPEATED_IF_DISCRETE if task.space.all_discrete else REPEATED_OTHERWISE

    def observe(self, told: Population) -> None:
        if self.data.succeeded.any():
            best = best_front(self.data)
            leads = np.full(len(told), np.inf)
            lower_to(leads, told.f, best.f)
            improved = (told.violation < best.violation[0]) | (told.feasible & (leads > 0))
            self._credit(told.slot, improved)
            self.stalled = 0 if improved.any() else self.stalled + len(told)
        self.data += told
        if len(self.data) > 1.2 * MOST_KEPT:
            self.data = self.data[self._informative(self.data, MOST_KEPT)]

    def _credit(self, sources: Ints, improved: Bools) -> None:
        sourced = np.isin(sources, (NEAR, FAR))
        fading = FADING ** np.count_nonzero(sources <= FAR)
        self.tries = fading * self.tries + np.bincount(sources[sourced], minlength=2)
        self.wins = fading * self.wins + np.bincount(sources[sourced & improved], minlength=2)

    def propose(self) -> Proposal:
        results = self.data[self.data.succeeded]
        if len(self.data) < max(self.initial, LEAST_RESULTS):
            return self.sample(max(self.initial - len(self.data), LEAST_RESULTS))
        if len(results) < LEAST_RESULTS or self._pass_for_luck(results):
            return self._seek_foothold(results.genes)
        self.move_to("improve" if results.feasible.any() else "feasibility")
        if results.violation.min() == results.violation.max() > 0:  # as when all fail a test: no model knows a way out
            return self._seek_foothold(results.genes[:0])
        with one_thread():
            proposal = self._generation(results, self._task.run.wanted or self.batch or self._usual_batch())
        known = np.concatenate([self.data.genes, self._task.run.open_genes()])
        return proposal._replace(genes=merged(self._space, proposal.genes, known))

    def _pass_for_luck(self, results: Population) -> bool:
        """Whether they are too few to show an edge. The models would then lead anywhere, as if failures were random."""
        is_scarce = len(results) < min(SCARCE * len(self.data), ENOUGH_FOR_AN_EDGE)
        return is_scarce and not Edges(self._space, self.data, results.genes[0], of_limits=False).models

    def _seek_foothold(self, promising: Floats) -> Proposal:
        count = self._task.run.wanted or self.batch or LEAST_BATCH
        if len(promising):
            return Proposal(beside(self._space, promising, count, self._rng))
        return Proposal(widely(self._space, self.data.genes, count, self._rng))

    def _usual_batch(self) -> int:
        run = self._task.run
        if run.budget <= TINY_BUDGET:
            return TINY_BATCH
        return max(min(run.used // RESULTS_PER_PICK, run.budget // FEWEST_BATCHES, MOST_BATCH), LEAST_BATCH)

    def _generation(self, results: Population, count: int) -> Proposal:
        return self._next_batch(self._prediction(results), results, count)

    def live_values(self) -> dict[str, Any]:
        return {} if self.phase == "sample" else {"surrogate_error": self.error, "stalled": self.stalled}

    def _informative(self, data: Population, count: int) -> Ints:
        """The best, the latest, those that only the constraints rule out, and others at random."""
        if len(data) <= count:
            return np.arange(len(data))
        best = survivors(data.f, data.violation, count // 2)[0]
        latest = np.arange(len(data) - count // 4, len(data))
        bold = survivors(data.f, np.where(data.succeeded, 0, np.inf), count // 12)[0]
        preferred = np.concatenate([best, latest, bold, self._rng.permutation(len(data))])
        firsts = np.sort(np.unique(preferred, return_index=True)[1])
        return np.sort(preferred[firsts[:count]])

    def _prediction(self, results: Population) -> Prediction:
        training = results[self._informative(results, MOST_TRAINED)]
        edges = Edges(self._space, self.data, best_front(results).genes[0])
        models, views = fitted(self._task, training, self.hyperparameters, edges.pass_or_fail)
        self.error = float(np.mean([model.error for model in models if model] or 0.0))
        return Prediction(self._task, models, views, edges)

    def _next_batch(self, prediction: Prediction, results: Population, count: int) -> Proposal:
        may_repeat = self._task.run.repeats
        repeats = int(self._rng.binomial(count, self._repeated_share)) if may_repeat else 0
        genes, sources = results.genes[:0], results.slot[:0]
        if repeats < count:
            near = self._children(prediction, results, max(CHILDREN, 4 * count))
            far = self._explore(prediction, results)
            genes, sources = chosen(prediction, results, near, far, self._share_far(), count - repeats)
        if may_repeat and (missing := count - len(genes)):
            genes = np.concatenate([genes, self._repeats(prediction, results, missing)])
            sources = np.concatenate([sources, np.full(missing, NO_SLOT)])
        return Proposal(genes, sources) if len(genes) else self.sample(count)

    def _share_far(self) -> float:
        rates = (self.wins + 0.05) / (self.tries + 1)
        return float(np.clip(rates[FAR] ** 2 / (rates**2).sum(), LEAST_SHARE, 1 - LEAST_SHARE))

    def _children(self, prediction: Prediction, results: Population, count: int) -> Floats:
        return children(prediction, results, count, self.stalled)

    def _explore(self, prediction: Prediction, results: Population) -> Floats:
        if self._space.has_only_orders and self.error > MOST_EXPLORING_ERROR:
            return results.genes[:0]
        populations = explored(prediction, results, self.explorers, self._size, self._generations)
        self.explorers = populations[-1]
        return np.concatenate(populations)

    def _repeats(self, prediction: Prediction, results: Population, count: int) -> Floats:
        """The designs that the models, which average over repeats, expect most of."""
        genes = np.unique(results.genes, axis=0)
        f, violation = prediction.predict(genes, np.full((1, len(prediction.models)), -1.0))
        best, fitness = survivors(np.ascontiguousarray(f[0]), violation[0], max(count, len(best_front(results))))
        return genes.take(best[tournament(fitness, count, self._rng)], axis=0)
