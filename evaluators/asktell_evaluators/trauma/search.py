"""How `trauma design` searches by default. `benchmarks/trauma.py` compares the candidates."""

from asktell_evaluators.trauma.region import Region

THOROUGH, QUICK = "pps-moead:population=40", "nsga2:population=40"
_THOROUGH_FROM = 200  # evaluations for each hospital
_SECONDS = 50.0


def default_algorithm(region: Region, budget: int) -> str:
    """Feasible designs lie on islands. Push and pull crosses between them, but needs a budget to come back with."""
    return THOROUGH if budget >= _THOROUGH_FROM * len(region.hospitals) else QUICK


def default_budget(region: Region) -> int:
    """About a minute's evaluations on two cores. It is worked out, not timed, so that the same command resumes."""
    hospitals, incidents = len(region.hospitals), len(region.patients)
    seconds_each = 1e-4 + 4e-6 * hospitals + incidents * (8e-9 + 3e-10 * hospitals)
    return max(int(round(_SECONDS / seconds_each, -3)), 2000)
