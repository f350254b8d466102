"""Starting from an earlier study, anything exported from one, or a table of the user's own."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.contract.engine import Engine
from asktell.contract.records import Records, Status
from asktell.errors import InputError, listed, located
from asktell.problem.codec import Codec
from asktell.problem.problem import Problem, column_names, seed_name
from asktell_adapters.storage.design_table import checked, entries_in, outputs_in, outside
from asktell_adapters.storage.study_file import StudyReader
from asktell_evaluators.tables.grid import Grid, Row, plain_cell
from asktell_evaluators.tables.headers import Layout
from asktell_evaluators.tables.reading import read_table, table_in
from asktell_evaluators.tables.table import Table
from asktell_evaluators.tables.text import MOST_TABLE_BYTES, decode, parse_json, read_bytes
from asktell_evaluators.tables.writing import plain_cells


def warm_start(engine: Engine, path: Path) -> tuple[int, int]:
    """Add the rows that have results or failed, and enqueue the others. Returns how many of each were new."""
    problem = engine.problem
    table = _read(path, problem)
    for doubt in table.doubts():
        warnings.warn(doubt, stacklevel=2)
    codec = engine.codec
    failed = np.array([status.lower().endswith("failed") for status in table.texts("status")], dtype=bool)
    y = outputs_in(table, codec, failed)
    entries = entries_in(table, codec)
    known = ~np.isnan(y[:, 0])
    kept = _keep_what_still_fits(table, codec, entries, known | failed)
    x = checked(table, codec, entries[kept])
    y = y[kept]
    known = known[kept]
    failed = failed[kept]
    _check_rules(table, codec, x, known | failed)

    causes = {row: cause or "it failed earlier" for row, cause in enumerate(table.texts("cause")) if failed[row]}
    status = np.where(failed, Status.ADDED_FAILED, Status.ADDED)
    results = Records(np.arange(len(x)), x, y, status, causes, {})[known | failed]
    used = engine.add(results)
    _report_unused(engine, table, results[~used])
    to_try = x[~known & ~failed]
    engine.schedule.enqueued += list(to_try)
    return int(used.sum()), len(to_try)


def _report_unused(engine: Engine, table: Table, unused: Records) -> None:
    known = engine.ledger.y[engine.ledger.first_rows(unused.x)]
    alike = np.isclose(known, unused.y, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    for chosen, why in ((alike, "that repeat a result"), (~alike, "whose designs have other results, which were kept")):
        if chosen.any():
            rows = listed(np.array(table.rows)[unused.ids[chosen]], 5)
            warnings.warn(f"{table.place}: left out {chosen.sum():,} {why} (row {rows})", stacklevel=2)


def _keep_what_still_fits(table: Table, codec: Codec, entries: Floats, evaluated: Bools) -> Bools:
    """Changing bounds or choices is a common reason to start again, so results that no longer fit are only left out."""
    wrong = outside(codec, entries) & evaluated[:, None]
    left_out = wrong.any(axis=1)
    if not left_out.any() or left_out.all():
        return np.ones(len(table), dtype=bool)
    rows = listed(np.array(table.rows)[left_out], 5)
    names = np.array(column_names(codec.problem))[wrong.any(axis=0)]
    why = f"beyond the bounds, steps or choices of {listed(names, 5)}"
    warnings.warn(f"{table.place}: left out {left_out.sum():,} {why} (row {rows})", stacklevel=2)
    table.keep(np.asarray(~left_out))
    return np.asarray(~left_out)


def _read(path: Path, problem: Problem) -> Table:
    required = {name: [name] for name in column_names(problem)}
    optional = {name: [name] for name in (*problem.outputs, "status", "cause")}
    if seed := seed_name(problem):
        optional[seed] = required.pop(seed)
    layout = Layout(required, optional, stacked=False)
    if path.is_dir() or path.suffix == ".db":
        with StudyReader(path) as study, located(path):
            return table_in(Grid(_study_rows(study)), str(path), layout)
    if path.suffix.lower() == ".json":
        with located(path):
            return table_in(Grid(_json_rows(path)), str(path), layout)
    return read_table(path, layout, usual_sheet="trials")


def _study_rows(study: StudyReader) -> Iterator[Row]:
    noted = study.note_names()  # one may be what a new limit is on
    for index, block in enumerate(study.blocks()):
        columns = block.columns(study.codec, noted)
        if index == 0:
            yield 0, list(columns)
        yield from (
            (row[0], list(map(plain_cell, row))) for row in zip(*map(plain_cells, columns.values()), strict=True)
        )


def _json_rows(path: Path) -> Iterator[Row]:
    data = parse_json(decode(read_bytes(path, MOST_TABLE_BYTES), path))
    rows = data.get("trials") if isinstance(data, dict) else data
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError('expected a list of objects, alone or under "trials"')
    header = list({name: None for row in rows for name in row})
    yield 0, header
    yield from ((number, [plain_cell(row.get(name)) for name in header]) for number, row in enumerate(rows, start=1))


def _check_rules(table: Table, codec: Codec, x: Floats, evaluated: Bools) -> None:
    broken = ~codec.keeps_rules(x)
    table.check(broken & ~evaluated, lambda at: f"it breaks the rule {codec.rules.broken_by(x[at])[0]!r}")
    if broken.any():
        rows = listed(np.array(table.rows)[broken], 5)
        rule = codec.rules.broken_by(x[broken.argmax()])[0]
        message = f"kept {broken.sum():,} on record only, as they break a rule such as {rule!r} (row {rows})"
        warnings.warn(f"{table.place}: {message}", stacklevel=2)
