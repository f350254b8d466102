"""What "auto" picks, from the problem's shape and the budget alone."""

from typing import Any

from asktell.problem.problem import Problem, without_seed
from asktell.problem.space import Space
from asktell.search.registry import Choice, named

SMALL_BUDGET, SMALL_NOISY_BUDGET = 3000, 100_000
MOST_MODELLED_FEATURES = 1000


def choose(problem: Problem, name: str, budget: int, options: dict[str, Any], noisy: bool) -> Choice:
    if name != "auto":
        return named(problem, name, options)
    name, picked_options, why = pick(without_seed(problem), budget, noisy)
    return Choice(name, picked_options | options, why)


def pick(problem: Problem, budget: int, noisy: bool) -> tuple[str, dict[str, Any], str]:
    """An algorithm's name, its options, and the reason."""
    space, population = Space(problem), min(max(budget // 150, 20), 100)
    small = SMALL_NOISY_BUDGET if noisy else SMALL_BUDGET
    if budget <= small and len(space.feature_genes(steps=True)) <= MOST_MODELLED_FEATURES:
        return "surrogate", {}, f"with at most {small:,} evaluations, models of the outputs save many of them"
    if space.discrete.mean() > 0.5:
        return "nsga2", {"population": population}, "most variables are discrete, which suits crossover and mutation"
    if len(problem.objectives) == 1:
        return "lshade", {}, "one objective of real variables suits adaptive differential evolution"
    why = "it crosses infeasible regions" if problem.constraints else "it spreads designs evenly along the front"
    return "ccmo", {"population": population}, f"several objectives of real variables; {why}"
