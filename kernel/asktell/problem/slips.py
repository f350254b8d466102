"""What a problem may state by mistake, although it is valid."""

from collections.abc import Iterator
from difflib import get_close_matches

from asktell.problem.formulas import Formulas
from asktell.problem.limits import AtMost
from asktell.problem.problem import Problem

LEAST_LIKELY_FACTOR = 0.3  # of today's value, for a relative limit


def likely_slips(problem: Problem) -> Iterator[str]:
    for name, limit in problem.constraints.items():
        if isinstance(limit, AtMost) and limit.relative and 0 < limit.limit < LEAST_LIKELY_FACTOR:
            share = f"{100 * limit.limit:g}%"
            yield f"{name} must be at most {share} of today's. To allow {share} more, write {1 + limit.limit:g}"
    for name in Formulas(problem.formulas, problem.variables).inputs:
        for meant in get_close_matches(name, problem.variables, 1, 0.85) if name not in problem.outputs else ():
            yield f"a formula uses {name!r}, which the evaluator must then return. Is the variable {meant!r} meant?"
