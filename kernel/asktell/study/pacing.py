"""Fitting a noisy study into a time limit, so that it still chooses and confirms."""

from collections import deque
from statistics import median

from asktell.engine.engine import Engine

REVIEWS = 20  # of the plan, evenly spread over the time
LEAST_RESULTS = 3
EARLY_MISFIT = 1.5  # a new plan restarts the search from its leaders, so an early one that is nearer than this stays
SPARE_TIME = 0.1  # of what is left, lest the next review cut the plan again


class Pacing:
    """Has the engine plan for as many trials as the time allows, and never more than its budget.

    In the first half, that goes by the time of an evaluation alone, which a slow start cannot distort and which errs
    on the long side. In the second it goes by the rate at which results have come, model fits included.
    """

    def __init__(self, engine: Engine, seconds: float) -> None:
        self._engine, self._seconds = engine, seconds
        self._durations: deque[float] = deque(maxlen=200)
        self._progress: list[tuple[float, int]] = []  # the time and the results, at each review
        self._next_review = 0.0

    def note(self, seconds: float) -> None:
        self._durations.append(seconds)

    def review(self, elapsed: float, workers: int) -> None:
        engine = self._engine
        if elapsed >= self._seconds:
            if engine.phase == "confirm":  # on the runs that it has
                engine.replan(engine.asked)
            return
        if elapsed < self._next_review:
            return
        self._next_review = elapsed + self._seconds / REVIEWS
        results, left = engine.evaluations, self._seconds - elapsed
        self._progress.append((elapsed, results))
        if len(self._durations) < LEAST_RESULTS or not workers:
            return
        if elapsed < self._seconds / 2:
            planned = self._affordable(results + left * workers / max(median(self._durations), 1e-9))
            fits = 1 / EARLY_MISFIT < planned / engine.planned < EARLY_MISFIT
            if engine.phase == "search" and not fits:
                engine.replan(planned)
            return
        then, results_then = max((past for past in self._progress if past[0] <= elapsed / 2), default=(0.0, 0))
        to_come = left * (results - results_then) / (elapsed - then)
        if to_come > 0 and results + to_come < engine.planned:
            engine.replan(min(self._affordable(results + (1 - SPARE_TIME) * to_come), engine.planned))

    def _affordable(self, trials: float) -> int:
        return min(max(int(trials), self._engine.asked + 1), self._engine.budget)
