"""Ranking and selection: which designs deserve more runs."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.parts.hypervolume import cone_volumes, random_rays
from asktell.parts.population import finite_range
from asktell.parts.ranking import constrained_ranks, pareto_ranks
from asktell.problem.codec import Codec
from asktell.surrogates.noisy.intervals import runs_to_show
from asktell.surrogates.noisy.pool import Pool
from asktell.surrogates.noisy.posterior import Posterior

CONTEST_SAMPLES = 40
MOST_FINALISTS, LEAST_RUNS = 50, 5
RUNS_IN_A_SCENARIO = 3
MOST_SHARE = 0.25  # of the trials for confirming a front, that one finalist may have
FINALISTS_PER_ROOT = 1.5  # of the trials for confirming

AIM = 1.4  # the search aims this many times the least margin inside a limit, so that confirmation tends to succeed
RUNS_FOR_A_CHANCE = 3  # times the least that could show its limit


class Test(NamedTuple):
    """The confirmation that a design will have to pass."""

    trials: int
    finalists: int  # at most
    runs: int  # of the finalist that is nearest to a limit
    certainty: float


def baseline_share(codec: Codec) -> float:
    """Of the confirming trials: it runs as often as the finalist that runs most."""
    return 0.0 if codec.baseline is None else 0.5 if len(codec.signs) == 1 else 0.2


def runs_to_confirm(codec: Codec, certainty: float) -> int:
    """With fewer, some interval would be open: a scenario's, or a percentile's, which needs a run beyond it."""
    levels = codec.statistics.levels[codec.statistics.levels > 0]
    for_percentiles = np.log((1 - certainty) / 2) / np.log(np.maximum(levels, 1 - levels))
    return math.ceil(float(for_percentiles.max(initial=RUNS_IN_A_SCENARIO * len(codec.statistics.values))))


def least_runs(pool: Pool, certainty: float) -> float:
    """How many runs a finalist should have."""
    codec = pool.codec
    least: float = max(LEAST_RUNS, runs_to_confirm(codec, certainty))
    for output, sign, bound in zip(codec.limited_outputs, codec.side_signs, codec.side_bounds, strict=True):
        if pool.chances[output] and 0 < bound < 1:
            slack = bound if sign > 0 else 1 - bound
            least = max(least, RUNS_FOR_A_CHANCE * runs_to_show(slack, math.sqrt(bound * (1 - bound)), certainty))
    return least


def planned_test(pool: Pool, trials: int, certainty: float) -> Test:
    """With more trials, both the finalists and the runs of each grow."""
    trials = int(trials * (1 - baseline_share(pool.codec)))
    if len(pool.codec.signs) == 1:
        return Test(trials, 1, max(trials, 1), certainty)
    least = least_runs(pool, certainty)
    finalists = min(trials / least, FINALISTS_PER_ROOT * math.sqrt(trials), MOST_FINALISTS)
    return Test(trials, max(int(finalists), 1), max(int(min(max(MOST_SHARE * trials, least), trials)), 1), certainty)


def aimed_margins(posterior: Posterior, test: Test) -> Floats:
    """By design and side. No margin asks a probability to be below 0, or above 1."""
    codec = posterior.codec
    room = np.where(codec.side_signs > 0, codec.side_bounds, 1 - codec.side_bounds)
    most = np.where(posterior.pool.chances[codec.limited_outputs], 0.8 * np.maximum(room, 0), np.inf)
    return np.minimum(AIM * posterior.margins(test.runs, test.certainty), most)


def covering(f: Floats, costs: Floats, allowance: float, held: Floats) -> Ints:
    """Rows whose costs fit the allowance, each adding the most hypervolume for its cost to those before and `held`."""
    if f.shape[1] == 1:
        return np.argsort(f[:, 0], kind="stable")[:1]
    points = np.concatenate([f, held])
    low, span = finite_range(points[pareto_ranks(points) == 0])
    volumes = cone_volumes((points - low) / span, random_rays(f.shape[1], np.random.default_rng(0)))
    covered = volumes[len(f) :].max(axis=0, initial=0)
    chosen = list[int]()
    while True:
        gains = np.maximum(volumes[: len(f)] - covered, 0).sum(axis=1) / costs * (costs <= allowance)
        if gains.max() <= 0:
            return np.array(chosen, dtype=np.int64)
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, volumes[chosen[-1]])
        allowance -= costs[chosen[-1]]


def leader(posterior: Posterior, test: Test) -> int:
    """With one objective: the best design that is expected to keep its margins, or else the nearest to that."""
    violation = posterior.violation(posterior.means, aimed_margins(posterior, test))
    return int(np.lexsort([posterior.codec.objectives(posterior.means)[:, 0], violation])[0])


def contenders(posterior: Posterior, test: Test, count: int, rng: Rng) -> Ints:
    """At most `count` designs, the likeliest to deserve being finalists first.

    There are two where possible, since a comparison is what they are for.
    """
    margins = aimed_margins(posterior, test)
    wins = np.zeros(len(posterior.rows))
    for means in posterior.samples(CONTEST_SAMPLES, rng):
        f = posterior.codec.objectives(means)
        ranks = constrained_ranks(f, posterior.violation(means, margins))
        front = np.flatnonzero(ranks == 0)
        wins[front[covering(f[front], np.ones(len(front)), test.finalists, f[:0])]] += 1
        wins += 1e-3 / (1 + ranks)
    order = np.argsort(-wins, kind="stable")
    return order[: min(count, max(int((wins >= 1).sum()), 2))]
