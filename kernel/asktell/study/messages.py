"""What goes into the study actor, and what comes out."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:  # workers import this module, and start without numpy
    from asktell.engine.records import Records
    from asktell.trials import Trial


class Outcome(NamedTuple):
    """What became of one evaluation: `values` in the order of the problem's outputs, or a `cause` of failure."""

    trial: int
    values: list[float]
    notes: dict[str, Any]
    cause: str | None = None
    crashed: bool = False  # the evaluator died, which may not be the design's fault
    later: bool = False  # it cannot run at present, which is no fault of the design's


@dataclass(slots=True)
class Asks:
    """A worker waits for trials: `least` if that many are ready, and up to `most` if evaluations are cheap."""

    worker: str
    most: int = 1
    least: int = 1


@dataclass(slots=True)
class StopsWaiting:
    worker: str


@dataclass(slots=True)
class Delivers:
    worker: str
    outcomes: list[Outcome]


@dataclass(slots=True)
class Leaves:
    """A worker is gone. If it was `lost`, its trial may be what killed it."""

    worker: str
    lost: bool


@dataclass(slots=True)
class ExpectsWorkers:
    """Workers are about to be sent for. The first generation is chosen now, to show how many there is work for."""


@dataclass(slots=True)
class TimePasses:
    """The only event that hands out trials. Like the one above, it may take as long as a model fit."""


Event = Asks | StopsWaiting | Delivers | Leaves | ExpectsWorkers | TimePasses


@dataclass(slots=True)
class StoreTrials:
    records: "Records"


@dataclass(slots=True)
class StoreResults:
    worker: str
    seconds: float | None  # for each trial, from lease to result
    outcomes: list[Outcome]


@dataclass(slots=True)
class StoreState:
    state: dict[str, Any]


@dataclass(slots=True)
class StoreReopened:
    """These failures were a machine's fault, and their trials are open again."""

    trials: list[int]


@dataclass(slots=True)
class StoreSnapshot:
    """Something happened that the rows do not show, such as a new round among a noisy study's finalists."""


@dataclass(slots=True)
class Send:
    """To be carried out only after everything to be stored before it is committed."""

    worker: str
    trials: "list[Trial]"
    check: bool = False  # the trial is closed, and this result will not be stored


@dataclass(slots=True)
class Stop:
    error: str | None = None
    outage: list[int] = field(default_factory=list)  # the failures to try again on resuming
    checks_differ: bool = False  # they failed in another way than the trials, so repeating may be what fails


Command = StoreTrials | StoreResults | StoreState | StoreReopened | StoreSnapshot | Send | Stop
