"""A study whose trials are experiments: designs go out as a table, and come back filled in."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.contract.engine import Engine
from asktell.contract.records import Status
from asktell.errors import InputError, listed
from asktell.problem.problem import column_names
from asktell_adapters.storage.design_table import checked, entries_in, outputs_in
from asktell_adapters.storage.opening import attach, put_snapshot
from asktell_adapters.storage.stored import engine_in
from asktell_adapters.storage.study_file import StudyFile
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table
from asktell_evaluators.tables.table import Table

SAVED_DIGITS = 1e-7  # a share of a number, that a spreadsheet may lose in saving it
_FAILED, _NOT_FAILED = ("failed", "fail", "failure"), ("", "open", "done", "ok")


class Told(NamedTuple):
    engine: Engine
    done: int
    failed: int
    amended: list[int]


def ask(given: Engine, study: StudyFile, subject: dict[str, Any], count: int) -> tuple[Engine, dict[str, Any]]:
    """The open trials, with new ones up to `count`, as columns to fill in.

    A study that starts here is asynchronous, so that one slow experiment holds up no others.
    """
    is_new = study.blank
    engine = attach(given, study, subject)
    first = engine.ledger.next_id
    while engine.ledger.open < count and len(engine.ask(count - engine.ledger.open)):
        pass
    with study.transaction():
        study.put_facts(by_hand=is_new or study.fact("by_hand", False))
        study.put_trials(engine.ledger.records(first))
        _store_state(engine, study)
    batch = engine.pending()[:count]
    blanks = [None] * len(batch)
    columns = {"trial": batch.ids, **engine.codec.columns(batch.x)}
    return engine, columns | dict.fromkeys([*engine.codec.outputs, "status"], blanks)


def _store_state(engine: Engine, study: StudyFile) -> None:
    study.put_state(engine.state())
    put_snapshot(engine, study)


def tell(study: StudyFile, path: Path) -> Told:
    """Every row is checked before any is stored."""
    if (engine := engine_in(study)) is None:
        raise InputError(
            f"{study.path}: results cannot be told by hand to a study with history off, or with a division"
        )
    codec, ledger = engine.codec, engine.ledger
    optional = {name: [name] for name in (*column_names(codec.problem), "status", "cause")}
    table = read_table(
        path,
        Layout({name: [name] for name in ("trial", *codec.outputs)}, optional, stacked=False),
        usual_sheet="trials",
    )
    for doubt in table.doubts():
        warnings.warn(doubt, stacklevel=2)
    failed = _failed_rows(table)
    y = outputs_in(table, codec, failed)
    filled = failed | ~np.isnan(y[:, 0])
    table.keep(filled)
    y = y[filled]
    failed = failed[filled]
    ids = _trial_ids(table, ledger.next_id)
    x = _designs_run(table, engine, ids)

    is_open = ledger.status[ids] == Status.OPEN
    alike = np.isclose(ledger.y[ids], y, rtol=SAVED_DIGITS, atol=0, equal_nan=True).all(axis=1)
    if (differing := ~is_open & ~alike).any():
        advice = "To replace a result, withdraw it with `asktell retry DIR --trial ID`, and tell it again"
        warnings.warn(
            f"{table.place}: trial {listed(ids[differing], 10)} has another result, which stands. {advice}",
            stacklevel=2,
        )
    amended = is_open & (x != ledger.x[ids]).any(axis=1)
    if (unlawful := amended & ~codec.keeps_rules(x)).any():
        warnings.warn(
            f"{table.place}: trial {listed(ids[unlawful], 10)} as run breaks a rule, and is never recommended",
            stacklevel=2,
        )
    causes = table.texts("cause")
    with study.transaction():
        for row in np.flatnonzero(is_open).tolist():
            trial = int(ids[row])
            if amended[row]:
                engine.amend(trial, x[row])
                study.amend(trial, x[row])
            ledger.close(trial, y[row].tolist(), (causes[row] or "the experiment failed") if failed[row] else None, {})
        study.close_trials(ledger.records()[ids[is_open]])
        _store_state(engine, study)
    return Told(engine, int((is_open & ~failed).sum()), int((is_open & failed).sum()), ids[amended].tolist())


def _failed_rows(table: Table) -> Bools:
    statuses = [status.lower() for status in table.texts("status")]
    unknown = np.array(
        [status not in (*_FAILED, *_NOT_FAILED, "added", "added-failed") for status in statuses], dtype=bool
    )
    table.check(unknown, lambda row: f"status is {statuses[row]!r}; write 'failed', or leave it empty")
    return np.array([status in _FAILED for status in statuses], dtype=bool)


def _trial_ids(table: Table, next_id: int) -> Ints:
    ids = table.numbers("trial", low=0, high=2**53, whole=True).astype(np.int64)
    table.check(ids >= next_id, lambda row: f"trial {ids[row]} was never asked for; is this another study's table?")
    repeats = np.ones(len(ids), dtype=bool)
    repeats[np.unique(ids, return_index=True)[1]] = False
    table.check(repeats, lambda row: f"trial {ids[row]} has a row above too")
    return ids


def _designs_run(table: Table, engine: Engine, ids: Ints) -> Floats:
    """As asked for, but for the cells that were changed."""
    codec = engine.codec
    asked = engine.ledger.x[ids]
    entries = entries_in(table, codec)
    if codec.seed_column is not None:
        entries[entries[:, codec.seed_column] == 0, codec.seed_column] = np.nan
    allowance = SAVED_DIGITS * (np.abs(asked) + 0.01 * (codec.layout.high - codec.layout.low) * ~codec.layout.log)
    unchanged = np.abs(entries - asked) <= allowance * (codec.layout.step == 0)
    # An empty cell means as asked, but a variable that the change turns on was not asked for.
    unchanged |= np.isnan(entries) & codec.layout.active(asked)
    return checked(table, codec, np.where(unchanged, asked, entries))
