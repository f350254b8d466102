"""`auto` at small budgets against pymoo, Optuna and RF-CMOCO, and the speed of its parts.

python benchmarks/small_budgets.py rivals [PART OF A NAME]... | colorado | forest | thinking
"""

import sys
import time

import numpy as np
from scipy.stats import mannwhitneyu, rankdata
from sklearn.ensemble import RandomForestRegressor

import asktell as at
from asktell.problem.codec import Codec
from asktell.surrogates.forest import Forest
from asktell_adapters.compare.jobs import Job
from asktell_adapters.compare.single_run import spread_subset
from asktell_evaluators.problems.benchmark import non_dominated
from peers import run_pymoo, run_tpe
from shared import cached, print_table, problem_named, run_ours, scaled_igd, select

SEEDS = range(1, 11)
RIVALS = ["pymoo 20", "pymoo 50", "pymoo 100", "tpe", "rf-cmoco"]
# The defaults were chosen on the two regions, on other knapsack and NK instances, and on BNH, TNK and the welded beam.
BUDGETS = {
    "pymoo-osy": 200,
    "pymoo-truss2d": 200,
    "pymoo-ctp1": 200,
    "pymoo-mw3": 200,
    "nk:bits=20,seed=1": 400,
    "published-mobkp/random/2D/50_1.in": 400,
    "published-mobkp/random/3D/30_1.in": 400,
    "published-voptlib/2KP50-50.dat": 400,
    "trauma-scotland": 600,
    "trauma-colorado": 1500,
}


def run_any(problem: str, algorithm: str, budget: int, seed: int) -> Job:
    if algorithm.startswith("pymoo"):
        return run_pymoo(problem_named(problem), "nsga2", int(algorithm.split()[1]), budget, seed, 10_000)
    if algorithm == "tpe":
        return run_tpe(problem_named(problem), budget, seed, 10_000)
    return run_ours(problem, algorithm, budget, seed)


def rivals() -> None:
    rows = []
    for problem, budget in BUDGETS.items():
        if sys.argv[2:] and not any(part in problem for part in sys.argv[2:]):
            continue
        jobs = [
            {"problem": problem, "algorithm": a, "budget": budget, "seed": s} for s in SEEDS for a in ["auto", *RIVALS]
        ]
        runs, test = cached("small", run_any, jobs), problem_named(problem)
        if test.front is None:  # the best of these runs and of two long ones
            long = cached(
                "references",
                run_ours,
                [{"problem": problem, "algorithm": "nsga2", "budget": 20_000, "seed": s} for s in (100, 101)],
            )
            reference = spread_subset(
                non_dominated(np.array([point for run in runs + long for point in run["front"]])), 500
            )
        else:
            reference = test.front * Codec(test.problem).signs
        igd = {a: [scaled_igd(run["front"], reference) for run in select(runs, algorithm=a)] for a in ["auto", *RIVALS]}
        halved = [job | {"budget": budget // 2} for job in select(jobs, algorithm="auto")]
        half = float(np.median([scaled_igd(run["front"], reference) for run in cached("small", run_any, halved)]))
        median = {a: float(np.median(values)) for a, values in igd.items()}
        ranks = {a: np.split(rankdata(igd["auto"] + igd[a]), 2) for a in RIVALS}
        beaten = [a for a in RIVALS if mannwhitneyu(*ranks[a], alternative="greater").pvalue < 0.025]
        pymoo = min(median[a] for a in RIVALS[:3])
        rows.append(
            [
                problem,
                budget,
                half,
                median["auto"],
                pymoo,
                median["tpe"],
                median["rf-cmoco"],
                ", ".join(beaten) or "none",
            ]
        )
    header = [
        "Problem",
        "Budget",
        "auto, told half",
        "auto",
        "pymoo's best",
        "TPE",
        "rf-cmoco",
        "Significantly better than auto",
    ]
    print_table("Median scaled IGD of 10 seeds", header, rows)


def first_feasible(seed: int) -> Job:
    test = problem_named("trauma-colorado")
    opt = at.optimizer(test.problem, budget=1000, seed=seed)
    while not opt.result().feasible and (batch := opt.ask()):
        opt.tell(batch, test.evaluate(batch.x))
    return {"feasible": opt.result().feasible, "evaluations": opt.result().evaluations}


def colorado() -> None:
    found = [
        run["evaluations"]
        for run in cached("colorado", first_feasible, [{"seed": s} for s in range(1, 21)])
        if run["feasible"]
    ]
    print_table(
        "A feasible design within 1,000 evaluations",
        ["Runs of 20", "Median evaluations", "Most"],
        [[len(found), round(np.median(found)), max(found)]],
    )


def forest() -> None:
    rng, rows = np.random.default_rng(0), []
    for name, x in {
        "50 bits": rng.integers(0, 2, (4000, 50)),
        "72 of 5 levels": rng.integers(0, 5, (4000, 72)),
        "20 reals": rng.random((4000, 20)),
    }.items():
        x = x / x.max()
        y, tried = x @ rng.random(x.shape[1]) + 3 * x[:, 0] * x[:, 1], 2 * int(np.sqrt(x.shape[1]))
        theirs = RandomForestRegressor(
            max_features=tried, min_impurity_decrease=1e-4 * y[:1500].var(), n_jobs=1, random_state=0
        )
        Forest(x[:50], y[:50], rng, features_per_split=tried)
        times = [time.perf_counter()]
        ours = Forest(x[:1500], y[:1500], rng, features_per_split=tried)
        times.append(time.perf_counter())
        theirs.fit(x[:1500], y[:1500])
        seconds = np.diff([*times, time.perf_counter()])
        errors = [np.sqrt(np.mean((model.predict(x[1500:]) - y[1500:]) ** 2)) for model in (ours, theirs)]
        rows.append([name, float(seconds[1] / seconds[0]), f"{errors[0] / errors[1] - 1:+.1%}"])
    print_table(
        "100 trees on 1,500 rows, one thread each",
        ["Variables", "Times as fast as scikit-learn", "Test error against its"],
        rows,
    )


def thinking() -> None:
    jobs = [{"problem": "knapsack:items=20", "algorithm": a, "budget": 1500, "seed": 1} for a in ("auto", "tpe")]
    print_table(
        "CPU seconds spent choosing 1,500 designs",
        ["auto", "TPE"],
        [[run["ask_seconds"] for run in cached("small", run_any, jobs)]],
    )


if __name__ == "__main__":
    {function.__name__: function for function in (rivals, colorado, forest, thinking)}[sys.argv[1]]()
