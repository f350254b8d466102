"""A problem's rules, in groups that share no variable."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.errors import InputError, located
from asktell.problem.columns import Columns
from asktell.problem.rules.algebra import Algebra, entry_count, mentions_in
from asktell.problem.rules.listing import every_design
from asktell.problem.rules.region import Region
from asktell.problem.rules.text import Comparison, parse
from asktell.problem.variables import Variable

MOST_COLUMNS, MOST_COMPARISONS = 1000, 2000  # in one group, counting vectors' entries
MOST_REMEMBERED = 16
_remembered: dict[str, "Rulebook"] = {}


def comparisons_of(rules: Sequence[str], variables: Mapping[str, Variable]) -> list[Comparison]:
    comparisons = []
    for index, rule in enumerate(rules):
        with located(f"rules[{index}]"):
            comparisons += parse(rule, variables)
    return comparisons


class Rulebook:
    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[str]) -> None:
        self.columns = Columns(variables)
        self._comparisons = comparisons_of(rules, variables)
        self._regions = [self._region(names, comparisons) for names, comparisons in self._groups()]

    def _groups(self) -> list[tuple[set[str], list[Comparison]]]:
        """A rule's group has its variables, and those that decide whether they exist."""
        groups: list[tuple[set[str], list[Comparison]]] = []
        for comparison in self._comparisons:
            names = {name for name, _ in mentions_in(comparison)}
            members = list[Comparison]()
            for condition in reversed(self.columns.conditions):
                if condition.child in names:
                    names.add(condition.parent)
            for group in [group for group in groups if group[0] & names]:
                groups.remove(group)
                names |= group[0]
                members += group[1]
            groups.append((names, [*members, comparison]))
        return groups

    def _region(self, names: set[str], comparisons: list[Comparison]) -> tuple[Ints, Region]:
        own = Columns({name: variable for name, variable in self.columns.variables.items() if name in names})
        entries = sum(map(entry_count, comparisons))
        if own.width > MOST_COLUMNS or entries > MOST_COMPARISONS:
            raise InputError(
                f"rules tie {own.width:,} variables together by {entries:,} comparisons, counting vectors' entries; "
                f"the limits are {MOST_COLUMNS:,} and {MOST_COMPARISONS:,}"
            )
        every = np.arange(self.columns.width)
        places = np.concatenate([every[self.columns.spans[name]] for name in own.spans])
        return places, Region(Algebra(own, comparisons))

    @cached_property
    def algebra(self) -> Algebra:
        return Algebra(self.columns, self._comparisons)

    @cached_property
    def every_design(self) -> Floats | None:
        return every_design(self.algebra)

    def repaired(self, x: Floats) -> Floats:
        """In place."""
        for columns, region in self._regions:
            x[:, columns] = region.repaired(self.columns.idled(x).take(columns, axis=1))
        return self.columns.idled(x)

    def redrawn(self, x: Floats, rng: Rng) -> Floats:
        """In place: the columns that rules depend on, replaced by samples of what the rules allow."""
        for columns, region in self._regions:
            x[:, columns[region.deciding]] = region.sample(len(x), rng)[:, region.deciding]
        return self.columns.idled(x)


def rulebook_of(variables: Mapping[str, Variable], rules: Sequence[str]) -> Rulebook:
    """Exploring the regions takes a moment, and a run asks for its space many times."""
    key = repr((dict(variables), tuple(rules)))
    if (rulebook := _remembered.get(key)) is None:
        if len(_remembered) >= MOST_REMEMBERED:
            _remembered.clear()
        rulebook = _remembered[key] = Rulebook(variables, rules)
    return rulebook
