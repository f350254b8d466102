"""Algorithms × problems × seeds, from checking the names to writing the tables and the page."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asktell.contract.optimizer import optimizer
from asktell.errors import InputError, located
from asktell_adapters.compare.jobs import Job, run_jobs
from asktell_adapters.compare.single_run import problem_named, run_named, spread_subset
from asktell_adapters.compare.statistics import friedman, score_runs, summarise
from asktell_adapters.drivers.progress import progress_bar
from asktell_adapters.report.page import write_page
from asktell_evaluators.problems.catalogue import split_options
from asktell_evaluators.tables.writing import refuse_overwriting, write_csv

LOG = "runs.jsonl"
FILES = ("summary.csv", "ranks.csv", "runs.csv", "report.html")
MOST_RUNS = 1_000_000
Rows = list[dict[str, Any]]


def expanded(specs: Sequence[str]) -> list[str]:
    """Names may be listed with commas, and a family as a range: "mop1..3:variables=20"."""
    names = []
    for spec in specs:
        listing, colon, options = spec.partition(":")
        for name in map(str.strip, listing.split(",")):
            family = re.fullmatch(r"(.*?)(\d{1,3})\.\.(\d{1,3})", name)
            members = [f"{family[1]}{n}" for n in range(int(family[2]), int(family[3]) + 1)] if family else [name]
            names += [member + colon + options for member in members]
    return list(dict.fromkeys(names))


def compare(
    algorithms: list[str], problems: list[str], seeds: range, budget: int, keep: int, out: Path, workers: int
) -> tuple[Rows, Rows]:
    """Returns the summary and the ranks."""
    if not 0 < len(algorithms) * len(problems) * len(seeds) <= MOST_RUNS:
        raise InputError(f"algorithms times problems times seeds must be from 1 to {MOST_RUNS:,}")
    for problem in problems:
        test = problem_named(problem)
        for name, options in map(split_options, algorithms):
            with located(f"{name} on {problem}"):
                if clash := {"budget", "seed", "problem", "algorithm"} & options.keys():
                    raise InputError(f"{clash.pop()} is set by its own flag")
                optimizer(test.problem, name, budget=budget, **options)
    if not (out / LOG).exists():
        refuse_overwriting(out, FILES)
    jobs = [
        {
            "problem": problem,
            "algorithm": algorithm,
            "budget": budget,
            "seed": seed,
            "keep": keep,
            **_version_of(problem),
        }
        for seed in seeds
        for problem in problems
        for algorithm in algorithms
    ]
    with progress_bar(len(jobs)) as update:
        runs = run_jobs(run_named, jobs, out / LOG, workers, lambda done: update(done, "runs"))
        update(len(jobs), "runs")

    summary, plots = [], []
    for problem in problems:
        own = [run for run in runs if run["problem"] == problem]
        reference = score_runs(problem_named(problem), own)
        summary += summarise(problem, algorithms, own)
        plots.append(_plots(problem, algorithms, own, spread_subset(reference, 300).tolist()))
    ranks = friedman(algorithms, summary)
    scored = [{key: run[key] for key in ("problem", "algorithm", "seed", "budget")} | run["scores"] for run in runs]
    for file, rows in zip(FILES, (summary, ranks, scored), strict=False):
        write_csv(
            out / file, [{name: [row.get(name) for row in rows] for name in {k: None for row in rows for k in row}}]
        )
    text = {
        "summary": summary,
        "ranks": ranks,
        "algorithms": algorithms,
        "seeds": len(seeds),
        "budget": budget,
        "keep": keep,
    }
    write_page(out / FILES[3], "comparison.html", {"problems": plots}, title="A comparison of algorithms", **text)
    return summary, ranks


def _version_of(problem: str) -> dict[str, str]:
    """Runs on a study file that has since been edited must not be reused."""
    return {"version": f"{zlib.crc32(Path(problem).read_bytes()):08x}"} if problem.endswith(".toml") else {}


def _plots(problem: str, algorithms: list[str], runs: list[Job], reference: list[list[float]]) -> dict[str, Any]:
    indicator = next(iter(runs[0]["scores"]))
    series = []
    for algorithm in algorithms:
        own = sorted((run for run in runs if run["algorithm"] == algorithm), key=lambda run: run["scores"][indicator])
        median = own[len(own) // 2]
        values = [run["scores"][indicator] for run in own]
        trace = [{key: value for key, value in state.items() if np.isfinite(value)} for state in median["trace"]]
        front = np.round(median["front"][:: len(median["front"]) // 300 + 1], 6).tolist()
        series.append(
            {"name": algorithm, "values": [v for v in values if np.isfinite(v)], "front": front, "trace": trace}
        )
    return {"name": problem, "indicator": indicator, "reference": reference, "series": series}
