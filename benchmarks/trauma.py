"""The trauma evaluator against the plain reference, how it scales, and which search `trauma design` should use.

python benchmarks/trauma.py speed | scale | search | design
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import asktell as at
from asktell_adapters.compare.jobs import Job
from asktell_evaluators.problems.benchmark import non_dominated
from asktell_evaluators.problems.catalogue import split_options
from asktell_evaluators.trauma.region_file import read_region
from asktell_evaluators.trauma.sample import write_sample
from asktell_evaluators.trauma.search import THOROUGH, default_algorithm, default_budget, head_start
from asktell_evaluators.trauma.system import TraumaSystem, load
from shared import DATA, cached, peak_megabytes, print_table, problem_named, run_ours, select
from support import trauma_reference

CANDIDATES = [THOROUGH, "moead-iepsilon", "moead", "nsga2:population=100"]
SEEDS = (1, 2, 3)


def designs(count: int) -> np.ndarray:
    """Random designs, with about as many hospitals at each level as Colorado has."""
    levels = np.random.default_rng(1).choice(5, (count, 72), p=[0.05, 0.15, 0.3, 0.4, 0.1])
    levels[:, 0] = 0
    return levels


def load_and_score(region: Path) -> tuple[float, float, float]:
    """In a fresh process: seconds to load, seconds for each design, and peak megabytes."""
    started = time.perf_counter()
    system = load(str(region))
    system.score(designs(1)[0])
    loaded = time.perf_counter()
    for levels in designs(50):
        system.score(levels)
    return loaded - started, (time.perf_counter() - loaded) / 50, peak_megabytes()


def measured(region: Path) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(load_and_score, region).result()


def speed(folder: Path) -> None:
    path = write_sample("colorado", folder)
    _, ours, megabytes = measured(path)
    region = load(str(path)).region
    journeys = list(trauma_reference.journeys(region))  # worked out once, as the compiled evaluator does
    started = time.perf_counter()
    for levels in designs(5):
        trauma_reference.allocate(region, levels, journeys)
    theirs = (time.perf_counter() - started) / 5
    header = ["Compiled, ms", "Reference, ms", "Ratio", "Peak MB"]
    print_table(
        "72 hospitals, 100,000 incidents",
        header,
        [[1e3 * ours, round(1e3 * theirs), round(theirs / ours), round(megabytes)]],
    )


def scale(folder: Path) -> None:
    small, large = (measured(write_sample("colorado", folder / str(n), incidents=n)) for n in (10**5, 10**6))
    names = ["Loading, s", "Scoring a design, s", "Peak MB"]
    rows = [[name, f"{a:.4g}", f"{b:.4g}", b / a] for name, a, b in zip(names, small, large, strict=True)]
    print_table("72 hospitals", ["", "100,000 incidents", "1,000,000", "Ratio"], rows)


def search(_: Path) -> None:
    rows = []
    for name in ("trauma-colorado", "trauma-scotland", "sample-colorado", "sample-scotland"):
        budget = default_budget(problem_named(name).evaluate.__self__.region)
        jobs = [{"problem": name, "algorithm": a, "budget": budget, "seed": s} for a in CANDIDATES for s in SEEDS]
        runs = cached("trauma", run_ours, jobs)
        best = non_dominated(np.array([point for run in runs for point in run["front"]]))
        corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
        shares = [
            np.mean([at.hypervolume(run["front"], corner) for run in select(runs, algorithm=a)]) for a in CANDIDATES
        ]
        rows.append([name, budget, *(np.array(shares) / at.hypervolume(best, corner)).tolist()])
    print_table(
        "Mean hypervolume of three seeds, as a share of all runs' together", ["Region", "Budget", *CANDIDATES], rows
    )


def for_the_late(name: str) -> TraumaSystem:
    return TraumaSystem(replace(read_region(DATA / name / "region.toml"), objectives=("late", "minutes")))


def run_annealing(name: str) -> Job:
    system = for_the_late(name)
    return {"designs": head_start(system, default_budget(system.region), 1)}


def run_design(name: str, seed: int) -> Job:
    """The search of `trauma design` from its annealed designs, in one process."""
    system = for_the_late(name)
    budget = default_budget(system.region)
    algorithm, options = split_options(default_algorithm(system.region, budget))
    opt = at.optimizer(system.problem, algorithm, budget=budget, seed=seed, **options)
    for params in cached("trauma-annealing", run_annealing, [{"name": name}])[0]["designs"]:
        opt.enqueue(params)
    while batch := opt.ask():
        opt.tell(batch, system.evaluate(batch.x))
    return {"front": opt.result().f.tolist()}


def design(_: Path) -> None:
    names = ("trauma-colorado", "trauma-scotland")
    cached("trauma-annealing", run_annealing, [{"name": name} for name in names])
    runs = cached("trauma-design", run_design, [{"name": name, "seed": seed} for name in names for seed in range(1, 6)])
    rows = [[name, f"{least_share([run['front'] for run in select(runs, name=name)]):.4f}"] for name in names]
    print_table("The least hypervolume of five seeds, as a share of theirs together", ["Region", "Share"], rows)


def least_share(fronts: list[list[list[float]]]) -> float:
    best = non_dominated(np.vstack(fronts))
    corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    return min(at.hypervolume(front, corner) for front in fronts) / at.hypervolume(best, corner)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"speed": speed, "scale": scale, "search": search, "design": design}[sys.argv[1]](Path(scratch))
