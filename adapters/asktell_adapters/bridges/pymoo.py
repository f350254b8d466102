"""pymoo's problems, solved by asktell."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core import variable

from asktell.errors import InputError
from asktell.problem.limits import AtMost, Between, Limit
from asktell.problem.problem import Problem
from asktell.problem.variables import Binary, Choice, Integer, Real, Variable

__all__ = ["from_pymoo"]

EQUALITY_TOLERANCE = 1e-4  # pymoo's own
_ORDERINGS = {"TravelingSalesman", "FlowshopScheduling"}  # these declare a box of integers


def from_pymoo(problem: Any) -> tuple[Problem, Callable[..., dict[str, float]]]:
    """The problem, and an evaluator for `run`.

    Variables are `x0`, `x1`, ..., or a mixed problem's own names. Outputs are `f1`, ..., `g1`, ... and `h1`, ...
    """
    mixed = getattr(problem, "vars", None)
    variables = {name: _mixed_variable(name, each) for name, each in mixed.items()} if mixed else _box(problem)
    if ordering := _ORDERINGS & {kind.__name__ for kind in type(problem).__mro__}:
        raise InputError(f"pymoo's {ordering.pop()} takes a permutation; declare it with asktell.Permutation instead")
    constraints: dict[str, Limit] = {f"g{k + 1}": AtMost(0) for k in range(problem.n_ieq_constr)}
    constraints |= {f"h{k + 1}": Between(-EQUALITY_TOLERANCE, EQUALITY_TOLERANCE) for k in range(problem.n_eq_constr)}
    ours = Problem(variables, {f"f{k + 1}": "min" for k in range(problem.n_obj)}, constraints)
    wanted = [key for key, count in (("F", 1), ("G", problem.n_ieq_constr), ("H", problem.n_eq_constr)) if count]

    def evaluate(**params: Any) -> dict[str, float]:
        if mixed:
            typed = {
                name: bool(value) if isinstance(variables[name], Binary) else value for name, value in params.items()
            }
        x = np.array([typed]) if mixed else np.array([[params[name] for name in variables]], dtype=_dtype(problem))
        found = problem.evaluate(x, return_values_of=wanted, return_as_dictionary=True)
        return dict(zip(ours.outputs, np.concatenate([np.ravel(found[key]) for key in wanted]).tolist(), strict=True))

    return ours, evaluate


def _dtype(problem: Any) -> type:
    kind = np.dtype(problem.vtype or float).kind
    return bool if kind == "b" else int if kind in "iu" else float


def _box(problem: Any) -> dict[str, Variable]:
    if _dtype(problem) is bool:
        return {f"x{k}": Binary() for k in range(problem.n_var)}
    if problem.xl is None or problem.xu is None:
        raise InputError("the pymoo problem needs bounds: set xl and xu")
    bounds = zip(*(np.broadcast_to(each, problem.n_var).tolist() for each in (problem.xl, problem.xu)), strict=True)
    kind: Any = Integer if _dtype(problem) is int else Real
    return {f"x{k}": kind(low, high) if low != high else Choice([low]) for k, (low, high) in enumerate(bounds)}


def _mixed_variable(name: str, declared: Any) -> Variable:
    if isinstance(declared, variable.Binary):
        return Binary()
    if isinstance(declared, variable.Choice):
        return Choice(declared.options)
    if isinstance(declared, variable.Real | variable.Integer) and None not in declared.bounds:
        return Real(*declared.bounds) if isinstance(declared, variable.Real) else Integer(*declared.bounds)
    raise InputError(f"the pymoo variable {name!r} must be Binary, Choice, or a Real or Integer with bounds")
