"""Between the user's names, units and signs, and the arrays that the kernel works on."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from asktell.arrays import Array, Floats
from asktell.errors import InputError, check_keys, listed, mapping, number, shown, whole
from asktell.problem.limits import sides
from asktell.problem.problem import Problem, column_names, seed_name
from asktell.problem.variables import UNKNOWN_SEED, Choice, Real, Seed, Variable, bounds


class Codec:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.outputs = problem.outputs
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in problem.objectives.values()])
        limited = [
            (self.outputs.index(name), *side) for name, limit in problem.constraints.items() for side in sides(limit)
        ]
        self.limited_outputs = np.array([side[0] for side in limited], dtype=np.int64)
        self.side_signs = np.array([side[1] for side in limited])
        self.side_bounds = np.array([side[2] for side in limited])

        self._fields: list[tuple[str, int, Variable]] = []
        self.width = 0
        for name, variable in problem.variables.items():
            self._fields.append((name, self.width, variable))
            self.width += variable.size or 1
        self.seed_name = seed_name(problem)
        self.seed_column = next((at for _, at, variable in self._fields if isinstance(variable, Seed)), None)
        self._names = list(problem.variables)
        self._choices = [(n, at, v.values) for n, at, v in self._fields if isinstance(v, Choice) and not v.size]
        self._wholes = [(n, at) for n, at, v in self._fields if not isinstance(v, Real | Choice) and not v.size]
        self._vectors = [(n, slice(at, at + v.size), v) for n, at, v in self._fields if v.size]

    def objectives(self, y: Floats) -> Floats:
        """Rows of outputs as minimised objectives."""
        return cast(Floats, y[:, : len(self.signs)] * self.signs)

    def excesses(self, y: Floats) -> Floats:
        """For each side of each limit, how far rows of outputs exceed it. Zero or less meets it."""
        return cast(Floats, (y.take(self.limited_outputs, axis=1) - self.side_bounds) * self.side_signs)

    def designs_of(self, x: Floats) -> Floats:
        """Rows of trials without their seeds."""
        return x if self.seed_column is None else np.delete(x, self.seed_column, axis=-1)

    def seeds_of(self, x: Floats) -> Floats:
        return np.full(len(x), float(UNKNOWN_SEED)) if self.seed_column is None else x[:, self.seed_column]

    def seeded(self, designs: Floats, seeds: Floats) -> Floats:
        """The inverse of `designs_of`."""
        return designs if self.seed_column is None else np.insert(designs, self.seed_column, seeds, axis=1)

    def params(self, x: Floats) -> dict[str, Any]:
        """One design by names. Vectors of numbers are arrays; vectors of choices are lists."""
        row = x.tolist()
        firsts = [row[at] for _, at, _ in self._fields] if self._vectors else row
        params: dict[str, Any] = dict(zip(self._names, firsts, strict=False))
        for name, at in self._wholes:
            params[name] = int(row[at])
        for name, at, values in self._choices:
            params[name] = values[int(row[at])]
        for name, span, variable in self._vectors:
            entries = _typed(variable, x[span])
            params[name] = entries.tolist() if isinstance(variable, Choice) else entries
        return params

    def columns(self, x: Floats) -> dict[str, Array]:
        """Rows of designs as one column for each variable, or vector entry."""
        variables = [variable for _, _, variable in self._fields for _ in range(variable.size or 1)]
        return {name: _typed(variables[at], x[:, at]) for at, name in enumerate(column_names(self.problem))}

    def design(self, params: Mapping[str, Any]) -> Floats:
        """The inverse of `params`, with every value checked. The seed may be left out."""
        mapping("params", params)
        if self.seed_name is not None:
            params = {self.seed_name: UNKNOWN_SEED, **params}
        check_keys(params, self.problem.variables)
        x = np.empty(self.width)
        for name, at, variable in self._fields:
            value = params[name].tolist() if hasattr(params[name], "tolist") else params[name]
            if variable.size is None:
                x[at] = _entry(name, variable, value)
            elif isinstance(value, list | tuple) and len(value) == variable.size:
                x[at : at + variable.size] = [_entry(f"{name}[{i}]", variable, item) for i, item in enumerate(value)]
            else:
                raise InputError(f"{name} must be {variable.size} values, not {shown(value)}")
        return x + 0.0  # -0.0 and 0.0 are one design


def _typed(variable: Variable, entries: Floats) -> Array:
    if isinstance(variable, Real):
        return entries.copy()
    indices = entries.astype(np.int64)
    return np.array(variable.values, dtype=object)[indices] if isinstance(variable, Choice) else indices


def _entry(name: str, variable: Variable, value: Any) -> float:
    if isinstance(variable, Choice):
        if value not in variable.values:
            raise InputError(f"{name} must be one of {listed(variable.values)}, not {shown(value)}")
        return float(variable.values.index(value))
    low, high = bounds(variable)
    if isinstance(variable, Real):
        return number(name, value, low, high)
    return whole(name, int(value) if isinstance(value, bool) else value, int(low), int(high))
