"""Checking the arguments of `tell` and `fail` in full, before anything changes."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.contract.trials import Batch, Trial
from asktell.errors import InputError, listed, located, shown
from asktell.outputs import read_outputs

Which = Trial | Batch | int | Iterable[Trial | int]


def trial_id(which: Any, next_id: int) -> int:
    trial = which.id if isinstance(which, Trial) else which
    if type(trial) is not int and (isinstance(trial, bool) or not isinstance(trial, Integral)):
        raise InputError(f"expected a trial or its id, not {shown(which)}")
    if not 0 <= int(trial) < next_id:
        raise InputError(f"unknown trial id {trial}: no such trial was asked")
    return int(trial)


def trial_ids(which: Which, next_id: int) -> list[int]:
    several = which.ids.tolist() if isinstance(which, Batch) else which if is_several(which) else [which]
    return [trial_id(one, next_id) for one in several]  # type: ignore[union-attr]


def is_several(which: Which) -> bool:
    kind: type = type(which)
    return kind is Batch or (kind is not Trial and isinstance(which, Iterable) and kind is not str)


def as_matrix(outputs: Any, count: int, names: Sequence[str]) -> Floats | None:
    """Numbers for several trials as one row each, or None if they must be read singly."""
    if isinstance(outputs, dict) and outputs.keys() == set(names):
        if not all(isinstance(column, np.ndarray) and column.shape == (count,) for column in outputs.values()):
            return None
        outputs = np.column_stack([outputs[name] for name in names])
    if not isinstance(outputs, np.ndarray) or outputs.dtype.kind not in "fiub":
        return None
    if outputs.ndim == 1 and outputs.size == count * len(names) and (count <= 1 or len(names) == 1):
        return outputs.reshape(count, len(names))
    if outputs.shape != (count, len(names)):
        raise InputError(
            f"outputs must have the shape ({count}, {len(names)}) for {listed(names)}, not {outputs.shape}"
        )
    return outputs


def read_several(outputs: Any, ids: list[int], names: Sequence[str]) -> list[tuple[list[float], dict[str, Any]]]:
    """Values and notes for each trial, from a mapping of columns or a sequence of rows."""
    if isinstance(outputs, Mapping):
        columns = {name: _column(name, column, len(ids), name in names) for name, column in outputs.items()}
        outputs = [{name: column[row] for name, column in columns.items()} for row in range(len(ids))]
    rows = list(outputs) if isinstance(outputs, Iterable) else [outputs]
    if len(ids) == 1 and len(rows) == len(names) > 1:
        rows = [rows]
    if len(rows) != len(ids):
        raise InputError(f"outputs must have the shape ({len(ids)}, {len(names)}), but hold {len(rows)} rows")
    results = []
    for trial, row in zip(ids, rows, strict=True):
        with located(f"trial {trial}"):
            results.append(read_outputs(names, row))
    return results


def _column(name: str, column: Any, count: int, required: bool) -> list[Any]:
    column = column.tolist() if hasattr(column, "tolist") else column
    if isinstance(column, list | tuple) and len(column) == count:
        return list(column)
    if required and (count != 1 or isinstance(column, list | tuple)):
        raise InputError(f"the output {name!r} must have the shape ({count},), not be {shown(column)}")
    return [column] * count
