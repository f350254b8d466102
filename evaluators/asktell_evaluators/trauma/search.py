"""How `trauma design` searches by default. `benchmarks/trauma.py` compares the candidates."""

import numpy as np

from asktell_evaluators.trauma.annealing import annealed
from asktell_evaluators.trauma.region import Region
from asktell_evaluators.trauma.system import TraumaSystem

THOROUGH, QUICK = "pps-moead:population=40", "nsga2:population=40"
_THOROUGH_FROM = 200  # evaluations for each hospital
_SECONDS = 50.0
_ANNEALING_SECONDS, _MOST_MOVES_EACH = 50.0, 50_000  # of one core, at the default budget; for each hospital


def default_algorithm(region: Region, budget: int) -> str:
    """Feasible designs lie on islands. Push and pull crosses between them, but needs a budget to come back with."""
    return THOROUGH if budget >= _THOROUGH_FROM * len(region.hospitals) else QUICK


def default_budget(region: Region) -> int:
    """About a minute's evaluations on two cores. It is worked out, not timed, so that the same command resumes."""
    hospitals, incidents = len(region.hospitals), len(region.patients)
    seconds_each = 1e-4 + 4e-6 * hospitals + incidents * (8e-9 + 3e-10 * hospitals)
    return max(int(round(_SECONDS / seconds_each, -3)), 2000)


def annealing_moves(region: Region, budget: int) -> int:
    hospitals = len(region.hospitals)
    groups = np.count_nonzero(region.patients)
    seconds_each = 2e-8 * hospitals + groups * (1e-9 + 1.3e-7 / hospitals)
    moves = min(_ANNEALING_SECONDS / seconds_each, _MOST_MOVES_EACH * hospitals)
    return int(moves * budget / default_budget(region))


def head_start(system: TraumaSystem, budget: int, threads: int) -> list[dict[str, str]]:
    """Designs for a study to try first. They are the same whatever its seed."""
    found = annealed(system, annealing_moves(system.region, budget), threads)
    return [system.named(levels) for levels in found[:: 2 * len(found) // budget + 1]]
