"""Finding some designs that keep the rules, or else the rules to blame."""

import numpy as np

from asktell.arrays import Bools, Floats, Rng
from asktell.errors import InputError, listed
from asktell.problem.rules.listing import every_design
from asktell.problem.rules.polytope import Polytope, polytope_of
from asktell.problem.rules.repair import Repair

POPULATION, GENERATIONS = 128, 60
MOST_NODES, MOST_BLAMED = 20_000, 60
_INFEASIBLE = 2  # scipy's status


def first_designs(repair: Repair, rng: Rng) -> Floats:
    """At least one."""
    rules, columns = repair.rules, repair.columns
    x = repair.attempted(columns.random(2 * POPULATION, rng))
    if not rules.kept(x).any() and not columns.conditions:
        x = np.concatenate([x, repair.attempted(columns.tidied(_linear_solution(repair)))])
    for _ in range(GENERATIONS):
        if (kept := rules.kept(x)).any():
            return x.compress(kept, axis=0)
        x = np.unique(x, axis=0)
        x = x[np.argsort(_breaches(repair, x), kind="stable")[:POPULATION]]
        parents = x[(rng.random(POPULATION) ** 3 * len(x)).astype(np.int64)]
        changed = rng.random(parents.shape) < 2 / (columns.width + 2)
        shares = np.where(rng.random(parents.shape) < 0.5, 1, rng.random(parents.shape) ** 3) * changed
        children = parents + shares * (columns.random(POPULATION, rng) - parents)
        x = np.concatenate([x, repair.attempted(columns.tidied(children))])
    raise InputError(f"no design was found that keeps the rules {_named(rules.rules.tolist())}")


def listed_designs(repair: Repair) -> Floats | None:
    designs = every_design(repair.rules)
    if designs is not None and not len(designs):
        if not repair.columns.conditions:
            _linear_solution(repair)
        raise InputError(f"no design keeps the rules {_named(repair.rules.rules.tolist())}")
    return designs


def _named(rules: list[str]) -> str:
    return listed((repr(rule if len(rule) <= 200 else f"{rule[:200]}...") for rule in dict.fromkeys(rules)), 10)


def _breaches(repair: Repair, x: Floats) -> Floats:
    excesses = repair.rules.excesses(x)
    amounts = np.log1p(np.nan_to_num(np.abs(excesses.amount), nan=1e300)) + 1e-9
    breaches: Floats = (amounts * ~repair.rules.met(excesses)).sum(axis=1)
    return breaches


def _linear_solution(repair: Repair) -> Floats:
    """One row that keeps the linear rules, or none if the solver gives up. Refuses rules that contradict."""
    polytope, rules = polytope_of(repair.linear, np.ones(repair.columns.width, dtype=bool))
    blamed = list(dict.fromkeys(rules))
    solution = _solved(polytope, np.ones(len(rules), dtype=bool))
    if solution is not None:
        return solution
    for rule in blamed[: MOST_BLAMED if len(blamed) > 1 else 0]:
        others = [other for other in blamed if other != rule]
        if _solved(polytope, np.isin(rules, others)) is None:
            blamed = others
    if len(blamed) == 1:
        raise InputError(f"the rule {_named(blamed)} cannot be kept with the values that its variables may take")
    raise InputError(f"the rules {_named(blamed)} contradict each other, for the values that their variables may take")


def _solved(p: Polytope, rows: Bools) -> Floats | None:
    from scipy.optimize import milp

    if not rows.any():
        return np.empty((0, len(p.low)))
    unit = np.where(p.step > 0, p.step, np.maximum(p.high - p.low, 1e-300))
    a, b = p.a[rows] * unit, p.b[rows] - p.a[rows] @ p.low
    lengths = np.where(a.any(axis=1), np.abs(a).max(axis=1), 1)
    limits = a / lengths[:, None], np.where(p.equal[rows], b / lengths, -np.inf), b / lengths
    box = 0, np.rint((p.high - p.low) / unit)
    found = milp(
        np.zeros(len(unit)), integrality=p.step > 0, bounds=box, constraints=limits, options={"node_limit": MOST_NODES}
    )
    if found.status == _INFEASIBLE:
        return None
    return np.empty((0, len(unit))) if found.x is None else (p.low + unit * found.x)[None]
