"""From runs' fronts to indicators, and from those to the tables that papers print."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import friedmanchisquare, mannwhitneyu, rankdata

from asktell.arrays import Floats
from asktell.indicators import hypervolume, igd
from asktell.problem.codec import Codec
from asktell_adapters.compare.jobs import Job
from asktell_adapters.compare.single_run import SOLVED, spread_subset
from asktell_evaluators.problems.benchmark import Benchmark, non_dominated

SIGNIFICANCE = 0.05
MOST_HYPERVOLUME_OBJECTIVES = 5


def score_runs(test: Benchmark, runs: list[Job]) -> Floats:
    """Give each run its `scores`, the main indicator first, and return the minimised reference front.

    That is the problem's own if it is known, and otherwise the best of all the runs.
    """
    signs = Codec(test.problem).signs
    fronts = [np.reshape(run["front"], (-1, len(signs))) for run in runs]
    reference = np.concatenate(fronts) if test.front is None else test.front * signs
    if len(signs) == 1:
        for run, front in zip(runs, fronts, strict=True):
            error = float(front.min(initial=np.inf) - reference.min(initial=1e300))
            run["scores"] = {"error": error if error >= SOLVED else 0.0}
        return reference
    if not len(reference):
        reference = np.ones((1, len(signs)))  # no run found anything feasible, so all tie
    if test.front is None:
        reference = spread_subset(non_dominated(reference), 1000)
    low = np.zeros(len(signs))
    span = np.ones(len(signs))
    if test.front is None or not test.raw_units:
        low = reference.min(axis=0)
        span = np.where(np.ptp(reference, axis=0) > 0, np.ptp(reference, axis=0), 1.0)
    target = (reference - low) / span
    corner = 1.2 * np.where(target.max(axis=0) > 0, target.max(axis=0), 1.0)
    for run, front in zip(runs, fronts, strict=True):
        run["scores"] = {"igd": igd((front - low) / span, target)}
        if len(signs) <= MOST_HYPERVOLUME_OBJECTIVES:
            run["scores"]["hypervolume"] = hypervolume((front - low) / span, corner)
    return reference


def summarise(problem: str, algorithms: Sequence[str], runs: list[Job]) -> list[dict[str, Any]]:
    """A row for each indicator and algorithm. `mark` is + or − if the first algorithm is significantly better or worse.

    Mean and deviation leave out infinite scores, from runs with nothing feasible. Tests and ranks count those as worst.
    """
    rows = []
    for indicator in runs[0]["scores"]:
        values = [np.array([run["scores"][indicator] for run in runs if run["algorithm"] == a]) for a in algorithms]
        losses = [-each if indicator == "hypervolume" else each for each in values]
        finite = [each[np.isfinite(each)] for each in values]
        # By the mean, after the number of runs that have none.
        standing = [
            (len(v) - len(f), float(f.mean()) * (-1 if indicator == "hypervolume" else 1) if len(f) else 0)
            for v, f in zip(values, finite, strict=True)
        ]
        ranks = rankdata([sorted(standing).index(each) for each in standing])
        for index, algorithm in enumerate(algorithms):
            p, better = _rank_sum(losses[0], losses[index])
            rows.append(
                {
                    "problem": problem,
                    "indicator": indicator,
                    "algorithm": algorithm,
                    "runs": len(values[index]),
                    "feasible_runs": sum(bool(run["front"]) for run in runs if run["algorithm"] == algorithm),
                    "mean": float(finite[index].mean()) if len(finite[index]) else None,
                    "deviation": float(finite[index].std(ddof=1)) if len(finite[index]) > 1 else None,
                    "median": float(np.median(values[index])),
                    "rank": float(ranks[index]),
                    "p": p if index else None,
                    "mark": "" if not index else "≈" if p >= SIGNIFICANCE else "+" if better else "−",
                }
            )
    return rows


def _rank_sum(ours: Floats, theirs: Floats) -> tuple[float, bool]:
    ranks = rankdata(np.concatenate([ours, theirs]))
    if np.ptp(ranks) == 0:
        return 1.0, False
    ours, theirs = ranks[: len(ours)], ranks[len(ours) :]
    return float(mannwhitneyu(ours, theirs).pvalue), bool(ours.mean() < theirs.mean())


def friedman(algorithms: Sequence[str], summary: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Mean ranks over the problems on the main indicator, and how often the first algorithm won, tied and lost."""
    own = [[row for row in summary if row["algorithm"] == a and row["indicator"] != "hypervolume"] for a in algorithms]
    ranks = np.array([[row["rank"] for row in rows] for rows in own])
    testable = len(algorithms) > 2 and ranks.shape[1] > 1 and np.ptp(ranks) > 0
    p = float(friedmanchisquare(*ranks).pvalue) if testable else None
    table = []
    for algorithm, rows, own_ranks in zip(algorithms, own, ranks, strict=True):
        marks = [row["mark"] for row in rows]
        counts = {"first_better": marks.count("+"), "no_difference": marks.count("≈"), "first_worse": marks.count("−")}
        table.append({"algorithm": algorithm, "mean_rank": float(own_ranks.mean()), **counts, "friedman_p": p})
    return table
