"""Between the user's names, units and signs, and the arrays that the kernel works on."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np

from asktell.arrays import Array, Bools, Floats
from asktell.errors import InputError, check_keys, listed, mapping, number, shown, whole
from asktell.problem.columns import OFF_GRID, Columns
from asktell.problem.limits import sides
from asktell.problem.problem import Problem, column_names, seed_name
from asktell.problem.rules.algebra import Algebra
from asktell.problem.rules.rulebook import comparisons_of
from asktell.problem.variables import UNKNOWN_SEED, Choice, Listed, Permutation, Real, Seed, Variable, bounds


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
        self._conditional = [(n, at) for n, at, v in self._fields if v.when]
        self._vectors = [(n, slice(at, at + v.size), v) for n, at, v in self._fields if v.size]

    @cached_property
    def layout(self) -> Columns:
        return Columns(self.problem.variables)

    @cached_property
    def rules(self) -> Algebra:
        return Algebra(self.layout, comparisons_of(self.problem.rules, self.problem.variables))

    def keeps_rules(self, x: Floats) -> Bools:
        """Only a design from elsewhere may not."""
        return self.rules.kept(x) if self.problem.rules else np.ones(len(x), dtype=bool)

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
        """One design by names. Vectors of numbers are arrays, other vectors are lists, and what is inactive is None."""
        row = x.tolist()
        firsts = [row[at] for _, at, _ in self._fields] if self._vectors else row
        params: dict[str, Any] = dict(zip(self._names, firsts, strict=False))
        for name, at in self._wholes:
            params[name] = int(row[at])
        for name, at, values in self._choices:
            params[name] = values[int(row[at])]
        for name, span, variable in self._vectors:
            entries = _typed(variable, x[span])
            params[name] = entries.tolist() if isinstance(variable, Listed) else entries
        if self._conditional:
            active = self.layout.active(x[None])[0]
            params |= {name: None for name, at in self._conditional if not active[at]}
        return params

    def columns(self, x: Floats) -> dict[str, Array]:
        """Rows of designs as one column for each variable, or vector entry. What is inactive is None, or a real NaN."""
        variables = [variable for _, _, variable in self._fields for _ in range(variable.size or 1)]
        active = self.layout.active(x) if self._conditional else None
        columns = {}
        for at, (name, variable) in enumerate(zip(column_names(self.problem), variables, strict=True)):
            columns[name] = _typed(variable, x[:, at])
            if variable.when and active is not None:
                gap: Any = np.nan if isinstance(variable, Real) else None
                columns[name] = np.where(active[:, at], columns[name], gap)
        return columns

    def design(self, params: Mapping[str, Any]) -> Floats:
        """The inverse of `params`, with every value checked. The seed and inactive variables may be left out."""
        mapping("params", params)
        if self.seed_name is not None:
            params = {self.seed_name: UNKNOWN_SEED, **params}
        conditional = dict(self._conditional)
        check_keys(params, [name for name in self._names if name not in conditional], conditional)
        x = self.layout.idle.copy()
        # Parents come before their children, so that what is inactive is known by then and passed over.
        children = [condition.child for condition in self.layout.conditions]
        for name in dict.fromkeys([*(name for name in self._names if name not in conditional), *children]):
            if name in conditional and not self.layout.active(x[None])[0, conditional[name]]:
                continue
            if name not in params:
                raise InputError(f"the key {name!r} is missing")
            x[self.layout.spans[name]] = _entries(name, self.problem.variables[name], params[name])
        on_grid: Floats = self.layout.on_grid(x[None])[0]
        if (off := self.layout.off_grid(x[None])[0]).any():
            at = int(off.argmax())
            grid = f"{self.layout.low[at]:g} plus a multiple of {self.layout.step[at]:g}"
            raise InputError(f"{column_names(self.problem)[at]} must be {grid}, not {x[at]:.15g}")
        return on_grid

    def lawful_design(self, params: Mapping[str, Any]) -> Floats:
        """One that may be a trial."""
        x = self.design(params)
        if self.problem.rules and (broken := self.rules.broken_by(x)):
            raise InputError(f"this design breaks the rule {shown(broken[0])}, so it cannot be tried")
        return x


def _typed(variable: Variable, entries: Floats) -> Array:
    if isinstance(variable, Real):
        return entries.copy()
    indices = entries.astype(np.int64)
    return np.array(variable.values, dtype=object)[indices] if isinstance(variable, Listed) else indices


def _entries(name: str, variable: Variable, value: Any) -> list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if variable.size is None:
        return [_entry(name, variable, value)]
    if not isinstance(value, list | tuple | range) or len(value) != variable.size:
        raise InputError(f"{name} must be {variable.size} values, not {shown(value)}")
    entries = [_entry(f"{name}[{index}]", variable, item) for index, item in enumerate(value)]
    if isinstance(variable, Permutation) and len(set(entries)) < len(entries):
        raise InputError(f"{name} must have each item once, not {shown(value)}")
    return entries


def _entry(name: str, variable: Variable, value: Any) -> float:
    if isinstance(variable, Listed):
        if value not in (values := variable.values):
            raise InputError(f"{name} must be one of {listed(values)}, not {shown(value)}")
        return float(values.index(value))
    low, high = bounds(variable)
    if isinstance(variable, Real):
        allowance = OFF_GRID * (variable.step or 0)
        return number(name, value, low - allowance, high + allowance)
    return whole(name, int(value) if isinstance(value, bool) else value, int(low), int(high))
