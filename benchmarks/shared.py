"""What the benchmark scripts share: where files are, cached runs, and printing tables."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import asktell as at
from asktell.arrays import Floats
from asktell_adapters.compare.jobs import Job, run_jobs
from asktell_adapters.compare.single_run import run_once
from asktell_evaluators.problems.benchmark import Benchmark
from asktell_evaluators.problems.catalogue import benchmark
from asktell_evaluators.problems.knapsack import from_numbers
from asktell_evaluators.trauma.region import PAPER_OBJECTIVES
from asktell_evaluators.trauma.region_file import read_region
from asktell_evaluators.trauma.sample import write_sample
from asktell_evaluators.trauma.system import TraumaSystem, load

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "out" / "benchmarks"
sys.path.append(str(ROOT / "tests"))  # the plain references and the fault harness are the tests' own
DATA = Path(os.environ.get("ASKTELL_DATA", ROOT.parent / "shared" / "data"))


@cache
def problem_named(name: str) -> Benchmark:
    """A problem of the catalogue, a trauma region (public or synthetic), or one of pymoo's."""
    if name.startswith("trauma-"):
        system = load(str(DATA / name / "region.toml"))
        return Benchmark(system.problem, system.evaluate)
    if name.startswith("sample-"):
        with tempfile.TemporaryDirectory() as folder:
            region = read_region(write_sample(name.removeprefix("sample-"), Path(folder)))
        system = TraumaSystem(replace(region, objectives=PAPER_OBJECTIVES))
        return Benchmark(system.problem, system.evaluate)
    if name.startswith("published-"):
        return published_knapsack(DATA / "knapsack" / name.removeprefix("published-"))
    if name.startswith("pymoo-"):  # pymoo downloads some of its fronts, so none is asked for
        from pymoo.problems import get_problem

        from asktell_adapters.bridges.pymoo import from_pymoo

        theirs = get_problem(name.removeprefix("pymoo-"))
        return Benchmark(from_pymoo(theirs)[0], lambda x: np.hstack(theirs.evaluate(x, return_values_of=["F", "G"])))
    return benchmark(name)


def published_knapsack(path: Path) -> Benchmark:
    """An instance of Lopes's (`.in`) or of vOptLib's (`.dat`), with its exact front."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    items, objectives, *numbers = map(int, " ".join(lines).split())
    rest = np.array(numbers, dtype=float)
    if path.suffix == ".dat":
        rows = rest[1:-1].reshape(-1, items)
        return from_numbers(rows[:-1], rows[-1:], rest[-1:], np.loadtxt(path.with_suffix(".min"), ndmin=2))
    end = 1 + items * (objectives + 1)
    rows = rest[1:end].reshape(items, -1).T
    return from_numbers(rows[1:], rows[:1], rest[:1], rest[end + 1 :].reshape(-1, objectives))


def run_ours(problem: str, algorithm: str, budget: int, seed: int, checkpoints: Sequence[int] = ()) -> Job:
    return run_once(problem_named(problem), algorithm, budget, seed, 10_000, checkpoints)


def cached(name: str, function: Callable[..., Job], jobs: Sequence[Job]) -> list[Job]:
    """Run on every core. Results are kept in out/benchmarks; delete the file there to measure again."""
    return run_jobs(function, jobs, OUT / f"{name}.jsonl", os.cpu_count() or 1)


def select(runs: Iterable[Job], **wanted: Any) -> list[Job]:
    return [run for run in runs if all(run[key] == value for key, value in wanted.items())]


def scaled_igd(front: Any, reference: Floats) -> float:
    """IGD with objectives scaled by the reference front's extremes. Infinite if nothing feasible was found."""
    low, span = reference.min(axis=0), np.ptp(reference, axis=0)
    span = np.where(span > 0, span, 1.0)
    return at.igd((np.reshape(front, (-1, len(low))) - low) / span, (reference - low) / span)


def print_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def peak_megabytes() -> float:
    """Of this process alone; `getrusage` would count its parent's peak too."""
    return (
        next(int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
        / 1024
    )
