"""Telling a broken machine from bad designs.

After a long run of failures, a worker gets a check: a design that succeeded earlier, whose result is not stored. If it
succeeds again, the designs were to blame. If three checks fail the machine is, and the worker gets no more trials.
"""

from collections import deque
from dataclasses import dataclass, field

LONG_RUN, RUN_AT_THE_END, LONGEST_RUN, CHECKS = 10, 5, 160, 3


@dataclass(slots=True)
class Record:
    """A worker's time since its last success."""

    failures: list[int] = field(default_factory=list)
    run: int = 0  # those of them that were no repeats
    failed_checks: int = 0

    @property
    def benched(self) -> bool:
        return self.failed_checks >= CHECKS


@dataclass
class EarlierFailures:
    """What a resumed study knows of the failures before it."""

    failing: list[int] = field(default_factory=list)  # the run at which it stands
    deferred: list[int] = field(default_factory=list)  # an outage's, to try again once a new design has succeeded
    repeats: list[int] = field(default_factory=list)  # an outage's, which are tried again at once
    retried: int = 0  # how many were, at the last outage


class Outages:
    """`sound` are trials that succeeded.

    `doubtful` are the failures after which no evaluation has both begun and succeeded: an outage may have caused them.
    Trials that are tried again make no run of failures, since an evaluator may refuse just those.
    """

    def __init__(self, sound: list[int], earlier: EarlierFailures, checks: bool) -> None:
        doubtful = list(earlier.failing)
        self.sound = deque(sound, maxlen=CHECKS if checks else 0)
        self.deferred = list(earlier.deferred)
        self._due: list[int] = []  # deferred until now
        self._repeats = set(earlier.repeats)
        self.doubtful = doubtful
        self.run = len(doubtful)  # failures since the last success of any worker
        self.cause = ""  # of the last check that failed
        self.lost_checks = 0
        self._long_run = LONG_RUN
        self._failures = len(doubtful)
        self._failures_at_start: dict[str, int] = {}  # when each worker was last given work
        self._records: dict[str, Record] = {}

    @property
    def has_doubts(self) -> bool:
        return bool(self.doubtful or self._records)

    def started(self, worker: str) -> None:
        self._failures_at_start[worker] = self._failures

    def succeeded(self, worker: str, trial: int) -> None:
        self.sound.append(trial)
        if self.deferred:
            self.end_deferral()
        if self.has_doubts:
            self._clear(worker)

    def failed(self, worker: str, trial: int) -> None:
        self.doubtful.append(trial)
        self._failures += 1
        record = self._records.setdefault(worker, Record())
        record.failures.append(trial)
        if trial not in self._repeats:
            self.run += 1
            record.run += 1

    def end_deferral(self) -> None:
        self._repeats.update(self.deferred)
        self._due += self.deferred
        self.deferred = []

    @property
    def owed(self) -> list[int]:
        """The deferred failures that have not been reopened yet."""
        return self._due + self.deferred

    def check_ended(self, worker: str, cause: str | None, lost: bool = False) -> None:
        if cause is None:
            if self.has_doubts:
                self._long_run = min(2 * self._long_run, LONGEST_RUN)  # checks cost evaluations
            self._clear(worker)
            return
        self.cause = cause
        self.lost_checks += lost
        self._records.setdefault(worker, Record()).failed_checks += 1

    def left(self, worker: str) -> None:
        self._failures_at_start.pop(worker, None)
        if not self.is_benched(worker):
            self._records.pop(worker, None)

    def _clear(self, worker: str) -> None:
        since_start = self._failures - self._failures_at_start.get(worker, 0)
        self.doubtful = self.doubtful[max(len(self.doubtful) - since_start, 0) :]
        self.run = self.lost_checks = 0
        if not self.is_benched(worker):
            self._records.pop(worker, None)

    def alarmed(self, at_the_end: bool) -> bool:
        """Whether every worker is in doubt."""
        # A slow success may come after the failures of an outage that began while it ran.
        ends_in_doubt = at_the_end and len(self.doubtful) >= RUN_AT_THE_END
        return bool(self.sound) and (ends_in_doubt or self.run >= self._long_run)

    def is_benched(self, worker: str) -> bool:
        return worker in self._records and self._records[worker].benched

    def check_for(self, worker: str, at_the_end: bool) -> int | None:
        """The trial to check this worker with, if it is in doubt."""
        record = self._records.get(worker) or Record()
        own_doubts = record.failed_checks or record.run >= self._long_run
        if self.alarmed(at_the_end) or (self.sound and own_doubts):
            return self.sound[-1 - record.failed_checks % len(self.sound)]
        return None

    def to_try_again(self) -> list[int]:
        """Each given once: deferred failures that are due, and a benched worker's when another has proved sound."""
        trials, self._due = self._due, []
        for record in self._records.values():
            if record.benched and record.failures and record.failures[-1] not in self.doubtful:
                trials += record.failures
                record.failures = []
        return trials

    def blameless(self) -> list[int]:
        """The failures to try again, if the study stops for an outage."""
        benched = (trial for record in self._records.values() if record.benched for trial in record.failures)
        return sorted({*self.doubtful, *self.owed, *benched})
