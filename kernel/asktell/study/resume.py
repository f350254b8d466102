"""Bringing a run to where a stored study stopped. The stored trials are the truth; a snapshot is a shortcut."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.contract import snapshot
from asktell.contract.engine import Engine, restored
from asktell.contract.records import Records, Status
from asktell.contract.settings import OBJECT
from asktell.errors import InputError
from asktell.problem.variables import UNKNOWN_SEED


def resumed(given: Engine, saved: bytes, stored_since: Callable[[int], Records]) -> tuple[Engine, bool]:
    """An engine that continues the study, and whether it does so exactly or takes the trials as a warm start.

    What `given` brings is kept: a larger budget, and results and enqueued designs that the study lacks.
    """
    engine, exact, later = _at_snapshot(given, saved, stored_since)
    if not exact or given.settings.asynchronous:  # an asynchronous run depends on timing, which was not stored
        engine.schedule.adopt(later)
    elif not _replay(engine, later):
        engine, _, later = _at_snapshot(given, saved, stored_since)
        engine.schedule.adopt(later)
        exact = False
    _bring(given, engine)
    return engine, exact


def _at_snapshot(given: Engine, saved: bytes, stored_since: Callable[[int], Records]) -> tuple[Engine, bool, Records]:
    """The snapshot's engine with the results that came after it, whether it is exact, and the trials that it lacks."""
    settings = given.settings
    objects = {name: settings.options[name] for name, value in settings.plain()["options"].items() if value == OBJECT}
    try:
        engine, exact = restored(snapshot.unpack(saved), objects)
    except InputError:
        engine, exact = Engine(given.problem, settings), False
    ledger = engine.ledger
    stored = stored_since(int(ledger.open_ids().min(initial=ledger.next_id)))
    known = int(np.searchsorted(stored.ids, ledger.next_id))
    _tell(engine, stored[:known])
    return engine, exact, stored[known:]


def _replay(engine: Engine, stored: Records) -> bool:
    """Ask again for each stored trial. False as soon as one comes out differently."""
    while len(stored):
        batch = engine.ask(len(stored))
        if not len(batch) or not np.array_equal(batch.x, stored.x[: len(batch)]):
            return False
        _tell(engine, stored[: len(batch)])
        stored = stored[len(batch) :]
    return True


def _tell(engine: Engine, stored: Records) -> None:
    closed = stored[stored.status != Status.OPEN]
    for trial, values in zip(closed.ids.tolist(), closed.y.tolist(), strict=True):
        engine.ledger.close(trial, values, stored.causes.get(trial), stored.notes.get(trial, {}))


def _bring(given: Engine, engine: Engine) -> None:
    schedule = engine.schedule
    engine.extend(given.budget)
    brought = given.ledger.records()
    brought = brought[brought.status != Status.OPEN]
    brought = brought[_lacking(engine, brought)]
    brought.status = np.where(np.isnan(brought.y[:, 0]), Status.ADDED_FAILED, Status.ADDED)
    schedule.adopt(brought)
    queued = {x.tobytes() for x in schedule.enqueued}
    schedule.enqueued += [x for x in given.schedule.enqueued if x.tobytes() not in queued and not _was_asked(engine, x)]


def _lacking(engine: Engine, brought: Records) -> Bools:
    """The same command again brings the same warm start, whose replications must not count twice."""
    if not engine.settings.noisy:
        return engine.ledger.unseen(brought.x)
    stored = engine.ledger.records()
    spare = Counter(row.tobytes() for row in np.hstack([stored.x, stored.y]))
    lacking: Bools = (engine.codec.seeds_of(brought.x) == UNKNOWN_SEED) | engine.ledger.unseen(brought.x)
    for index, row in enumerate(np.hstack([brought.x, brought.y])):
        spare[row.tobytes()] -= 1
        lacking[index] &= spare[row.tobytes()] < 0
    return lacking


def _was_asked(engine: Engine, x: Floats) -> bool:
    codec = engine.codec
    if codec.seed_name is None or codec.seeds_of(x[None])[0] != UNKNOWN_SEED:
        return not engine.ledger.unseen(x[None])[0]
    return bool((codec.designs_of(engine.ledger.records().x) == codec.designs_of(x)).all(axis=1).any())
