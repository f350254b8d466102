"""Bringing an optimizer to where a stored study stopped. The stored trials are the truth; a snapshot is a shortcut."""

from collections.abc import Callable

import numpy as np

from asktell.contract import snapshot
from asktell.contract.optimizer import Optimizer
from asktell.contract.records import Records, Status
from asktell.contract.settings import OBJECT
from asktell.errors import InputError


def resume(optimizer: Optimizer, saved: bytes, stored_since: Callable[[int], Records]) -> bool:
    """Make `optimizer` continue the study. False if it had to take the trials as a warm start.

    What the optimizer brings is kept: a larger budget, and results and enqueued designs that the study lacks.
    """
    problem, settings, budget = optimizer.problem, optimizer._settings, optimizer.budget
    brought, enqueued = optimizer._ledger.records(), optimizer._generations.enqueued
    objects = {name: settings.options[name] for name, value in settings.plain()["options"].items() if value == OBJECT}

    def load() -> tuple[bool, Records]:
        """Restore the snapshot with the results that came after it, and return the trials that it lacks."""
        try:
            exact = optimizer._load(snapshot.unpack(saved), objects)
        except InputError:
            exact = False
            Optimizer.__init__(optimizer, problem, settings)
        ledger = optimizer._ledger
        stored = stored_since(int(ledger.open_ids().min(initial=ledger.next_id)))
        known = int(np.searchsorted(stored.ids, ledger.next_id))
        _tell(optimizer, stored[:known])
        return exact, stored[known:]

    exact, later = load()
    if not exact or settings.asynchronous:  # an asynchronous run depends on timing, which was not stored
        optimizer._generations.adopt(later)
    elif not _replay(optimizer, later):
        exact = False
        _, later = load()
        optimizer._generations.adopt(later)

    generations, ledger = optimizer._generations, optimizer._ledger
    generations.budget = optimizer._settings.budget = max(generations.budget, budget)
    brought = brought[(brought.status != Status.OPEN) & ledger.unseen(brought.x)]
    brought.status = np.where(np.isnan(brought.y[:, 0]), Status.ADDED_FAILED, Status.ADDED)
    generations.adopt(brought)
    queued = {x.tobytes() for x in generations.enqueued}
    generations.enqueued += [x for x in enqueued if x.tobytes() not in queued and ledger.unseen(x[None])[0]]
    return exact


def _replay(optimizer: Optimizer, stored: Records) -> bool:
    """Ask again for each stored trial. False as soon as one comes out differently."""
    while len(stored):
        batch = optimizer.ask(len(stored))
        if not len(batch) or not np.array_equal(batch.x, stored.x[: len(batch)]):
            return False
        _tell(optimizer, stored[: len(batch)])
        stored = stored[len(batch) :]
    return True


def _tell(optimizer: Optimizer, stored: Records) -> None:
    closed = stored[stored.status != Status.OPEN]
    for trial, values in zip(closed.ids.tolist(), closed.y.tolist(), strict=True):
        optimizer._ledger.close(trial, values, stored.causes.get(trial), stored.notes.get(trial, {}))
