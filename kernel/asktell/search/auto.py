"""What "auto" picks, from the problem's shape and the budget alone."""

from typing import Any

from asktell.contract.settings import Settings
from asktell.problem.problem import Problem


def pick(problem: Problem, settings: Settings) -> tuple[str, dict[str, Any], str]:
    """An algorithm's name, its options, and the reason."""
    population = min(max(settings.budget // 75, 20), 100)
    return "nsga2", {"population": population}, "NSGA-II suits any space; the population is sized to the budget"
