"""Wang and Jin's Tables II, IV and V, measured again beside the printed figures. About 70 CPU minutes."""

import numpy as np
from scipy.stats import mannwhitneyu

from asktell.arrays import Floats
from asktell_adapters.compare.jobs import Job
from asktell_evaluators.problems.benchmark import non_dominated
from shared import cached, print_table, run_ours, scaled_igd, select

SEEDS = range(1, 11)
ALGORITHMS = ["rf-cmoco", "rf-cmoco-fs", "rbf-cmoco", "nsga2", "moead:population=100,neighbours=30", "mo-gvns"]
ALSO = ["rbf-cmoco:kernel=overlap", "nsga2:population=20"]
RIVALS = ["nsga2", "nsga2:population=20"]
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
    text = f"{np.mean(found):.3f}" if found else "none feasible"
    text += f", {len(found)} of {len(values)} feasible" if 0 < len(found) < len(values) else ""
    return text if printed is None else f"{text} ({printed:g})"


def verdict(ours: list[float], theirs: list[float]) -> str:
    test = mannwhitneyu(ours, theirs)
    if not test.pvalue < 0.05:  # it is NaN when all runs tie
        return "no difference"
    return "better" if test.statistic < len(ours) * len(theirs) / 2 else "worse"


def knapsack_table() -> None:
    rows = []
    for (items, objectives), printed in TABLE_II.items():
        problem = f"knapsack:items={items},objectives={objectives}"
        runs, front = measured(problem, ALGORITHMS + ALSO, 1500), reference(problem, 30)
        igd = {a: [scaled_igd(run["front"], front) for run in select(runs, algorithm=a)] for a in ALGORITHMS + ALSO}
        verdicts = [verdict(igd["rf-cmoco"], igd[rival]) for rival in RIVALS]
        cells = [cell(igd[a], figure) for a, figure in zip(ALGORITHMS, printed, strict=False)]
        rows.append([f"{items} × {objectives}", *cells, *(cell(igd[a]) for a in ALSO), *verdicts])
    header = ["Items × objectives", *ALGORITHMS, *ALSO, *(f"rf-cmoco against {rival}" for rival in RIVALS)]
    print_table("Table II: mean IGD (printed)", header, rows)


def trauma_tables() -> None:
    rows = []
    for (problem, evaluations), printed in TABLES_IV_V.items():
        budget = max(budget for name, budget in TABLES_IV_V if name == problem)
        runs, front = measured(problem, ALGORITHMS[:4], budget, checkpoints=[1500]), reference(problem, 5)
        igd = {algorithm: [] for algorithm in ALGORITHMS[:4]}
        for run in runs:
            igd[run["algorithm"]].append(
                scaled_igd(run["front"] if evaluations == budget else run["earlier"][0], front)
            )
        cells = [cell(values, figure) for values, figure in zip(igd.values(), printed, strict=True)]
        rows.append([problem, evaluations, *cells, verdict(igd["rf-cmoco"], igd["nsga2"])])
    header = ["Region", "Evaluations", *ALGORITHMS[:4], "rf-cmoco against nsga2"]
    print_table("Tables IV and V: mean IGD of the feasible runs (printed)", header, rows)


if __name__ == "__main__":
    knapsack_table()
    trauma_tables()
