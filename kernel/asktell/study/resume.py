"""Bringing a run to where a stored study stopped. The stored trials are the truth; a snapshot is a shortcut."""

import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.engine import snapshot
from asktell.engine.engine import Engine, restored
from asktell.engine.records import Records, Status
from asktell.engine.settings import OBJECT
from asktell.errors import InputError
from asktell.problem.variables import UNKNOWN_SEED


def resumed(
    given: Engine, saved: bytes, stored_since: Callable[[int], Records], after_outage: bool
) -> tuple[Engine, bool]:
    """An engine that continues the study, and whether it does so exactly or takes the trials as a warm start.

    `after_outage`, failures have been reopened. Trials that were asked in the light of those, and have no result,
    are left out, so that the study goes on as if there had been no outage.
    """
    engine, exact, later = _at_snapshot(given, saved, stored_since)
    asynchronous = given.settings.asynchronous
    # An asynchronous search depends on timing, which was not stored. A noisy study's later rounds are planned whole.
    in_a_round = engine.settings.noisy and engine.schedule.phase != "search"
    if not exact or (asynchronous and not in_a_round):
        engine.schedule.adopt(later)
    elif not _may_go(_replay(engine, later), after_outage):
        engine, _, later = _at_snapshot(given, saved, stored_since)
        engine.schedule.adopt(later)
        exact = asynchronous
    return engine, exact


def _at_snapshot(given: Engine, saved: bytes, stored_since: Callable[[int], Records]) -> tuple[Engine, bool, Records]:
    """The snapshot's engine with the results that came after it, whether it is exact, and the trials that it lacks."""
    settings = given.settings
    objects = {name: settings.options[name] for name, value in settings.plain()["options"].items() if value == OBJECT}
    try:
        engine, exact = restored(snapshot.unpack(saved), objects)
    except InputError:
        engine = Engine(given.problem, settings)
        exact = False
    ledger = engine.ledger
    stored = stored_since(min([*ledger.open_ids().tolist(), *ledger.causes, ledger.next_id]))
    engine.reopen(stored.ids[stored.status != Status.FAILED].tolist())
    known = int(np.searchsorted(stored.ids, ledger.next_id))
    _tell(engine, stored[:known])
    return engine, exact, stored[known:]


def _replay(engine: Engine, stored: Records) -> Records | None:
    """Ask again for each stored trial. Returns those that did not come; or None, if one came out differently."""
    while len(stored):
        batch = engine.ask(len(stored))
        if not len(batch):
            break
        if not np.array_equal(batch.x, stored.x[: len(batch)]):
            return None
        _tell(engine, stored[: len(batch)])
        stored = stored[len(batch) :]
    return stored


def _may_go(left: Records | None, after_outage: bool) -> bool:
    return left is not None and (not len(left) or (after_outage and not left.status.any()))


def _tell(engine: Engine, stored: Records) -> None:
    closed = stored[stored.status != Status.OPEN]
    for trial, values in zip(closed.ids.tolist(), closed.y.tolist(), strict=True):
        engine.ledger.close(trial, values, stored.causes.get(trial), stored.notes.get(trial, {}))


def bring(given: Engine, engine: Engine) -> None:
    """Keep what `given` brings: its budget, and results and enqueued designs that the study lacks."""
    schedule = engine.schedule
    engine.set_budget(given.budget)
    brought = given.ledger.records()
    brought = brought[brought.status != Status.OPEN]
    brought.status = np.where(np.isnan(brought.y[:, 0]), Status.ADDED_FAILED, Status.ADDED)
    brought = brought[lacking(engine.ledger.records(), brought)]
    if left_out := int((~engine.add(brought)).sum()):
        warnings.warn(
            f"left out {left_out:,} of the warm start's results, as the study has others for their designs",
            stacklevel=2,
        )
    queued = {x.tobytes() for x in schedule.enqueued}
    schedule.enqueued += [x for x in given.schedule.enqueued if x.tobytes() not in queued and not _was_asked(engine, x)]


def beyond_budget(engine: Engine, budget: int) -> range:
    """The last trials, which were asked under a larger budget and have not run."""
    ledger = engine.ledger
    first = ledger.next_id
    while ledger.next_id - first < ledger.used - budget and ledger.status[first - 1 - ledger.first_id] == Status.OPEN:
        first -= 1
    return range(first, ledger.next_id)


def lacking(stored: Records, brought: Records) -> Bools:
    """Which results are not yet stored. The same command again brings the same ones, and they must not count twice."""
    if not len(brought):
        return np.zeros(0, dtype=bool)
    spare = Counter(_keys(stored[stored.status != Status.OPEN]))
    is_new = np.empty(len(brought), dtype=bool)
    for index, key in enumerate(_keys(brought)):
        spare[key] -= 1
        is_new[index] = spare[key] < 0
    return is_new


def _keys(records: Records) -> list[bytes]:
    return [row.tobytes() for row in np.hstack([records.x, np.nan_to_num(records.y, nan=np.inf) + 0.0])]


def _was_asked(engine: Engine, x: Floats) -> bool:
    codec = engine.codec
    if codec.seed_name is None or codec.seeds_of(x[None])[0] != UNKNOWN_SEED:
        return not engine.ledger.unseen(x[None])[0]
    return bool((codec.designs_of(engine.ledger.records().x) == codec.designs_of(x)).all(axis=1).any())
