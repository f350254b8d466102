"""`surrogate` in a noisy study. It searches as without noise, but on posterior means in place of results.

The models are fitted to the pooled replications. The best designs are those with the best posterior means, with limits
tightened by the margin that confirmation will need. Repeats go to designs by their chance of being finalists.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import Population, predicted
from asktell.parts.ranking import best_front, survivors
from asktell.problem.space import NOMINAL
from asktell.search.base import Noise, Proposal, Task
from asktell.search.bayesian.children import PARENTS
from asktell.search.bayesian.edges import Edges
from asktell.search.bayesian.global_search import LEAST_RESULTS, MOST_BATCH, MOST_KEPT, GlobalSearch
from asktell.search.bayesian.prediction import Prediction
from asktell.surrogates.noisy.models import MeanModel
from asktell.surrogates.noisy.posterior import Posterior, first_tunings
from asktell.surrogates.noisy.selection import aimed_margins, contenders
from asktell.surrogates.threads import one_thread

# Each batch scales the doubt about objectives by a factor in this range. Bold designs spread around the best and tell
# more of where it lies, but stray when there are many variables.
BOLDNESS = (0.4, 1.6)
# When all designs on a seed fail, only one from elsewhere can tell whether the seed or their region is to blame.
PROBING_SHARE, RECENT_TRIALS = 0.15, 60
BLENDED, BLENDED_FROM, SPREAD = 4, 16, 1.5  # parents of a blend, of so many leaders; its step, in their deviations
LEAST_BATCH = 6  # designs in a batch share seeds, so a larger one compares more


@dataclass
class Side:
    """An output's model as one of a minimised objective, or of the excess over one side of a limit."""

    model: MeanModel
    sign: float
    offset: float = 0.0
    scale: float = 1.0
    boldness: float = 1.0

    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        return (self.sign * self.model.quantiles(x, self.sign * self.boldness * scores) - self.offset) / self.scale


class NoisySurrogate(GlobalSearch):
    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.batch: int = self.batch or min(max(task.run.budget // 100, LEAST_BATCH), MOST_BATCH)
        self._noise = cast(Noise, task.noise)
        self.tunings = first_tunings(self._noise.outputs, task.space.width)
        self.unjudged = 0  # the latest visits, whose sources have had no credit yet

    def observe(self, told: Population) -> None:
        """Visits only tell how far the sample is, where designs fail, and which source they came from."""
        self.unjudged += len(told)
        self.data += told
        self.data = self.data[np.arange(len(self.data))[-max(MOST_KEPT, self.initial) :]]

    def propose(self) -> Proposal:
        pool = self._noise.pool()
        is_sampled = len(self.data) >= self.initial
        promising = pool.designs[pool.runs * pool.eligible > 0]
        has_too_few = len(promising) < min(LEAST_RESULTS, self._space.size)
        if is_sampled and has_too_few and not self.data.succeeded.all():
            return self._seek_foothold(self._space.genes(promising))
        if has_too_few or not is_sampled:
            return self.sample(max(self.initial - len(self.data), LEAST_RESULTS))
        with one_thread():
            self._posterior = Posterior(pool, self._space, self.tunings, self._rng)
            self._test = self._noise.test(pool)
            sides, expected = self._predict_pool()
            self._judge_sources(expected)
            self.move_to("improve" if expected.feasible.any() else "feasibility")
            edges = Edges(self._space, self.data, best_front(expected).genes[0], of_limits=False)
            prediction = Prediction(self._task, sides, [None] * len(sides), edges)
            proposal = self._next_batch(prediction, expected, self._task.run.wanted or self.batch)
        if pool.unexplained_failures()[-RECENT_TRIALS:].any():
            probes = self._rng.random(len(proposal.genes)) < PROBING_SHARE
            proposal.genes[probes] = self._space.uniform(int(probes.sum()), self._rng)
        return proposal

    def live_values(self) -> dict[str, Any]:
        return {}

    def _predict_pool(self) -> tuple[list[Side | None], Population]:
        """The models, and the designs with their posterior means."""
        posterior, codec = self._posterior, self._posterior.codec
        f = codec.objectives(posterior.means)
        margins = aimed_margins(posterior, self._test)
        leaders, _ = survivors(f, posterior.violation(posterior.means, margins), PARENTS)
        margin = np.median(margins[leaders], axis=0)
        g = (codec.excesses(posterior.means) + margin) / posterior.scales

        boldness = float(np.exp(self._rng.uniform(*np.log(BOLDNESS))))
        models = posterior.models
        sides = [
            Side(models[at], sign, boldness=boldness) if at in models else None for at, sign in enumerate(codec.signs)
        ]
        offsets = codec.side_signs * codec.side_bounds - margin
        for output, *terms in zip(codec.limited_outputs, codec.side_signs, offsets, posterior.scales, strict=True):
            if output in models:  # a limit on a known formula is a rule
                sides.append(Side(models[output], *terms))
        if posterior.failing:
            sides.append(Side(posterior.failing, 1.0, posterior.tolerated_failures))
            g = np.column_stack([g, posterior.flakiness])
        return sides, predicted(posterior.genes, f, g)[posterior.pool.eligible[posterior.rows]]

    def _judge_sources(self, expected: Population) -> None:
        """A visit succeeded if its design is now among the best few."""
        latest = self.data[np.arange(len(self.data))[::-1][: self.unjudged]]
        best, _ = survivors(expected.f, expected.violation, max(len(best_front(expected)), PARENTS // 2))
        leaders = {genes.tobytes() for genes in expected.genes[best]}
        self._credit(latest.slot, np.array([genes.tobytes() in leaders for genes in latest.genes], dtype=bool))
        self.unjudged = 0

    def _children(self, prediction: Prediction, results: Population, count: int) -> Floats:
        """Also blends of several leaders, in which their errors partly cancel."""
        rng, space = self._rng, self._space
        leaders = results.genes[survivors(results.f, results.violation, max(len(best_front(results)), BLENDED_FROM))[0]]
        parents = leaders[rng.integers(len(leaders), size=(count, BLENDED))]
        steps = SPREAD * rng.random((count, 1)) * rng.standard_normal((count, space.width)) * leaders.std(axis=0)
        blends = np.where(space.kind == NOMINAL, parents[:, 0], parents.mean(axis=1) + steps)
        return np.concatenate([super()._children(prediction, results, count), space.snap(blends)])

    def _repeats(self, prediction: Prediction, results: Population, count: int) -> Floats:
        rows = contenders(self._posterior, self._test, count + self._test.finalists, self._rng)
        return self._posterior.genes.take(np.resize(self._rng.permutation(rows), count), axis=0)
