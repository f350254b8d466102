"""The default for small budgets: search on models of the outputs, and evaluate the designs that promise most.

Phases: `sample`; `feasibility`, until some design meets every constraint; `improve`.

Each generation fits a model of each output, and of failure, to a bounded set of results. Candidates come from two
sources: children of the best designs, which models need only rank; and an NSGA-II run on the models, which goes far
when they are good. The batch is shared between the two by their recent success. A search that stalls mutates harder.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri

from asktell.arrays import Bools, Floats, Ints
from asktell.errors import whole
from asktell.parts.differential import below, step
from asktell.parts.directions import farthest_first
from asktell.parts.population import NO_SLOT, Population, finite_range, total_violation
from asktell.parts.ranking import best_front, survivors, tournament
from asktell.parts.reordering import GENTLEST, moved_once
from asktell.parts.variation import mutate, mutate_surely, offspring
from asktell.search.base import Algorithm, Proposal, Task
from asktell.surrogates.committee import Committees, best_view
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.improvement import Prospects, lower_to
from asktell.surrogates.threads import one_thread

MOST_TRAINED, MOST_KEPT, MOST_RIVALS, MOST_OPEN, MOST_CONSTRAINT_MODELS = 240, 1000, 150, 256, 12
LEAST_RESULTS, PARENTS, CHILDREN, SCENARIOS = 4, 12, 400, 24
# Of a batch, where designs may be asked again. With real variables, a near neighbour tells as much as a repeat.
REPEATED_IF_DISCRETE, REPEATED_OTHERWISE = 0.25, 0.1
RECENT, LEAST_SUCCESS, WARINESS, MOST_SUCCESS = 20, 0.6, 1.5, 0.95
# With orders. A loose model favours moves that change nothing, unless its doubt counts for more.
REORDERED_PARENTS, MOST_SCOUTING_ERROR, ORDERS_BOLDNESS = 3, 0.2, 1.5
NEAR, FAR = 0, 1  # the sources of candidates, which ride in each design's slot


class Model(Protocol):
    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        """For each standard score, a row of predictions that many deviations above the mean."""


class Surrogate(Algorithm):
    """`population` and `generations` are those of the search on the models."""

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
        self.initial = whole(
            "initial", max(min(2 * width + 2, 24, budget // 4), LEAST_RESULTS) if initial is None else initial, 1
        )
        self.batch = whole("batch", min(max(budget // 100, 4), 24) if batch is None else batch, 1, 10_000)
        self._size, self._generations = (
            whole("population", population, 4, 10_000),
            whole("generations", generations, 1, 1000),
        )
        self.data = self.nobody()  # oldest first
        self.committees = Committees(task.objectives + task.constraints + 1, width)
        self.scouts = np.empty((0, width))  # the population on the models
        self.tries, self.wins = np.full(2, 2.0), np.ones(2)  # by source, fading
        self.stalled = 0  # results since the last improvement
        self.error = 1.0
        self._models: Sequence[Model] = []
        self._views: list[str | None] = []  # by model, where they differ in their features
        self._failures: FailureModel | None = None
        self._repeated_share = REPEATED_IF_DISCRETE if task.space.all_discrete else REPEATED_OTHERWISE

    def observe(self, told: Population) -> None:
        if self.data.succeeded.any():
            best, leads = best_front(self.data), np.full(len(told), np.inf)
            lower_to(leads, told.f, best.f)
            improved = (told.violation < best.violation[0]) | (told.feasible & (leads > 0))
            self._credit(told.slot, improved)
            self.stalled = 0 if improved.any() else self.stalled + len(told)
        self.data += told
        if len(self.data) > 1.2 * MOST_KEPT:
            self.data = self.data[self._informative(self.data, MOST_KEPT)]

    def _credit(self, sources: Ints, improved: Bools) -> None:
        sourced, fading = sources >= 0, 0.98 ** len(sources)
        self.tries = fading * self.tries + np.bincount(sources[sourced], minlength=2)
        self.wins = fading * self.wins + np.bincount(sources[sourced & improved], minlength=2)

    def propose(self) -> Proposal:
        results = self.data[self.data.succeeded]
        if len(self.data) < self.initial or len(results) < LEAST_RESULTS:
            return self.sample(max(self.initial - len(self.data), LEAST_RESULTS))
        self.phase = "improve" if results.feasible.any() else "feasibility"
        with one_thread():
            self._fit(results[self._informative(results, MOST_TRAINED)])
            return self._next_batch(results)

    def _next_batch(self, results: Population) -> Proposal:
        count = self._task.run.wanted or self.batch
        repeats = int(self._rng.binomial(count, self._repeated_share)) if self._task.run.repeats else 0
        genes, sources = [results.genes[:0]], [np.empty(0, dtype=np.int64)]
        if repeats < count:
            children = self._children(results, max(CHILDREN, 4 * count))
            is_misled = self._space.has_only_orders and self.error > MOST_SCOUTING_ERROR
            candidates = [children, children[:0] if is_misled else self._scout(results)]
            new, source = self._choose(results, candidates, count - repeats)
            genes.append(new)
            sources.append(source)
        if self._task.run.repeats and (missing := count - len(genes[-1])):
            genes.append(self._repeats(results, missing))
            sources.append(np.full(missing, NO_SLOT))
        return Proposal(np.concatenate(genes), np.concatenate(sources)) if len(genes[-1]) else self.sample(count)

    def live_values(self) -> dict[str, Any]:
        return {} if self.phase == "sample" else {"surrogate_error": self.error, "stalled": self.stalled}

    def _informative(self, data: Population, count: int) -> Ints:
        """The best, the latest, those that only the constraints rule out, and others at random."""
        if len(data) <= count:
            return np.arange(len(data))
        best = survivors(data.f, data.violation, count // 2)[0]
        bold = survivors(data.f, np.where(data.succeeded, 0, np.inf), count // 12)[0]
        preferred = np.concatenate(
            [best, np.arange(len(data) - count // 4, len(data)), bold, self._rng.permutation(len(data))]
        )
        return np.sort(preferred[np.sort(np.unique(preferred, return_index=True)[1])[:count]])

    def _features(self, genes: Floats, view: str | None = None) -> Floats:
        return self._space.features(genes, True, view)

    def _fit(self, training: Population) -> None:
        space, objectives = self._space, self._task.objectives
        targets = [(k, y, float(y.min())) for k, y in enumerate(training.f.T)]
        limits = {objectives + k: g for k, g in enumerate(training.g.T) if g.max() > 0}
        if len(limits) > MOST_CONSTRAINT_MODELS:
            limits = {objectives + self._task.constraints: training.g.max(axis=1)}
        for output, g in limits.items():
            # An amount of excess is 0 for every design that is fine. Put those clearly on the right side.
            targets.append((output, np.where(g > 0, g, -np.median(g[g > 0]) / 2) if g.min() == 0 else g, 0.0))
        inputs = {view: (self._features(training.genes, view), space.feature_genes(True, view)) for view in space.views}
        self._views = [best_view(inputs, y) for _, y, _ in targets]
        self._models = models = [
            self.committees.fit(output, *inputs[view], y, anchor, self._rng)
            for (output, y, anchor), view in zip(targets, self._views, strict=True)
        ]
        self.error = float(np.mean([model.error for model in models]))
        self._fit_failures()

    def _fit_failures(self) -> None:
        self._failures = None
        if (failed := ~self.data.succeeded).any():
            self._failures = FailureModel(self._features(self.data.genes), failed, self._rng)

    def _least_success(self) -> float:
        """The chance that a candidate needs. It rises with the share of recent designs that failed."""
        proposed = self.data.succeeded[self.data.slot >= 0][-RECENT:]
        if not (self._failures and self._failures.has_a_place):
            return 0.5
        return min(LEAST_SUCCESS + WARINESS * int((~proposed).sum()) / RECENT, MOST_SUCCESS)

    def _predict(self, genes: Floats, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """Objectives and violations for each row of standard `scores`, and each design's chance of not failing."""
        objectives, views = self._task.objectives, self._views or [None] * len(self._models)
        x = {view: self._features(genes, view) for view in {*views, *([None] if self._failures else [])}}
        each = zip(self._models, views, scores.T, strict=True)
        values = np.stack([model.quantiles(x[view], own) for model, view, own in each], axis=2)
        violation = np.array([total_violation(g) for g in values[:, :, objectives:]])
        return (
            values[:, :, :objectives],
            violation,
            self._failures.success(x[None]) if self._failures else np.ones(len(genes)),
        )

    def _children(self, results: Population, count: int) -> Floats:
        rng, space = self._rng, self._space
        front = len(best_front(results))
        best, fitness = survivors(results.f, results.violation, min(max(PARENTS, front), MOST_RIVALS))
        own, mate, third = results.genes[best[tournament(fitness, 3 * (count // 3), rng).reshape(3, -1)]]
        rate = min((1 + self.stalled / 25) / space.width, 0.5)
        moved = mutate(step(own, mate, third, rng.random((len(own), 1)), space, rng), space, rng, rate / 2)
        children = np.concatenate([mutate_surely(own, space, rng, rate), offspring(mate, space, rng), moved])
        return self._reordered_gently(children, results) if space.orders else children

    def _reordered_gently(self, children: Floats, results: Population) -> Floats:
        """Orders one move from the best. Models hope most of what they know least, and long leaps seldom pay."""
        rng, space = self._rng, self._space
        latest = results[np.arange(len(results))[::-1]]  # first among equals, so that the search crosses plateaus
        front = best_front(latest).genes if self._task.objectives > 1 else latest.genes[:0]
        ranked = np.lexsort((latest.f[:, 0], latest.violation))
        best = np.concatenate([front, latest.genes[ranked[:REORDERED_PARENTS]]])
        parents = best[rng.integers(len(best), size=len(children))]
        suited = [GENTLEST[view] for view in self._views or space.views if view] or list(GENTLEST.values())
        for order in space.orders:
            moving = rng.random(len(children)) < 2 * (order.stop - order.start) / space.width
            children[:, order] = parents[:, order]
            children[moving, order] = moved_once(parents[moving, order], rng.choice(suited, moving.sum()), rng)
        return space.snap(children)

    def _scout(self, results: Population) -> Floats:
        """NSGA-II on the models, hopeful about objectives and wary of constraints by amounts drawn afresh."""
        rng, objectives = self._rng, self._task.objectives
        scores = np.where(np.arange(len(self._models)) < objectives, -1.5 * rng.random() ** 2, rng.uniform(-0.5, 1))[
            None
        ]

        least_success = self._least_success()

        def judged(genes: Floats) -> tuple[Floats, Floats]:
            f, violation, success = self._predict(genes, scores)
            return np.ascontiguousarray(f[0]), violation[0] + np.maximum(least_success - success, 0)

        best = results.genes[survivors(results.f, results.violation, self._size // 2)[0]]
        genes = np.unique(np.concatenate([self.scouts, best, self._space.uniform(self._size // 4, rng)]), axis=0)
        (f, violation), seen = judged(genes), []
        for generation in range(self._generations + 1):
            kept, fitness = survivors(f, violation, self._size)
            genes, f, violation = genes[kept], f[kept], violation[kept]
            seen += [genes] * (generation % 4 == 0 or generation == self._generations)
            if generation < self._generations:
                parents = genes[tournament(fitness, 2 * self._size, rng)]
                children = offspring(parents[: self._size], self._space, rng)
                if not self._space.all_discrete:
                    half = self._size // 2
                    children[:half] = self._space.snap(
                        step(
                            parents[:half], parents[-half:], genes[below(len(genes), half, rng)], 0.5, self._space, rng
                        )
                    )
                known = {row.tobytes() for row in genes}
                children = children[[row.tobytes() not in known for row in children]]
                new_f, new_violation = judged(children)
                genes, f, violation = (
                    np.concatenate(pair) for pair in ((genes, children), (f, new_f), (violation, new_violation))
                )
        self.scouts = genes
        return np.concatenate(seen)

    def _repeats(self, results: Population, count: int) -> Floats:
        """The designs that the models, which average over repeats, expect most of."""
        genes = np.unique(results.genes, axis=0)
        f, violation, _ = self._predict(genes, np.full((1, len(self._models)), -1.0))
        best, fitness = survivors(np.ascontiguousarray(f[0]), violation[0], max(count, len(best_front(results))))
        return genes.take(best[tournament(fitness, count, self._rng)], axis=0)

    def _choose(self, results: Population, sources: list[Floats], count: int) -> tuple[Floats, Ints]:
        """At most `count` candidates that were never asked, and their sources."""
        rng, run = self._rng, self._task.run
        pool, source = np.concatenate(sources[::-1]), np.repeat([FAR, NEAR], [len(sources[FAR]), len(sources[NEAR])])
        new, waiting = run.unseen(pool), run.open_genes()[-MOST_OPEN:]
        genes, source = np.concatenate([waiting, pool[new]]), np.concatenate([np.full(len(waiting), -1), source[new]])
        if not new.any():
            return genes[:0], source[:0]
        strata = ndtri((np.arange(SCENARIOS) + 0.5) / SCENARIOS)
        if self._space.has_only_orders:
            strata *= ORDERS_BOLDNESS
        f, violation, success = self._predict(genes, rng.permuted(np.tile(strata, (len(self._models), 1)), axis=1).T)

        best = best_front(results)
        # A front of few points says little about each objective's range, so the runners-up count too.
        low, span = finite_range(results.f[survivors(results.f, results.violation, max(len(best), 8))[0]])
        front = (best.f[best.feasible] - low) / span
        prospects = Prospects(
            (f - low) / span, violation, success**2, front[farthest_first(front, MOST_RIVALS)], float(best.violation[0])
        )
        for candidate in range(len(waiting)):
            prospects.assume(candidate)

        rates, chosen, free = (self.wins + 0.05) / (self.tries + 1), [], source >= 0
        share_far = np.clip(rates[FAR] ** 2 / (rates**2).sum(), 0.15, 0.85)
        if self._failures and self._failures.has_a_place:
            safest = np.sort(success[free])[-min(4 * count, int(free.sum()))]
            free &= success >= min(self._least_success(), safest)
        for _ in range(min(count, int(free.sum()))):
            wanted = free & (source == (FAR if rng.random() < share_far else NEAR))
            chosen.append(prospects.best_of(np.flatnonzero(wanted if wanted.any() else free)))
            prospects.assume(chosen[-1])
            free[chosen[-1]] = False
        return genes[chosen], source[chosen]
