"""A trial's life cycle, and who holds which trial."""

from collections import OrderedDict
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import islice

from asktell.trials import Trial

MOST_OPEN_TRIALS = 1000  # for each worker
QUEUED, LEASED, CLOSED = "queued", "leased", "closed"

# Any pair that is not here changes nothing, such as a second result.
LIFE_CYCLE = {
    (QUEUED, "lease"): LEASED,
    (QUEUED, "result"): CLOSED,  # late, from a worker that was given up on
    (LEASED, "result"): CLOSED,  # from the holder or from anyone else: the first counts
    (LEASED, "release"): QUEUED,
}


@dataclass(slots=True)
class Worker:
    name: str
    held: set[int] = field(default_factory=set)
    since: float = 0.0  # when it last got trials or gave results
    deadline: float | None = None
    batch: int = 1  # how many trials it gets at a time
    finished: int = 0
    check: int | None = None  # a closed trial that it is evaluating again; see `outages`


@dataclass(slots=True)
class Lease:
    trial: Trial
    stage: str = QUEUED
    holder: Worker | None = None
    strikes: int = 0
    suspect: bool = False  # it was lost or put off once, so it travels alone and a second time points to it


class Leases:
    """The open trials. A closed one is dropped."""

    def __init__(self) -> None:
        self.open: dict[int, Lease] = {}
        self.queue: OrderedDict[int, Lease] = OrderedDict()

    def add(self, trial: Trial, urgent: bool = False) -> None:
        self.open[trial.id] = self.queue[trial.id] = Lease(trial)
        self.queue.move_to_end(trial.id, last=not urgent)

    def apply(self, trial: int, happening: str, worker: Worker | None = None) -> bool:
        """Move a trial on by `LIFE_CYCLE`, and say whether it moved."""
        lease = self.open.get(trial)
        if lease is None or (stage := LIFE_CYCLE.get((lease.stage, happening))) is None:
            return False
        if lease.holder:
            lease.holder.held.remove(trial)
        else:
            del self.queue[trial]
        lease.stage, lease.holder = stage, worker
        if worker:
            worker.held.add(trial)
        elif stage == QUEUED:
            self.queue[trial] = lease
            self.queue.move_to_end(trial, last=False)  # a generation may be waiting for it
        else:
            del self.open[trial]
        return True

    def lease(self, worker: Worker, count: int, passed_over: Container[int] = ()) -> list[Trial]:
        """From the head of the queue. If all are `passed_over`, the one that has waited longest goes."""
        others = (lease for trial, lease in self.queue.items() if trial not in passed_over)
        trials: list[Trial] = []
        for lease in list(islice(others, count)) or [next(reversed(self.queue.values()))]:
            if lease.suspect and trials:
                break
            self.apply(lease.trial.id, "lease", worker)
            trials.append(lease.trial)
            if lease.suspect:
                break
        return trials
