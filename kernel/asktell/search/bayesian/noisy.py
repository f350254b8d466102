"""`surrogate` in a noisy study. It searches as without noise, but on beliefs where that has results.

The models are fitted to the pooled replications. The best designs are those that the models believe best, with limits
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
from asktell.search.bayesian.global_search import LEAST_RESULTS, MOST_BATCH, MOST_KEPT, Survey
from asktell.search.bayesian.prediction import Forecast, Risk
from asktell.surrogates.noisy.models import MeanModel
from asktell.surrogates.noisy.posterior import Beliefs, first_tunings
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


class NoisySurrogate(Survey):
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
        if len(self.data) < self.initial or np.count_nonzero(pool.runs) < min(LEAST_RESULTS, self._space.size):
            return self.sample(max(self.initial - len(self.data), LEAST_RESULTS))
        with one_thread():
            self._beliefs = Beliefs(pool, self._space, self.tunings, self._rng)
            self._test = self._noise.test(pool)
            risk = Risk(self._space, self.data, self._rng)
            sides, believed = self._believe()
            self._judge_sources(believed)
            self.phase = "improve" if believed.feasible.any() else "feasibility"
            forecast = Forecast(self._task, sides, [None] * len(sides), risk)
            proposal = self._next_batch(forecast, believed, self._task.run.wanted or self.batch)
        if pool.unexplained_failures()[-RECENT_TRIALS:].any():
            probes = self._rng.random(len(proposal.genes)) < PROBING_SHARE
            proposal.genes[probes] = self._space.uniform(int(probes.sum()), self._rng)
        return proposal

    def live_values(self) -> dict[str, Any]:
        return {}

    def _believe(self) -> tuple[list[Side], Population]:
        """The models, and the designs with their believed values."""
        beliefs, codec = self._beliefs, self._beliefs.codec
        f = codec.objectives(beliefs.means)
        margins = aimed_margins(beliefs, self._test)
        leaders, _ = survivors(f, beliefs.violation(beliefs.means, margins), PARENTS)
        margin = np.median(margins[leaders], axis=0)
        g = (codec.excesses(beliefs.means) + margin) / beliefs.scales

        boldness = float(np.exp(self._rng.uniform(*np.log(BOLDNESS))))
        sides = [Side(model, sign, boldness=boldness) for model, sign in zip(beliefs.models, codec.signs, strict=False)]
        offsets = codec.side_signs * codec.side_bounds - margin
        for output, *terms in zip(codec.limited_outputs, codec.side_signs, offsets, beliefs.scales, strict=True):
            sides.append(Side(beliefs.models[output], *terms))
        if beliefs.failing:
            sides.append(Side(beliefs.failing, 1.0, beliefs.tolerated_failures))
            g = np.column_stack([g, beliefs.flakiness])
        return sides, predicted(beliefs.genes, f, g)

    def _judge_sources(self, believed: Population) -> None:
        """A visit succeeded if its design is now among the best few."""
        latest = self.data[np.arange(len(self.data))[::-1][: self.unjudged]]
        best, _ = survivors(believed.f, believed.violation, max(len(best_front(believed)), PARENTS // 2))
        leaders = {genes.tobytes() for genes in believed.genes[best]}
        self._credit(latest.slot, np.array([genes.tobytes() in leaders for genes in latest.genes], dtype=bool))
        self.unjudged = 0

    def _children(self, forecast: Forecast, results: Population, count: int) -> Floats:
        """Also blends of several leaders, in which their errors partly cancel."""
        rng, space = self._rng, self._space
        leaders = results.genes[survivors(results.f, results.violation, max(len(best_front(results)), BLENDED_FROM))[0]]
        parents = leaders[rng.integers(len(leaders), size=(count, BLENDED))]
        steps = SPREAD * rng.random((count, 1)) * rng.standard_normal((count, space.width)) * leaders.std(axis=0)
        blends = np.where(space.kind == NOMINAL, parents[:, 0], parents.mean(axis=1) + steps)
        return np.concatenate([super()._children(forecast, results, count), space.snap(blends)])

    def _repeats(self, forecast: Forecast, results: Population, count: int) -> Floats:
        rows = contenders(self._beliefs, self._test, count + self._test.finalists, self._rng)
        return self._beliefs.genes.take(np.resize(self._rng.permutation(rows), count), axis=0)
