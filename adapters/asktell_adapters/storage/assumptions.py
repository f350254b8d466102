"""`--assume NAME=VALUE`: what a warm start's table and the problem take for granted, where their variables differ."""

import math
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from asktell.arrays import Bools
from asktell.errors import InputError, counted, listed, located, shown
from asktell.problem.codec import Codec
from asktell.problem.variables import Listed, Variable, bounds
from asktell_adapters.storage.design_table import names_of, variables_by_column
from asktell_evaluators.tables import numbers
from asktell_evaluators.tables.cells import folded
from asktell_evaluators.tables.headers import without_unit
from asktell_evaluators.tables.table import Table


class Assumptions:
    """One about a variable fills the cells that a table lacks. One about any other column picks the table's rows."""

    def __init__(self, texts: Iterable[str], codec: Codec) -> None:
        self.cells: dict[str, str | float] = {}  # by the problem's column
        self._fixed: dict[str, str] = {}
        self._found: set[str] = set()
        values: dict[str, str] = {}
        for text in texts:
            name, _, value = (part.strip() for part in text.partition("="))
            if not (name and value):
                raise InputError(f"--assume takes NAME=VALUE, not {shown(text)}")
            if values.setdefault(name, value) != value:
                raise InputError(f"--assume gives {name} two values")
        variables = variables_by_column(codec)
        for name in sorted(values, key=len):  # so that an entry overrides its vector
            with located(f"--assume {name}={values[name]}"):
                if name in (*codec.measured, *codec.problem.formulas):
                    raise InputError("this is an output, and a result cannot be assumed")
                columns = _named(name, variables)
                self.cells |= {column: _cell(values[name], variables[column]) for column in columns}
            if not columns:
                self._fixed[name] = values[name]

    def apply(self, table: Table) -> list[str]:
        """Returns the headers by which rows were picked."""
        for column, cell in self.cells.items():
            table.fill(column, np.array([not text for text in table.texts(column)], dtype=bool), cell)
        settled = []
        for name, value in self._fixed.items():
            for header in _named(name, table.others):
                self._found.add(name)
                settled.append(header)
                _keep_rows(table, header, value)
        return settled

    def refuse_unused(self) -> None:
        """After every table has been read, since a mistyped name would let all of their rows in."""
        for name in self._fixed:
            if name not in self._found:
                raise InputError(
                    f"--assume {name}: this is neither a variable nor a column with values in a warm start"
                )


def _named(name: str, columns: Iterable[str]) -> list[str]:
    """The column of this name, or the entries of this vector; failing that, however they are spelt."""
    vectors = {column: re.sub(r"\[\d+\]$", "", column) for column in columns}
    exact = [column for column, vector in vectors.items() if name in (column, vector)]
    spellings = {column: (column, without_unit(column), column.removeprefix("params_")) for column in vectors}
    return exact or [column for column, own in spellings.items() if folded(name) in map(folded, own)]


def _cell(value: str, variable: Variable) -> str | float:
    if isinstance(variable, Listed):
        if names_of(variable).find(value) is None:
            raise InputError(f"it must be one of {listed(variable.values)}")
        return value
    low, high = bounds(variable)
    number = _number(value)
    if not low <= number <= high:
        raise InputError(f"it must be a number from {low:g} to {high:g}")
    return number


def _number(text: str) -> float:
    """NaN for any other text."""
    number = None if "," in text else numbers.parse(text.lower(), ".")
    return math.nan if number is None else number


def _keep_rows(table: Table, header: str, value: str) -> None:
    wider = table.with_other(header)
    texts = wider.texts(header)
    wanted = _number(value)
    alike: Bools = np.array([folded(text) == folded(value) or _number(text) == wanted for text in texts], dtype=bool)
    if not math.isnan(wanted):
        with suppress(InputError):  # the column has words too
            alike = np.isclose(wider.numbers(header, default=np.nan), wanted, rtol=1e-9, atol=0)
    if not alike.any():
        seen = listed(filter(None, dict.fromkeys(texts)), 8)
        raise InputError(f"{table.place}: no row has the assumed {header} of {value}; it has {seen}")
    if not alike.all():
        left_out = counted(int((~alike).sum()), "row")
        warnings.warn(f"{table.place}: left out {left_out} whose {header} is not {value}", stacklevel=2)
    table.keep(alike)
