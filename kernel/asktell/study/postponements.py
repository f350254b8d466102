"""Telling a busy licence from a design that is put off every time.

A worker that has put a trial off runs something else next, as a witness: another trial, or else a check (see
`outages`). If the witness succeeds, the trial has a strike. Each strike adds a try before the next witness, so a
licence that comes back after a pause comes back to the trial itself. Any sign of a busy licence clears all strikes.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

from asktell.study.leases import Worker

STRIKES, STRIKES_IF_EVER_BUSY = 4, 6
REFUSALS_BETWEEN_CHECKS = 20  # once a check was put off; one that runs costs an evaluation
MOST_POSTPONED = 10  # beyond so many, no new designs are asked as witnesses
UNDER_WAY_SECONDS = 3.0  # an evaluation that outlasts two refusals by this much is taken to be running
SHOWN_CHARACTERS = 200


@dataclass(slots=True)
class _Record:
    strikes: int = 0
    tries: int = 0  # since the last strike
    witnesses: set[str] = field(default_factory=set)  # the workers whose next success is a strike


class Postponements:
    def __init__(self) -> None:
        self.cause = ""  # of the latest refusal, in one line
        self._refusal_seconds = 0.0
        self._since: float | None = None  # the first refusal after the latest success
        self.refused: set[str] = set()  # the workers whose latest evaluation was put off
        self._records: dict[int, _Record] = {}
        self._most_strikes = STRIKES
        self._refusals_before_check = 0

    def __len__(self) -> int:
        return len(self._records)

    def put_off(self, worker: Worker, trial: int, cause: str, now: float) -> None:
        self._note_refusal(worker, cause, now)
        self._refusals_before_check -= 1
        record = self._records.setdefault(trial, _Record())
        record.tries += 1
        if record.tries > record.strikes:
            record.witnesses.add(worker.name)

    def check_put_off(self, worker: Worker, cause: str, now: float) -> None:
        self._note_refusal(worker, cause, now)
        self._refusals_before_check = REFUSALS_BETWEEN_CHECKS
        self._acquit()

    def ran(self, worker: str, trial: int | None, succeeded: bool) -> None:
        """A trial or a check has ended in anything but a refusal."""
        self.refused.discard(worker)
        was_put_off = trial is not None and self._records.pop(trial, None) is not None
        if succeeded or not self._records:
            self._since, self._refusals_before_check = None, 0
        if succeeded and was_put_off:
            self._acquit()
        elif succeeded:
            for record in self._records.values():
                if worker in record.witnesses:
                    record.strikes += 1
                    record.tries, record.witnesses = 0, set()

    def left(self, worker: str) -> None:
        self.refused.discard(worker)
        for record in self._records.values():
            record.witnesses.discard(worker)

    def is_to_blame(self, trial: int) -> bool:
        return self._records[trial].strikes >= self._most_strikes

    def has_a_strike(self, trial: int) -> bool:
        return self._records[trial].strikes > 0

    def awaiting_witness(self, worker: str) -> set[int]:
        return {trial for trial, record in self._records.items() if worker in record.witnesses}

    def to_replace(self, queued: Collection[int]) -> int:
        """For how many of the queued trials a new design may be asked, to be a witness."""
        return sum(trial in queued for trial in self._records) if len(self._records) < MOST_POSTPONED else 0

    def check_is_due(self, workers: Collection[Worker]) -> bool:
        """One at a time, and only when nothing else is running."""
        return self._refusals_before_check <= 0 and not any(
            worker.check is not None or worker.held - self._records.keys() for worker in workers
        )

    def seconds_waited(self, now: float) -> float:
        return 0.0 if self._since is None else now - self._since

    def cause_of_wait(self, workers: Collection[Worker], now: float) -> str | None:
        if self.seconds_waited(now) < UNDER_WAY_SECONDS or not self.refused:
            return None
        busy = (worker for worker in workers if worker.held or worker.check is not None)
        longest = 2 * self._refusal_seconds + UNDER_WAY_SECONDS
        under_way = any(worker.name not in self.refused or now - worker.since > longest for worker in busy)
        return None if under_way else self.cause

    def _note_refusal(self, worker: Worker, cause: str, now: float) -> None:
        self.cause = " ".join(cause.split())[:SHOWN_CHARACTERS]
        self._refusal_seconds = now - worker.since
        self._since = now if self._since is None else self._since
        self.refused.add(worker.name)

    def _acquit(self) -> None:
        self._most_strikes = STRIKES_IF_EVER_BUSY
        self._records = {trial: _Record() for trial in self._records}
