"""Who holds which open trial. One that nobody holds is queued."""

from collections import OrderedDict
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import islice

from asktell.trials import Trial

MOST_OPEN_TRIALS = 1000  # for each worker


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

    def close(self, trial: int) -> bool:
        """Whoever holds it, or if it is queued again: the first result counts. False if it was not open."""
        if lease := self.open.pop(trial, None):
            self._detach(lease)
        return lease is not None

    def release(self, trial: int) -> None:
        self._detach(lease := self.open[trial])
        self.queue[trial] = lease
        self.queue.move_to_end(trial, last=False)  # a generation may be waiting for it

    def _detach(self, lease: Lease) -> None:
        if lease.holder:
            lease.holder.held.remove(lease.trial.id)
            lease.holder = None
        else:
            del self.queue[lease.trial.id]

    def lease(self, worker: Worker, count: int, passed_over: Container[int] = ()) -> list[Trial]:
        """From the head of the queue. If all are `passed_over`, the one that has waited longest goes."""
        others = (lease for trial, lease in self.queue.items() if trial not in passed_over)
        trials: list[Trial] = []
        for lease in list(islice(others, count)) or [next(reversed(self.queue.values()))]:
            if lease.suspect and trials:
                break
            self._detach(lease)
            lease.holder = worker
            worker.held.add(lease.trial.id)
            trials.append(lease.trial)
            if lease.suspect:
                break
        return trials
