"""Which designs go to confirmation, and how many runs each needs there."""

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.surrogates.noisy.posterior import Posterior
from asktell.surrogates.noisy.selection import LEAST_RUNS, Test, aimed_margins, covering

SAMPLES, RUNGS = 400, 7


class PassingChances:
    """Samples of how confirmation may go. Each design has had so many `runs` of it, with these `sums`."""

    def __init__(self, posterior: Posterior, certainty: float, runs: Ints, sums: Floats, rng: Rng) -> None:
        self._posterior, self._certainty = posterior, certainty
        self._runs = runs[:, None].astype(float)
        self._sums = sums
        self._means = posterior.samples(SAMPLES, rng)
        self._luck = rng.standard_normal(self._means.shape) * posterior.deviations

    def chances(self, more: Floats | float) -> Floats:
        """For each design, that so many more runs show it to meet every limit. A flaky design has none."""
        posterior = self._posterior
        added = np.reshape(more, (-1, 1))
        total = self._runs + added
        sampled = (self._sums + added * self._means + np.sqrt(added) * self._luck) / total
        observed = np.where(posterior.deviations > 0, sampled, self._means).reshape(-1, sampled.shape[2])
        excesses = posterior.codec.excesses(observed).reshape(SAMPLES, len(total), -1)
        passed = (excesses + posterior.margins(total, self._certainty) <= 0).all(axis=2)
        return np.where(posterior.flakiness > 0, 0, np.mean(passed, axis=0))


def nominated(
    posterior: Posterior, passing: PassingChances, test: Test, trials: float, least_chance: float, kept: Ints
) -> tuple[Ints, Floats]:
    """New finalists beside those `kept`, and the runs that each needs. They are the best that are likely to pass."""
    most = min(test.runs, trials) if test.finalists > 1 else trials
    least = min(max(LEAST_RUNS, test.trials / test.finalists), most) if test.finalists > 1 else most
    best_chances = passing.chances(most)
    enough = max(min(least_chance, 0.9 * best_chances.max()), 1 / SAMPLES)
    needs = np.full(len(posterior.rows), np.inf)
    for runs in np.unique(np.geomspace(least, most, RUNGS).clip(max=most))[::-1]:
        needs[passing.chances(runs) >= enough] = runs
    needs[kept] = np.inf
    likely = np.flatnonzero(np.isfinite(needs))
    if len(likely):
        f = posterior.codec.objectives(posterior.means)
        chosen = likely[covering(f[likely], needs[likely], trials, f[kept])]
        return chosen, needs[chosen]
    if len(kept):
        return likely, needs[likely]
    violation = posterior.violation(posterior.means, aimed_margins(posterior, test))
    return np.array([violation.argmin()]), np.array([trials])
