"""What is to be optimized."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asktell.errors import InputError, listed, mapping, one_of, shown, text
from asktell.problem.conditions import conditions_of
from asktell.problem.limits import Limit
from asktell.problem.variables import MOST_COLUMNS, Seed, Variable

MOST_NAME_CHARACTERS = 200
MOST_RULES, MOST_RULE_CHARACTERS = 1000, 100_000
# The first three head columns of the trial tables; JavaScript's msgpack decoder refuses the others as keys.
RESERVED_NAMES = ("trial", "status", "cause", "__proto__", "constructor", "prototype")


@dataclass(frozen=True, init=False)
class Problem:
    """Named variables, objectives ("min" or "max") and limits on outputs. An objective may be limited too.

    `rules` are texts such as "sum(share) == 1", on the variables alone. No trial breaks one.
    """

    variables: Mapping[str, Variable]
    objectives: Mapping[str, str]
    constraints: Mapping[str, Limit]
    rules: tuple[str, ...]

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Mapping[str, Limit] | None = None,
        rules: Sequence[str] | None = None,
    ) -> None:
        object.__setattr__(self, "variables", _named("variables", variables))
        object.__setattr__(self, "objectives", _named("objectives", objectives))
        object.__setattr__(self, "constraints", _named("constraints", {} if constraints is None else constraints))
        object.__setattr__(self, "rules", _texts(() if rules is None else rules))
        if not self.variables or not self.objectives:
            raise InputError("a problem needs at least one variable and one objective")
        for name, variable in self.variables.items():
            if not isinstance(variable, Variable):
                kinds = "Real, Integer, Choice, Binary, Permutation or Seed"
                raise InputError(f"variables.{name} must be {kinds}, not {shown(variable)}")
        seeds = [name for name, variable in self.variables.items() if isinstance(variable, Seed)]
        if len(seeds) > 1:
            raise InputError(f"a problem may have one seed, and this has {listed(seeds)}; derive the others from it")
        if len(seeds) == len(self.variables):
            raise InputError("a problem needs a variable to search, besides its seed")
        for name, sense in self.objectives.items():
            one_of(f"objectives.{name}", sense, ("min", "max"))
        for name, limit in self.constraints.items():
            if not isinstance(limit, Limit):
                raise InputError(f"constraints.{name} must be AtMost, AtLeast or Between, not {shown(limit)}")
        if sum(variable.size or 1 for variable in self.variables.values()) > MOST_COLUMNS:
            raise InputError(f"a problem may have at most {MOST_COLUMNS:,} variables, counting vectors' entries")
        taken = set(self.outputs)
        for name in [*column_names(self), *(name for name, variable in self.variables.items() if variable.size)]:
            if name in taken:
                raise InputError(f"the name {name!r} is used twice among the variables and outputs")
            taken.add(name)
        conditions_of(self.variables)
        if self.rules:
            _check_rules(self)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The objectives, then the constraints that are not objectives."""
        return tuple({**self.objectives, **self.constraints})


def seed_name(problem: Problem) -> str | None:
    return next((name for name, variable in problem.variables.items() if isinstance(variable, Seed)), None)


def without_seed(problem: Problem) -> Problem:
    """The problem as algorithms search it."""
    if (seed := seed_name(problem)) is None:
        return problem
    searched = {name: variable for name, variable in problem.variables.items() if name != seed}
    return Problem(searched, problem.objectives, problem.constraints, problem.rules)


def column_names(problem: Problem) -> list[str]:
    """A name for each column of `x`: `beds`, or `open[3]` for a vector's entry."""
    names: list[str] = []
    for name, variable in problem.variables.items():
        names += [name] if variable.size is None else [f"{name}[{index}]" for index in range(variable.size)]
    return names


def _texts(rules: Any) -> tuple[str, ...]:
    if not isinstance(rules, list | tuple):
        raise InputError(f'rules must be a list of texts, such as ["a <= b"], not {shown(rules)}')
    if len(rules) > MOST_RULES:
        raise InputError(f"a problem may have at most {MOST_RULES:,} rules")
    checked = tuple(text(f"rules[{index}]", rule) for index, rule in enumerate(rules))
    if sum(map(len, checked)) > MOST_RULE_CHARACTERS:
        raise InputError(f"a problem's rules may have at most {MOST_RULE_CHARACTERS:,} characters together")
    return checked


def _check_rules(problem: Problem) -> None:
    """Each must parse, and some design must keep them all. Only this much of a problem needs numpy."""
    from asktell.problem.rules.rulebook import comparisons_of, rulebook_of

    comparisons_of(problem.rules, problem.variables)
    searched = {name: variable for name, variable in problem.variables.items() if not isinstance(variable, Seed)}
    rulebook_of(searched, problem.rules)


def _named(what: str, entries: Any) -> dict[str, Any]:
    for name in mapping(what, entries):
        if len(text(f"each name in {what}", name)) > MOST_NAME_CHARACTERS:
            raise InputError(f"{what}: the name {shown(name)} is over {MOST_NAME_CHARACTERS} characters long")
        if name in RESERVED_NAMES:
            raise InputError(f"{what}: the name {name!r} is reserved; choose another")
    return dict(entries)
