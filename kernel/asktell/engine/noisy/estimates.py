"""What a noisy study can claim, from its rows and its finalists alone."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.engine.records import Records, Status
from asktell.parts.population import total_violation
from asktell.parts.ranking import pareto_ranks
from asktell.problem.codec import Codec
from asktell.result import Estimates
from asktell.surrogates.noisy.intervals import intervals
from asktell.surrogates.noisy.pool import Moments, Pool, moments
from asktell.surrogates.noisy.posterior import cautious_leaders, side_scales

MOST_LEADERS = 50
SETTLING_ALLOWANCE = 1.5  # runs that just suffice at today's estimate would settle it only half the time


class Confirmation(NamedTuple):
    """For each finalist: a closed trial of its design, and the trial from which its runs had no part in choosing it."""

    finalists: list[int]
    since: list[int]


class Measured(Protocol):
    outputs: Floats
    low: Floats
    high: Floats
    runs: Ints


def pool_of(codec: Codec, records: Records) -> Pool:
    closed = records[records.status != Status.OPEN].lawful(codec)
    return Pool(codec, closed.ids, closed.x, closed.y)


def confirming_runs(pool: Pool, records: Records, confirmation: Confirmation) -> tuple[Ints, Moments]:
    """For each of the pool's trials the finalist that it confirms, or -1; and the finalists' moments."""
    finalist_of = np.full(len(pool), -1)
    finalist_of[pool.rows_of(np.array(confirmation.finalists, dtype=np.int64))] = range(len(confirmation.finalists))
    groups = finalist_of[pool.members]
    own = records.status[np.searchsorted(records.ids, pool.trial_ids)] < Status.ADDED
    groups[~own | (pool.trial_ids < np.array([*confirmation.since, 0])[groups])] = -1
    return groups, moments(pool.trial_y[groups >= 0], groups[groups >= 0], len(confirmation.finalists))


def estimates(
    codec: Codec, records: Records, confirmation: Confirmation, finished: bool, certainty: float
) -> Estimates:
    """The finalists once the study is `finished`. Until then, or if none has a result, the leaders so far."""
    pool = pool_of(codec, records)
    groups, sample = confirming_runs(pool, records, confirmation)
    confirmed = finished and bool(sample.runs.any())
    if not confirmed:
        groups = _leading_runs(pool)
    counted = np.flatnonzero(groups >= 0)
    counted = counted[np.isin(groups[counted], groups[counted][~np.isnan(pool.trial_y[counted, 0])])]
    _, firsts, groups, attempts = np.unique(groups[counted], return_index=True, return_inverse=True, return_counts=True)
    sample = moments(pool.trial_y[counted], groups, len(firsts))
    low, high = intervals(sample, pool, certainty)

    shown = np.asarray((worst_excesses(codec, low, high) <= 0).all(axis=1))
    if confirmed or not len(firsts):
        rows = (
            _front(codec, sample.means, np.flatnonzero(shown)) if shown.any() else _likeliest(pool, sample, low, high)
        )
    else:
        violation = total_violation(codec.excesses(sample.means) / side_scales(pool))
        rows = _front(codec, sample.means, np.flatnonzero(violation == violation.min()))
    # Until they are confirmed, designs look feasible partly because they were picked for that.
    certain = confirmed or not pool.random[codec.limited_outputs].any()
    trials = counted[firsts[rows]]
    return Estimates(
        pool.trial_ids[trials],
        pool.trial_x[trials],
        sample.means[rows],
        low[rows],
        high[rows],
        sample.runs[rows],
        1 - sample.runs[rows] / attempts[rows],
        feasible=bool(certain and len(rows) and shown[rows].all()),
        confirmed=confirmed,
    )


def _leading_runs(pool: Pool) -> Ints:
    """For each of the pool's trials its design, if that is among the leaders, or -1."""
    rows = np.flatnonzero(pool.runs > 0)
    if len(rows):
        rows = cautious_leaders(pool, rows, 1 if len(pool.codec.signs) == 1 else MOST_LEADERS, caution=1)
    return np.where(np.isin(pool.members, rows), pool.members, -1)


def worst_excesses(codec: Codec, low: Floats, high: Floats) -> Floats:
    """For each side of each limit, how far the intervals reach beyond it."""
    return np.maximum(codec.excesses(low), codec.excesses(high))


def _front(codec: Codec, means: Floats, rows: Ints) -> Ints:
    return np.compress(pareto_ranks(codec.objectives(means[rows])) == 0, rows)


def _likeliest(pool: Pool, sample: Moments, low: Floats, high: Floats) -> Ints:
    """The design that is deepest inside its most doubtful limit, in lengths of its interval."""
    excesses = pool.codec.excesses(sample.means)
    with np.errstate(over="ignore"):  # an output that never varies is infinitely far inside, or outside
        reach = np.maximum(worst_excesses(pool.codec, low, high) - excesses, 1e-100)
        depths = excesses / reach
    return np.argsort(depths.max(axis=1, initial=-np.inf), kind="stable")[:1]


def runs_to_settle(codec: Codec, found: Measured) -> int | None:
    """About how many more runs would show the first design to meet its limits. None if its means break one."""
    excesses, worst = codec.excesses(found.outputs)[0], worst_excesses(codec, found.low, found.high)[0]
    doubtful = worst > 0
    runs = int(found.runs[0])
    if (excesses[doubtful] >= 0).any():
        return None
    growth = float(np.max((1 - worst[doubtful] / excesses[doubtful]) ** 2, initial=1))
    return math.ceil(runs * (SETTLING_ALLOWANCE * growth - 1)) if math.isfinite(growth) else 5
