"""Which columns the rules tie together. `x <= y` on two vectors makes a group of each pair of entries."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from asktell.arrays import Bools, Ints
from asktell.errors import InputError
from asktell.problem.columns import Columns
from asktell.problem.conditions import Condition
from asktell.problem.rules.algebra import entry_count
from asktell.problem.rules.text import ACROSS_ENTRIES, Comparison, Node
from asktell.problem.variables import Choice, Context, Permutation, Variable

MOST_COLUMNS, MOST_COMPARISONS = 1000, 2000  # in one group, counting vectors' entries


class Group(NamedTuple):
    """A problem of its own. Its variables are named by their places, so that groups of one form look alike."""

    columns: Ints  # in the whole problem
    variables: dict[str, Variable]
    comparisons: list[Comparison]

    def form(self) -> str:
        return repr((self.variables, [(each.left, each.sign, each.right) for each in self.comparisons]))


def groups_of(columns: Columns, comparisons: list[Comparison]) -> Iterator[Group]:
    """Each has the columns in its comparisons, and those that decide whether they exist."""
    counts = [entry_count(each) for each in comparisons]
    owners = np.repeat(np.arange(len(comparisons)), counts)
    firsts = np.cumsum([0, *counts])
    conditions: dict[str, list[Condition]] = {}
    for condition in columns.conditions:
        conditions.setdefault(condition.child, []).append(condition)
    names = [name for name, span in columns.spans.items() for _ in range(span.start, span.stop)]

    for places, rows in _components(columns, comparisons, firsts):
        if len(places) > MOST_COLUMNS or len(rows) > MOST_COMPARISONS:
            raise InputError(
                f"rules tie {len(places):,} variables together by {len(rows):,} comparisons, counting vectors' "
                f"entries; the limits are {MOST_COLUMNS:,} and {MOST_COMPARISONS:,}"
            )
        part = _Part(columns, [(names[at], at - columns.spans[names[at]].start) for at in places.tolist()])
        entries: dict[int, list[int]] = {}
        for row in rows.tolist():
            entries.setdefault(owners[row], []).append(int(row - firsts[owners[row]]))
        own = [each for owner, wanted in entries.items() for each in part.comparisons(comparisons[owner], wanted)]
        yield Group(places, part.variables(conditions), own)


def _components(columns: Columns, comparisons: list[Comparison], firsts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Each group's columns and rows, in a graph whose nodes are the columns, and then a row for each entry compared."""
    width = columns.width
    links = []
    for comparison, first in zip(comparisons, firsts.tolist(), strict=False):
        rows = width + first + np.arange(entry_count(comparison))
        for places, by_entry in _reads(Node("+", (comparison.left, comparison.right)), columns, True):
            if by_entry:
                links.append(np.array([rows, places]))
            else:
                links += [_star(rows[0], places), _star(places[0], rows)]
    is_ruled: Bools = np.zeros(width + firsts[-1], dtype=bool)
    is_ruled[np.hstack(links)] = True
    for child, parent, entry, _ in reversed(columns.conditions):
        span = columns.spans[child]
        if len(ruled := span.start + np.flatnonzero(is_ruled[span])):
            links.append(_star(columns.spans[parent].start + entry, ruled))
            is_ruled[columns.spans[parent].start + entry] = True

    ends = np.hstack(links)
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(is_ruled), len(is_ruled)))
    labels = connected_components(graph, directed=False)[1]
    nodes = np.flatnonzero(is_ruled)
    nodes = nodes[np.argsort(labels[nodes], kind="stable")]
    for own in np.split(nodes, 1 + np.flatnonzero(np.diff(labels[nodes]))):
        yield own[own < width], own[own >= width] - width


def _star(hub: int, others: Ints) -> Ints:
    return np.array([np.full(len(others), hub), others])


def _reads(node: Node, columns: Columns, by_entry: bool) -> Iterator[tuple[Ints, bool]]:
    """The columns of each variable that is mentioned, and whether each entry compared reads only its own of them."""
    if node.kind == "variable":
        name, entry = node.detail
        first = columns.spans[name].start + (entry or 0)
        yield first + np.arange(node.size or 1), by_entry and node.size is not None
    for part in node.parts:
        yield from _reads(part, columns, by_entry and node.kind not in (*ACROSS_ENTRIES, "list"))


class _Part:
    """Some entries of the variables. A vector that is there whole stays one, and another's entries stand alone."""

    def __init__(self, columns: Columns, entries: list[tuple[str, int]]) -> None:
        self._columns = columns
        self._entries: dict[str, list[int]] = {}
        for name, entry in entries:
            self._entries.setdefault(name, []).append(entry)
        self._names: dict[tuple[str, int | None], str] = {}
        for name, own in self._entries.items():
            is_whole = len(own) == (columns.variables[name].size or 1)
            for key in [(name, None)] if is_whole else [(name, entry) for entry in own]:
                self._names[key] = f"v{len(self._names)}"

    def _mention(self, name: str, entry: int | None) -> tuple[str, int | None]:
        return (self._names[name, None], entry) if (name, None) in self._names else (self._names[name, entry], None)

    def variables(self, conditions: dict[str, list[Condition]]) -> dict[str, Variable]:
        variables: dict[str, Variable] = {}
        for (name, entry), own_name in self._names.items():
            variable = self._columns.variables[name]
            assert not isinstance(variable, Permutation | Context)  # no rule may use one
            if entry is not None or variable.when:
                when = dict(map(self._condition, conditions.get(name, ())))
                variable = replace(variable, size=variable.size if entry is None else None, when=when)
            variables[own_name] = variable
        return variables

    def _condition(self, condition: Condition) -> tuple[str, list[object]]:
        parent = self._columns.variables[condition.parent]
        name, entry = self._mention(condition.parent, condition.entry if parent.size else None)
        values = [parent.values[each] if isinstance(parent, Choice) else each for each in condition.allowed]
        return name if entry is None else f"{name}[{entry}]", values

    def comparisons(self, comparison: Comparison, entries: list[int]) -> list[Comparison]:
        picks = [None] if len(entries) == entry_count(comparison) else entries
        return [
            comparison._replace(left=self._node(comparison.left, pick), right=self._node(comparison.right, pick))
            for pick in picks
        ]

    def _node(self, node: Node, pick: int | None) -> Node:
        """In this part's names. With a `pick`, only that entry of each vector."""
        size = node.size if pick is None else None
        if node.kind == "variable":
            name, entry = node.detail
            entry = entry if self._columns.variables[name].size else None
            return Node("variable", (), self._mention(name, pick if node.size else entry), size)
        if node.kind == "list" and pick is not None:
            return self._node(node.parts[pick], None)
        pick = None if node.kind in ACROSS_ENTRIES else pick
        return Node(node.kind, tuple(self._node(part, pick) for part in node.parts), node.detail, size)
