"""A bandit for who makes the next batch: mostly the search, global or local, that has gained more of late."""

import numpy as np

from asktell.stateful import Stateful

GLOBAL, LOCAL = 0, 1
FADING = 0.93  # of the record, with each result
LEAST_SHARE, MOST_SHARE = 0.4, 0.85  # of the turns, for the local search
PATIENT_SHARE = 0.8
PRIOR = 0.05  # tries that each search is credited with as successes


class Turns(Stateful):
    def __init__(self) -> None:
        self.usual_gain = 0.0
        self.rewards = np.zeros(2)
        self.tries = np.zeros(2)
        self.owed = 0.5  # of a turn, to the local search

    def record(self, search: int, gain: float, results: int) -> None:
        """Gains shrink by orders of magnitude as a search converges, so each counts against those just before it."""
        fading = FADING**results
        self.usual_gain = fading * self.usual_gain + (1 - fading) * gain
        reward = (1 - fading) * gain / self.usual_gain if self.usual_gain > 0 else 0.0
        self.rewards[search] = fading * self.rewards[search] + (1 - fading) * reward
        self.tries[search] = fading * self.tries[search] + (1 - fading)

    def next(self, pays_later: bool) -> int:
        """A local search that `pays_later` has most turns, whatever it gains now."""
        rates = ((self.rewards + PRIOR) / (self.tries + PRIOR)) ** 2
        least = PATIENT_SHARE if pays_later else LEAST_SHARE
        self.owed += float(np.clip(rates[LOCAL] / rates.sum(), least, MOST_SHARE))
        if self.owed < 1:
            return GLOBAL
        self.owed -= 1
        return LOCAL
