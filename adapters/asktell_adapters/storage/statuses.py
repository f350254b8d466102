"""What a user's table says became of each row: the words under `status`, or under Optuna's `state`."""

import warnings
from itertools import compress
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.errors import listed, shown
from asktell.outputs import clean_cause
from asktell.problem.codec import Codec
from asktell_evaluators.tables.cells import folded
from asktell_evaluators.tables.table import Table

# With `open`, outputs count too, since an exported table may have been filled in.
_COUNTED = {"", "open", "added", "done", "ok", "complete", "completed", "finished", "converged"}
_COUNTED |= {"success", "successful", "succeeded"}
_FAILED = {"failed", "fail", "failure", "crash", "crashed", "error", "errored", "diverged", "invalid", "killed"}
_FAILED |= {"timeout", "timedout", "aborted", "abandoned", "cancelled", "canceled", "pruned"}
_UNFINISHED = {"running", "waiting", "pending", "queued", "planned"}
_KNOWN = _COUNTED | _FAILED | _UNFINISHED


class Outcomes(NamedTuple):
    y: Floats  # NaN for a row that failed, or has no result
    causes: list[str]  # empty unless the row failed

    @property
    def failed(self) -> Bools:
        return np.array(list(map(bool, self.causes)), dtype=bool)

    @property
    def closed(self) -> Bools:
        return np.asarray(self.failed | ~np.isnan(self.y[:, 0]))

    def of(self, rows: Bools) -> "Outcomes":
        return Outcomes(self.y[rows], list(compress(self.causes, rows)))


def take_state_for_status(table: Table) -> None:
    """Unless it has none of the usual words, as a column of the country's states would not."""
    for header in [header for header in table.others if folded(header) == "state" and "status" not in table]:
        if set(map(_word, table.with_other(header).texts(header))) & (_KNOWN - {""}):
            table.put("status", table.others.pop(header), header)
            table.near_misses = [pair for pair in table.near_misses if header not in pair and "status" not in pair]


def outcomes_in(table: Table, codec: Codec, usual_cause: str) -> Outcomes:
    """A row has every output or none. The outputs of one that failed, or is unfinished, are not read."""
    statuses = table.texts("status")
    words = {status: _word(status) for status in set(statuses)}
    header = table.headers.get("status")
    unknown = np.array([words[status] not in _KNOWN for status in statuses], dtype=bool)
    table.check(unknown, lambda row: f"{header} is {shown(statuses[row])}; write 'done' or 'failed', or leave it empty")
    failed = np.array([words[status] in _FAILED for status in statuses], dtype=bool)
    unfinished = np.array([words[status] in _UNFINISHED for status in statuses], dtype=bool)

    waiting = table.part(unfinished)
    early = sorted({row for name in codec.outputs for row in waiting.rows_with(name)})
    if early:
        why = f"as {header} says that it is unfinished"
        warnings.warn(f"{table.place}: the outputs in row {listed(early, 5)} are not used, {why}", stacklevel=2)
    y = np.full((len(table), len(codec.outputs)), np.nan)
    y[~failed & ~unfinished] = _outputs_in(table.part(~failed & ~unfinished), codec)

    causes = [""] * len(table)
    given = table.texts("cause")
    for row in np.flatnonzero(failed).tolist():
        word = words[statuses[row]]
        causes[row] = clean_cause(given[row] or (usual_cause if word.startswith("fail") else statuses[row]))
    return Outcomes(y, causes)


def _word(status: str) -> str:
    word = folded(status).removeprefix("trialstate.").replace("-", "").rstrip(".!")
    return "failed" if word.endswith("failed") else word


def _outputs_in(table: Table, codec: Codec) -> Floats:
    y = np.column_stack([table.numbers(name, default=np.nan) for name in codec.outputs])
    gaps = np.isnan(y)
    partial = np.asarray(gaps.any(axis=1) & ~gaps.all(axis=1))
    table.check(partial, lambda row: f"{codec.outputs[gaps[row].argmax()]} is missing; give every output or none")
    return y
