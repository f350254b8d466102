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
from asktell.problem.variables import UNKNOWN_SEED, Listed, Seed, Variable, bounds
from asktell_adapters.storage.study_file import StudyReader
from asktell_evaluators.tables.cells import cell_text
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
    variables = [variable for variable in problem.variables.values() for _ in range(variable.size or 1)]
    columns = dict(zip(column_names(problem), variables, strict=True))
    y = np.column_stack([table.numbers(name, default=np.nan) for name in problem.outputs])
    failed = np.array([status.lower().endswith("failed") for status in table.texts("status")], dtype=bool)
    kept = _keep_within_bounds(table, engine.codec, columns, failed | ~np.isnan(y).all(axis=1))
    x, y, failed = _designs(table, engine.codec, columns), y[kept], failed[kept]
    known = ~np.isnan(y).any(axis=1) & ~failed
    partial = ~np.isnan(y).all(axis=1) & ~known & ~failed
    table.check(
        partial, lambda at: f"{problem.outputs[np.isnan(y[at]).argmax()]} is missing; give every output or none"
    )
    y[failed] = np.nan
    _check_rules(table, engine.codec, x, known | failed)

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


def _keep_within_bounds(table: Table, codec: Codec, columns: dict[str, Variable], evaluated: Bools) -> Bools:
    """Narrowing the bounds is a common reason to start again, so earlier results beyond them are only left out."""
    x = _unchecked(table, codec, columns)
    outside = _outside(codec, x).any(axis=1) & evaluated
    if outside.any() and not outside.all():
        rows = listed(np.array(table.rows)[outside], 5)
        warnings.warn(
            f"{table.place}: left out {outside.sum():,} beyond the bounds or between steps (row {rows})", stacklevel=2
        )
        table.keep(~outside)
        return ~outside
    return np.ones(len(table), dtype=bool)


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
    for index, block in enumerate(study.blocks()):
        block.notes = {}
        columns = block.columns(study.codec)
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


def _unchecked(table: Table, codec: Codec, columns: dict[str, Variable]) -> Floats:
    """Rows of `x`. A cell of an inactive variable may hold anything that could be its value, or nothing."""
    x = np.column_stack([_entries(table, name, variable) for name, variable in columns.items()])
    return codec.layout.idled(x)


def _outside(codec: Codec, x: Floats) -> Bools:
    layout = codec.layout
    is_beyond: Bools = (layout.step == 0) & ((x < layout.low) | (x > layout.high))
    return layout.off_grid(x) | is_beyond


def _designs(table: Table, codec: Codec, columns: dict[str, Variable]) -> Floats:
    x, names = _unchecked(table, codec, columns), list(columns)
    is_empty = np.asarray(np.isnan(x).any(axis=1))
    table.check(is_empty, lambda at: f"{names[np.isnan(x[at]).argmax()]} is empty, and needs a value")
    wrong = _outside(codec, x)

    def cause(row: int) -> str:
        column = int(wrong[row].argmax())
        (low, high), value = bounds(columns[names[column]]), x[row, column]
        step = codec.layout.step[column]
        wanted = "a whole number" if step == 1 and low % 1 == 0 else f"{low:g} plus a multiple of {step:g}"
        if not low <= value <= high:
            wanted = f"at least {low:,g}" if value < low else f"at most {high:,g}"
        return f"{names[column]} must be {wanted}, but is {value:g}"

    table.check(np.asarray(wrong.any(axis=1)), cause)
    for name, order in codec.layout.spans.items():
        if order in codec.layout.orders:
            repeats = np.asarray((np.diff(np.sort(x[:, order]), axis=1) == 0).any(axis=1))
            table.check(repeats, lambda _, name=name: f"{name} must have each item once")  # type: ignore[misc]
    return codec.layout.on_grid(x)


def _check_rules(table: Table, codec: Codec, x: Floats, evaluated: Bools) -> None:
    broken = ~codec.keeps_rules(x)
    table.check(broken & ~evaluated, lambda at: f"it breaks the rule {codec.rules.broken_by(x[at])[0]!r}")
    if broken.any():
        rows, rule = listed(np.array(table.rows)[broken], 5), codec.rules.broken_by(x[broken.argmax()])[0]
        message = f"kept {broken.sum():,} on record only, as they break a rule such as {rule!r} (row {rows})"
        warnings.warn(f"{table.place}: {message}", stacklevel=2)


def _entries(table: Table, column: str, variable: Variable) -> Floats:
    """NaN for an empty cell of a conditional variable."""
    if isinstance(variable, Listed):
        texts = [cell_text(plain_cell(value), from_text_file=False) for value in variable.values]
        empty = texts.index("") if "" in texts else -1 if variable.when else None
        indices = np.array(table.lookup(column, texts, "one of the variable's values", empty), dtype=float)
        return np.where(indices < 0, np.nan, indices)
    return table.numbers(column, UNKNOWN_SEED if isinstance(variable, Seed) else np.nan if variable.when else None)
