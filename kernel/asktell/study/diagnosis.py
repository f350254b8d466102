"""Whether failures mean that a study cannot go on, and the error that says so."""

import re
from collections.abc import Collection

from asktell.engine.engine import Engine
from asktell.study.leases import Worker
from asktell.study.messages import Stop
from asktell.study.outages import CHECKS, LONG_RUN, Outages
from asktell.trials import Trial


class Diagnosis:
    """`retried` is the length of the run of failures that this run of the study tries again."""

    def __init__(self, engine: Engine, outages: Outages, retried: int) -> None:
        self._engine, self._outages = engine, outages
        self.any_success = len(engine.result()) > 0 or bool(engine.sound_trials(1))
        self._first_count = max(LONG_RUN, 2 * retried)  # if all of these fail, the evaluator is broken
        self._first_causes: dict[int, str | None] = {}

    def sent(self, trials: list[Trial]) -> None:
        for trial in trials[: self._first_count - len(self._first_causes)]:
            self._first_causes.setdefault(trial.id, None)

    def closed(self, trial: int, cause: str | None) -> None:
        self.any_success |= cause is None
        if trial in self._first_causes:
            self._first_causes[trial] = cause

    def breakdown(self, workers: Collection[Worker], at_the_end: bool) -> Stop | None:
        if (fault := self._engine.baseline_fault()) and not any(worker.held for worker in workers):
            return Stop(fault)
        if self.any_success:
            return self._outage(workers)
        error = self._never_worked(at_the_end)
        return Stop(error, self._outages.blameless()) if error else None

    def _never_worked(self, at_the_end: bool) -> str | None:
        causes = list(self._first_causes.values())
        if causes and all(causes) and (at_the_end or len(causes) >= self._first_count):
            return (
                f"the first {len(causes)} trials all failed. If few designs can work, resume to try twice as many, "
                f"or begin a new study with one that works as a warm start. The first one's error:\n{causes[0]}"
            )
        if at_the_end and (self._engine.done or self._engine.failures()):
            return (
                f"no trial has a result. One of the errors:\n{next(iter(self._engine.records().causes.values()), '')}"
            )
        return None

    def _outage(self, workers: Collection[Worker]) -> Stop | None:
        """It is one when no worker is left that may yet succeed."""
        outages = self._outages
        if not outages.cause or not outages.has_doubts:
            return None
        all_benched = workers and all(outages.is_benched(worker.name) for worker in workers)
        all_dying = outages.lost_checks >= CHECKS and not any(worker.held for worker in workers)
        if not (all_benched or all_dying):
            return None
        blameless = outages.blameless()
        error = (
            f"{len(blameless):,} trials failed, and so do designs that succeeded earlier. So the fault is in the "
            "evaluator or its machine, and resuming tries them again. If the evaluator cannot run a design twice, set "
            f"checks = false under [evaluator], or checks=False in Python. The error:\n{outages.cause}"
        )
        causes = {_without_numbers(self._engine.records().causes.get(trial, "")) for trial in blameless}
        return Stop(error, blameless, checks_differ=_without_numbers(outages.cause) not in causes)


def _without_numbers(cause: str) -> str:
    return re.sub(r"-?\d[-+.\de]*", "", cause)
