"""Which designs go to confirmation, and how many runs each needs there."""

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.surrogates.noisy.posterior import Beliefs
from asktell.surrogates.noisy.selection import LEAST_RUNS, Test, aimed_margins, covering

SCENARIOS, RUNGS = 400, 7


class Outlook:
    """Scenarios of how confirmation may go. Each design has had so many `runs` of it, with these `sums`."""

    def __init__(self, beliefs: Beliefs, certainty: float, runs: Ints, sums: Floats, rng: Rng) -> None:
        self._beliefs, self._certainty = beliefs, certainty
        self._runs = runs[:, None].astype(float)
        self._sums = sums
        self._means = beliefs.scenarios(SCENARIOS, rng)
        self._luck = rng.standard_normal(self._means.shape) * beliefs.deviations

    def chances(self, more: Floats | float) -> Floats:
        """For each design, that so many more runs show it to meet every limit. A flaky design has none."""
        beliefs = self._beliefs
        added = np.reshape(more, (-1, 1))
        total = self._runs + added
        sampled = (self._sums + added * self._means + np.sqrt(added) * self._luck) / total
        observed = np.where(beliefs.deviations > 0, sampled, self._means).reshape(-1, sampled.shape[2])
        excesses = beliefs.codec.excesses(observed).reshape(SCENARIOS, len(total), -1)
        passed = (excesses + beliefs.margins(total, self._certainty) <= 0).all(axis=2)
        return np.where(beliefs.flakiness > 0, 0, np.mean(passed, axis=0))


def nominated(
    beliefs: Beliefs, outlook: Outlook, test: Test, trials: float, least_chance: float, kept: Ints
) -> tuple[Ints, Floats]:
    """New finalists beside those `kept`, and the runs that each needs. They are the best that are likely to pass."""
    most = min(test.runs, trials) if test.finalists > 1 else trials
    least = min(max(LEAST_RUNS, test.trials / test.finalists), most) if test.finalists > 1 else most
    best_chances = outlook.chances(most)
    enough = max(min(least_chance, 0.9 * best_chances.max()), 1 / SCENARIOS)
    needs = np.full(len(beliefs.rows), np.inf)
    for runs in np.unique(np.geomspace(least, most, RUNGS).clip(max=most))[::-1]:
        needs[outlook.chances(runs) >= enough] = runs
    needs[kept] = np.inf
    likely = np.flatnonzero(np.isfinite(needs))
    if len(likely):
        f = beliefs.codec.objectives(beliefs.means)
        chosen = likely[covering(f[likely], needs[likely], trials, f[kept])]
        return chosen, needs[chosen]
    if len(kept):
        return likely, needs[likely]
    violation = beliefs.violation(beliefs.means, aimed_margins(beliefs, test))
    return np.array([violation.argmin()]), np.array([trials])
