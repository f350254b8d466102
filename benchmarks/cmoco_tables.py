"""Wang and Jin's Tables II, IV and V, measured again beside the printed figures. About two CPU hours."""

import sys

import numpy as np
from scipy.stats import ranksums

from asktell.arrays import Floats
from asktell_adapters.compare.jobs import Job
from asktell_evaluators.problems.benchmark import non_dominated
from shared import cached, print_table, run_ours, scaled_igd, select

SEEDS = range(1, 11)
ALGORITHMS = sys.argv[1:] or [
    "rf-cmoco",
    "rf-cmoco-fs",
    "rbf-cmoco",
    "nsga2",
    "moead:population=100,neighbours=30",
    "mo-gvns",
]
ALSO = [] if sys.argv[1:] else ["rbf-cmoco:kernel=overlap", "nsga2:population=20"]
TABLE_II = {
    (10, 2): (0, 0, 0.111, 0.0521, 0.252, 0.0468),
    (10, 3): (0, 0, 0.0363, 0.0228, 0.126, 0),
    (20, 2): (0.111, 0.136, 0.286, 0.426, 0.567, 0.318),
    (20, 3): (0.213, 0.212, 0.303, 0.535, 0.648, 0.392),
    (30, 2): (0.281, 0.286, 0.507, 0.991, 1.08, 0.728),
    (30, 3): (0.261, 0.234, 0.330, 0.538, 0.616, 0.441),
    (50, 2): (0.228, 0.238, 0.401, 0.726, 0.846, 0.568),
    (50, 3): (0.272, 0.258, 0.313, 0.488, 0.568, 0.360),
    (100, 2): (0.402, 0.339, 0.467, 0.753, 0.935, 0.702),
    (100, 3): (0.402, 0.397, 0.457, 0.682, 0.739, 0.581),
}
TABLES_IV_V = {
    ("trauma-scotland", 1500): (0.202, 0.271, 0.348, 1.56),
    ("trauma-colorado", 1500): (4.62, 4.20, 7.23, 7.54),
    ("trauma-colorado", 2000): (2.53, 1.65, 2.96, 4.50),
}


def reference(problem: str, runs: int) -> Floats:
    """As in the paper: the best of several runs of NSGA-II, 200 generations of 100."""
    jobs = [{"problem": problem, "algorithm": "nsga2", "budget": 20_000, "seed": 100 + seed} for seed in range(runs)]
    return non_dominated(np.array([point for run in cached("references", run_ours, jobs) for point in run["front"]]))


def measured(problem: str, algorithms: list[str], budget: int, **more: object) -> list[Job]:
    jobs = [
        {"problem": problem, "algorithm": a, "budget": budget, "seed": s, **more} for s in SEEDS for a in algorithms
    ]
    return cached("cmoco", run_ours, jobs)


def cell(values: list[float], printed: float | None = None) -> str:
    found = [value for value in values if np.isfinite(value)]
    text = f"{np.mean(found):.3f}" if found else "–"
    text += f", {len(found)} of {len(values)} feasible" if len(found) < len(values) else ""
    return text if printed is None else f"{text} ({printed:g})"


def knapsack_table() -> None:
    rows = []
    for (items, objectives), printed in TABLE_II.items():
        problem = f"knapsack:items={items},objectives={objectives}"
        runs, front = measured(problem, ALGORITHMS + ALSO, 1500), reference(problem, 30)
        igd = {a: [scaled_igd(run["front"], front) for run in select(runs, algorithm=a)] for a in ALGORITHMS + ALSO}
        test = ranksums(igd["rf-cmoco"], igd.get("nsga2", igd["rf-cmoco"]))
        verdict = "no difference" if test.pvalue >= 0.05 else "better" if test.statistic < 0 else "worse"
        cells = [cell(igd[a], figure) for a, figure in zip(ALGORITHMS, printed, strict=False)]
        rows.append([f"{items} × {objectives}", *cells, *(cell(igd[a]) for a in ALSO), verdict])
    print_table(
        "Table II: mean IGD (printed)", ["Items × objectives", *ALGORITHMS, *ALSO, "rf-cmoco against nsga2"], rows
    )


def trauma_tables() -> None:
    rows = []
    for (problem, evaluations), printed in TABLES_IV_V.items():
        budget = max(budget for name, budget in TABLES_IV_V if name == problem)
        runs, front = measured(problem, ALGORITHMS[:4], budget, checkpoints=[1500]), reference(problem, 5)
        cells = []
        for algorithm, figure in zip(ALGORITHMS, printed, strict=False):
            fronts = [
                run["front"] if evaluations == budget else run["earlier"][0]
                for run in select(runs, algorithm=algorithm)
            ]
            cells.append(cell([scaled_igd(found, front) for found in fronts], figure))
        rows.append([problem, evaluations, *cells])
    print_table(
        "Tables IV and V: mean IGD of the feasible runs (printed)", ["Region", "Evaluations", *ALGORITHMS[:4]], rows
    )


if __name__ == "__main__":
    knapsack_table()
    trauma_tables()
