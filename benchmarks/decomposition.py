"""The tables of Fan et al. and of Zhang et al., from `asktell compare`, and `auto` against pymoo at large budgets.

python benchmarks/decomposition.py icd [SEEDS] | cec D [SEEDS] | rivals D [SEEDS]
python benchmarks/decomposition.py checkpoints | reading | diversity | batches | pymoo
"""

import csv
import subprocess
import sys

import numpy as np
from scipy.stats import rankdata

import asktell as at
from asktell_adapters.compare.jobs import Job
from asktell_adapters.compare.single_run import run_once
from asktell_adapters.compare.statistics import score_runs
from peers import run_pymoo
from printed import ICD, cec_errors
from shared import OUT, cached, print_table, problem_named, select

MERDE_CHECKPOINTS = {1: 3.9e6, 2: 1.8e7, 3: 3.6e3, 7: 1.4, 8: 7.4, 9: 33, 10: 93}  # its authors' medians at 5,000
PUBLISHED_LSHADE = (  # mean and deviation of the competition's 51 runs at D = 10, from a third party's copy
    "0 0 0 29.4 14.1 .0175 .00304 0 2.34 .00857 32.1 .0682 .0516 .0814 .366 1.24 .977 .244 .0773 .185 .408 .0441 "
    "329.457 107 133 100 58.1 381 222 465",
    "0 0 0 12.6 8.76 .125 .00651 0 .84 .0217 38.3 .0192 .0151 .0255 .0692 .303 1.08 .314 .064 .18 .309 .0282 "
    "0 2.28 40.4 .0163 134 31.7 .463 13.3",
)


def compared(name: str, problems: str, algorithms: list[str], budget: int, seeds: int) -> dict:
    """Rows of the command's summary.csv, by (problem, indicator, algorithm)."""
    flags = ["--problem", problems, "--budget", budget, "--seeds", seeds, "--out", OUT / name]
    flags += [word for algorithm in algorithms for word in ("--algorithm", algorithm)]
    subprocess.run(
        [sys.executable, "-m", "asktell_adapters", "compare", *map(str, flags)], check=True, stdout=subprocess.DEVNULL
    )
    with (OUT / name / "summary.csv").open(encoding="utf-8") as file:
        return {(row["problem"], row["indicator"], row["algorithm"]): row for row in csv.DictReader(file)}


def cell(row: dict) -> str:
    mark = row["mark"].lstrip("'")
    return f"{float(row['mean']):.3g} ± {float(row['deviation'] or 0):.2g} {mark}".strip()


def icd(seeds: int = 5) -> None:
    frame = "population=300,variation=de"
    algorithms = ["m2m-iepsilon", "cm2m", "cm2m2", "nsga2:population=300"]
    algorithms += [f"{name}:{frame}" for name in ("moead", "moead-iepsilon", "pps-moead")]
    names = [algorithm.split(":")[0] for algorithm in algorithms]
    rows = compared("icd", "icd-cmop1..7", algorithms, 300_000, seeds)
    for indicator, printed in ICD.items():
        body = [[k + 1] for k in range(7)]
        for algorithm, name in zip(algorithms, names, strict=True):
            for k, line in enumerate(body):
                line.append(beside(rows[f"icd-cmop{k + 1}", indicator, algorithm], printed[name][k]))
        print_table(f"Mean {indicator} of {seeds} seeds (printed)", ["ICD-CMOP", *names], body)


def beside(row: dict, printed: float) -> str:
    mark = row["mark"].lstrip("'").replace("≈", "")
    return f"{float(row['mean']):.3g}{mark} ({printed:g})"


def rivals(variables: int, seeds: int = 5) -> None:
    algorithms = ["dmoead-m2m", "merde", "lx-bbo", "m-pso-ma"]
    rows = compared(f"cec{variables}", f"cec2014-f1..30:variables={variables}", algorithms, 10_000 * variables, seeds)
    body = [[f"F{k}"] for k in range(1, 31)]
    for algorithm in algorithms:
        own = [rows[f"cec2014-f{k}:variables={variables}", "error", algorithm] for k in range(1, 31)]
        printed = cec_errors(variables, algorithm)
        for line, row, theirs in zip(body, own, printed, strict=True):
            line.append(beside(row, theirs))
        missed = [f"F{k + 1}" for k, row in enumerate(own) if float(row["mean"]) > max(3 * printed[k], 1e-8)]
        print(f"{algorithm} is over three times the printed error on {len(missed)}:", *missed)
    for line, theirs in zip(body, cec_errors(variables, "MOMPSO"), strict=True):
        line.append(f"({theirs:g})")
    print_table(f"Mean errors of {seeds} seeds (printed), D = {variables}", ["", *algorithms, "MOMPSO"], body)


def checkpoints() -> None:
    rows = compared("checkpoints", "cec2014-f1..10:variables=10", ["merde"], 5000, 11)
    ours = [float(rows[f"cec2014-f{k}:variables=10", "error", "merde"]["median"]) for k in MERDE_CHECKPOINTS]
    header = ["", *(f"F{k}" for k in MERDE_CHECKPOINTS)]
    print_table("Median errors at 5,000", header, [["merde", *ours], ["Its authors'", *MERDE_CHECKPOINTS.values()]])


def cec(variables: int, seeds: int = 31) -> None:
    algorithms, printed = ["dmoead-m2m", "de", "lshade"], cec_errors(variables, "dmoead-m2m")
    rows = compared(f"cec{variables}", f"cec2014-f1..30:variables={variables}", algorithms, 10_000 * variables, seeds)
    table = [[rows[f"cec2014-f{k}:variables={variables}", "error", a] for a in algorithms] for k in range(1, 31)]
    body = [[f"F{k + 1}", f"{printed[k]:g}", *map(cell, line)] for k, line in enumerate(table)]
    print_table(f"CEC2014 errors, D = {variables}, {seeds} seeds", ["", "Printed", *algorithms], body)
    for column, algorithm in enumerate(algorithms):
        met = [f"F{k + 1}" for k in range(22) if float(table[k][column]["mean"]) <= printed[k]]
        print(f"{algorithm} is at or under the printed error on {len(met)} of F1 to F22: {' '.join(met)}")
    if variables == 10:
        published, spread = (np.array(text.split(), dtype=float) for text in PUBLISHED_LSHADE)
        ours, our_spread = (np.array([float(line[2][key]) for line in table]) for key in ("mean", "deviation"))
        rounding = 0.5 * 10 ** (np.floor(np.log10(np.maximum(published, 1e-8))) - 2)
        apart = np.abs(ours - published) > 3 * np.sqrt(spread**2 / 51 + our_spread**2 / seeds) + rounding
        differences = [f"F{k + 1} ({ours[k]:.3g} against {published[k]:g})" for k in np.flatnonzero(apart)]
        print(
            f"lshade is within three standard errors of the published mean on {30 - len(differences)} of 30.",
            *differences,
        )


def reading() -> None:
    algorithms = ["dmoead-m2m", "dmoead-m2m:scaling=range"]
    rows = compared("cec10", "cec2014-f1..22:variables=10", algorithms, 100_000, 5)
    marks = [row["mark"].lstrip("'") for row in rows.values() if row["algorithm"] == algorithms[1]]
    print(f"{algorithms[1]} is better on {marks.count('−')} of F1 to F22, and worse on {marks.count('+')}")


def diversity() -> None:
    """Eq. 10, at the paper's 20,000 evaluations of 100 designs, in its figures' two variables."""
    rows, generations = [], (10, 30, 60, 100, 150, 198)
    for problem in ("schwefel", "rastrigin"):
        test = problem_named(f"{problem}:variables=2")
        for algorithm in ("dmoead-m2m", "de"):
            curves = []
            for seed in range(1, 12):
                opt = at.optimizer(test.problem, algorithm, budget=20_000, seed=seed, repeats=True)
                curves.append([])
                while len(batch := opt.ask()):
                    curves[-1].append(opt.state.get("diversity", np.nan))
                    opt.tell(batch, test.evaluate(batch.x))
            rows.append([problem, algorithm, *np.median(curves, axis=0)[list(generations)].tolist()])
    print_table("Median diversity of 11 seeds, by generation", ["Problem", "Algorithm", *generations], rows)


def batches() -> None:
    algorithms = ["moead", "moead:batch=1"]
    for budget in (10_000, 30_000):
        rows = compared("batches", "zdt1,dtlz2,das-cmop1", algorithms, budget, 7)
        body = [[p, *(cell(rows[p, "igd", a]) for a in algorithms)] for p in ("zdt1", "dtlz2", "das-cmop1")]
        print_table(f"IGD at {budget:,} evaluations, 7 seeds", ["Problem", *algorithms], body)


def run_either(problem: str, algorithm: str, budget: int, seed: int) -> Job:
    test = problem_named(problem)
    if algorithm == "auto":
        return run_once(test, algorithm, budget, seed, 100)
    return run_pymoo(test, algorithm.removeprefix("pymoo "), 100, budget, seed, 100)


def pymoo() -> None:
    algorithms = ["auto", "pymoo nsga2", "pymoo ctaea"]
    problems = [f"das-cmop{k}" for k in range(1, 10)] + [f"pymoo-mw{k}" for k in range(1, 15)]
    jobs = [
        {"problem": p, "algorithm": a, "budget": 30_000, "seed": s}
        for s in (1, 2, 3)
        for p in problems
        for a in algorithms
    ]
    runs, ranks = cached("pymoo", run_either, jobs), []
    for problem in problems:
        score_runs(problem_named(problem), own := select(runs, problem=problem))
        igd = np.array([[run["scores"]["igd"] for run in select(own, algorithm=a)] for a in algorithms])
        ranks.append(rankdata(np.minimum(igd, 1e6).mean(axis=1)))  # a run with nothing feasible counts as very bad
    rows = [
        [name, *np.mean(part, axis=0).tolist()]
        for name, part in (("DAS-CMOP1 to 9", ranks[:9]), ("MW1 to 14", ranks[9:]), ("All", ranks))
    ]
    print_table("Mean rank by mean IGD, 30,000 evaluations, 3 seeds", ["Problems", *algorithms], rows)


if __name__ == "__main__":
    parts = (icd, cec, rivals, checkpoints, reading, diversity, batches, pymoo)
    {part.__name__: part for part in parts}[sys.argv[1]](*map(int, sys.argv[2:]))
