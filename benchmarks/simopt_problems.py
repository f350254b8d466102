"""`auto` with a fifth of the budget, beside SimOpt's gradient-free solvers with all of it.

SimOpt pins numpy, so this needs an environment of its own: `pip install -e . simoptlib==1.2.4`.
Every recommendation is scored on the same fresh replications, from the stream that SimOpt keeps for that.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from scipy.stats import mannwhitneyu
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

import asktell as at
from asktell_adapters.compare.jobs import Job
from shared import cached, print_table, select

BOUNDS = {"AMBULANCE-1": (0, 20), "SSCONT-1": (0, 2000), "FACSIZE-1": (0, 400), "SAN-1": (0.01, 10)}
SCORING_RUNS = {"AMBULANCE-1": 200, "SSCONT-1": 500, "FACSIZE-1": 10_000, "SAN-1": 2000}
RIVALS = {"RNDSRCH": {}, "NELDMD": {}, "ASTRODF": {"use_gradients": False}, "STRONG": {}, "SPSA": {}}
SEEDS = 10
SCORING_STREAM, OUR_STREAM = 0, 100


def simulate(problem: Any, x: Sequence[float], stream: int, first: int, runs: int) -> np.ndarray:
    """A row for each replication: the objective, then the constraints."""
    solution = Solution(tuple(x), problem)
    solution.attach_rngs([MRG32k3a(s_ss_sss_index=[stream, i, first]) for i in range(problem.model.n_rngs)], copy=False)
    problem.simulate(solution, runs)
    columns = [solution.objectives]
    if problem.n_stochastic_constraints:
        columns.append(solution.stoch_constraints)
    return np.hstack(columns)[:runs]


def scored(name: str, x: Sequence[float]) -> Job:
    means = simulate(problem_directory[name](), x, SCORING_STREAM, 0, SCORING_RUNS[name]).mean(axis=0)
    return {"value": float(means[0]), "feasible": bool((means[1:] <= 0).all())}


def run_rival(name: str, solver: str) -> Job:
    table, _ = run_solver(solver_directory[solver](fixed_factors=RIVALS[solver]), problem_directory[name](), SEEDS, 1)
    return {"runs": [scored(name, rows["solution"].iloc[-1]) for _, rows in table.groupby("mrep")]}


def run_ours(name: str, seed: int) -> Job:
    theirs = problem_directory[name]()
    risk = theirs.factors.get("epsilon")  # SimOpt returns a 0/1 outcome less this
    problem = at.Problem(
        {"x": at.Real(*BOUNDS[name], size=theirs.dim), "seed": at.Seed()},
        {"cost": "min"},
        {"short": at.AtMost(risk)} if risk else {},
    )
    opt = at.optimizer(problem, budget=theirs.factors["budget"] // 5, seed=seed)
    while not opt.done:
        for trial in opt.ask():
            cost, *excesses = simulate(theirs, trial.params["x"].tolist(), OUR_STREAM, trial.params["seed"], 1)[0]
            opt.tell(trial, [cost, *(round(excess + risk) for excess in excesses)])
    return scored(name, opt.result().pick().params["x"].tolist())


def rivals_of(name: str) -> list[str]:
    """Of the gradient-free solvers, only random search takes a random constraint."""
    return ["RNDSRCH"] if problem_directory[name]().n_stochastic_constraints else list(RIVALS)


def values(runs: list[Job]) -> list[float]:
    return [run["value"] if run["feasible"] else np.inf for run in runs]


def main() -> None:
    rivals = cached("simopt-rivals", run_rival, [{"name": n, "solver": s} for n in BOUNDS for s in rivals_of(n)])
    if "rivals" in sys.argv:
        return
    ours = cached("simopt", run_ours, [{"name": name, "seed": seed} for name in BOUNDS for seed in range(SEEDS)])
    rows = []
    for name in BOUNDS:
        own = values(select(ours, name=name))
        theirs = {job["solver"]: values(job["runs"]) for job in select(rivals, name=name)}
        best = min(theirs, key=lambda solver: np.median(theirs[solver]))
        p = mannwhitneyu(own, theirs[best], alternative="greater").pvalue
        feasible = f"{np.isfinite(own).sum()} and {np.isfinite(theirs[best]).sum()}"
        rows.append([name, f"{np.median(own):.4g}", best, f"{np.median(theirs[best]):.4g}", feasible, float(p)])
    header = ["Problem", "auto, a fifth", "Best solver", "Its median", "Truly feasible", "p that auto is worse"]
    print_table(f"Medians of {SEEDS} seeds; a design that truly breaks its limit counts as infinite", header, rows)


if __name__ == "__main__":
    main()
