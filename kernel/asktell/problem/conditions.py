"""What `when` and `forbidden` refer to."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from asktell.errors import InputError, listed, located, shown
from asktell.problem.variables import Binary, Choice, Integer, Variable


class Condition(NamedTuple):
    child: str
    parent: str
    entry: int  # of a vector
    allowed: list[int]  # as in `x`


def conditions_of(variables: Mapping[str, Variable]) -> list[Condition]:
    """Each one after those on which its parent depends."""
    by_child: dict[str, list[Condition]] = {}
    for child, variable in variables.items():
        if variable.when:
            with located(f"variables.{child}.when"):
                by_child[child] = [Condition(child, *resolved(*pair, variables)) for pair in variable.when.items()]
    parents = {child: [condition.parent for condition in own] for child, own in by_child.items()}
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise InputError(f"variables depend on each other in a circle: {listed(error.args[1])}") from None
    return [condition for child in order for condition in by_child.get(child, ())]


def resolved(name: str, values: list[Any], variables: Mapping[str, Variable]) -> tuple[str, int, list[int]]:
    """The variable, its entry, and the values as they stand in `x`."""
    indexed = None if name in variables else re.fullmatch(r"(.+)\[(\d{1,7})\]", name)
    parent, entry = (indexed[1], int(indexed[2])) if indexed else (name, 0)
    variable = variables.get(parent)
    if not isinstance(variable, Choice | Binary | Integer):
        fitting = [other for other, each in variables.items() if isinstance(each, Choice | Binary | Integer)]
        raise InputError(
            f"{shown(name)} is not a choice, a binary or an integer; the problem has {listed(fitting) or 'none'}"
        )
    if bool(indexed) != bool(variable.size) or entry >= (variable.size or 1):
        entries = f"one of {parent}[0] to {parent}[{variable.size - 1}]" if variable.size else parent
        raise InputError(f"in place of {shown(name)}, name {entries}")
    if isinstance(variable, Integer):
        grid = range(variable.low, variable.high + 1, variable.step)
        if wrong := [each for each in values if not isinstance(each, int | float) or each % 1 or int(each) not in grid]:
            raise InputError(f"{name} is never {shown(wrong[0])}; it goes from {grid[0]} to {grid[-1]} by {grid.step}")
        return parent, entry, [int(value) for value in values]
    known = variable.values if isinstance(variable, Choice) else (0, 1)
    for value in values:
        if value not in known:
            raise InputError(f"{name} is never {shown(value)}; its values are {listed(known)}")
    return parent, entry, [known.index(value) for value in values]
