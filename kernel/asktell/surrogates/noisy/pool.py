"""Replications, pooled by design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from asktell.arrays import Bools, Floats, Ints
from asktell.parts.population import tame
from asktell.problem.codec import Codec
from asktell.problem.variables import UNKNOWN_SEED

SHARED_SUCCESS = 0.2  # the weight of a success on a seed that no design failed
LARGEST_MODELLED = 1e100


def grouped(rows: Floats) -> tuple[Ints, Ints]:
    """The first row of each group of equal rows, in order of appearance; and each row's group."""
    rows = np.ascontiguousarray(rows)
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[groups]


@dataclass(frozen=True)
class Moments:
    """Of each group's runs that finished. A group with none has NaN means, and one with under two has no deviation."""

    runs: Ints
    means: Floats
    deviations: Floats  # of one run
    skewnesses: Floats


def moments(y: Floats, groups: Ints, count: int) -> Moments:
    finished = ~np.isnan(y[:, 0])
    y, groups = y[finished], groups[finished]
    runs = np.bincount(groups, minlength=count)

    def averaged(values: Floats) -> Floats:
        sums = np.column_stack([np.bincount(groups, column, count) for column in values.T])
        return sums / np.maximum(runs, 1)[:, None]

    # Each group is measured in a power of two of its own, which is exact, so that no square overflows or vanishes.
    largest = np.zeros((y.shape[1], count))
    for own, column in zip(largest, np.abs(y.T), strict=True):
        np.maximum.at(own, groups, column)
    powers = np.frexp(largest.T)[1]
    y = np.ldexp(y, -powers[groups])

    # Measured from one of its own runs, an output that never varies keeps its exact value.
    means = np.full((count, y.shape[1]), np.nan)
    means[groups] = y
    means += averaged(y - means[groups])
    residuals = y - means[groups]
    deviations = np.sqrt(averaged(residuals**2) * (runs / np.maximum(runs - 1, 1))[:, None])
    scores = residuals / np.where(deviations > 0, deviations, np.inf)[groups]
    skewnesses = averaged(scores**3) * (runs**2 / np.maximum((runs - 1) * (runs - 2), 1))[:, None]
    with np.errstate(over="ignore"):  # runs near both ends of floating point have an infinite deviation
        return Moments(runs, np.ldexp(means, powers), np.ldexp(deviations, powers), skewnesses)


def modelled(y: Floats) -> Floats:
    """Outputs as the search sees them. The very largest grow only as their logarithm, so that no model overflows."""
    y = y.copy()
    tame(y, LARGEST_MODELLED)
    return y


class Pool:
    """A row for each design among closed trials, in order of appearance. `y` is NaN where a trial failed."""

    def __init__(self, codec: Codec, ids: Ints, x: Floats, y: Floats) -> None:
        self.codec = codec
        self.trial_ids, self.trial_x, self.trial_y = ids, x, y
        firsts, self.members = grouped(codec.designs_of(x))
        self.designs = codec.designs_of(x[firsts])
        self.last_ids = ids[firsts]
        np.maximum.at(self.last_ids, self.members, ids)
        pooled = moments(modelled(y), self.members, len(firsts))
        self.runs, self.means, self.deviations = pooled.runs, pooled.means, pooled.deviations
        freedom = np.maximum(self.runs - 2, 0)[:, None] * (self.deviations > 0)
        self.typical_skewness = (freedom * pooled.skewnesses).sum(axis=0) / np.maximum(freedom.sum(axis=0), 1)

    def __len__(self) -> int:
        return len(self.designs)

    def a_success_of(self, rows: Ints) -> Ints:
        """For each of these designs, a trial that has a result. Unlike a failure, that is never reopened."""
        finished = ~np.isnan(self.trial_y[:, 0])
        designs, firsts = np.unique(self.members[finished], return_index=True)
        return self.trial_ids[finished][firsts].take(np.searchsorted(designs, rows))

    def rows_of(self, trials: Ints) -> Ints:
        """The designs of these trials, which must be closed."""
        return self.members[np.searchsorted(self.trial_ids, trials)]

    @cached_property
    def random(self) -> Bools:
        """Which outputs have differed between runs of one design. Before any design has run twice, all may."""
        if not (self.runs > 1).any():
            return np.ones(self.means.shape[1], dtype=bool)
        return np.asarray((self.deviations > 0).any(axis=0))

    @cached_property
    def chances(self) -> Bools:
        """Which outputs are 0/1 events: those seen to be random, and those whose limit is a probability."""
        y, codec = self.trial_y, self.codec
        limited = np.zeros(y.shape[1], dtype=bool)
        limited[codec.limited_outputs[(codec.side_bounds > 0) & (codec.side_bounds < 1)]] = True
        events: Bools = ((y == 0) | (y == 1) | np.isnan(y)).all(axis=0) & (self.random | limited)
        return events

    @cached_property
    def typical_deviations(self) -> Floats:
        """Of one run of each output: the median among the designs where it varies."""
        return np.array([np.median(column[column > 0]) if column.any() else 0.0 for column in self.deviations.T])

    def telling_failures(self) -> tuple[Floats, Ints]:
        """Each design's attempts and failures, discounting the seeds on which all designs fared alike."""
        failed = np.isnan(self.trial_y[:, 0])
        seeds = self.codec.seeds_of(self.trial_x)
        telling = (seeds == UNKNOWN_SEED) | (np.isin(seeds, seeds[failed]) & np.isin(seeds, seeds[~failed]))
        attempts = np.bincount(self.members, np.where(telling, 1, SHARED_SUCCESS * ~failed), len(self))
        return attempts.astype(float), np.bincount(self.members[telling & failed], minlength=len(self))

    def unexplained_failures(self) -> Bools:
        """Which trials failed on a seed with which no design has succeeded."""
        failed = np.isnan(self.trial_y[:, 0])
        seeds = self.codec.seeds_of(self.trial_x)
        return failed & ~np.isin(seeds, seeds[~failed])

    def overlap(self, rows: Ints) -> Floats:
        """The covariance of these designs' means, if each seed added one shared effect of variance 1."""
        place = np.full(len(self), -1)
        place[rows] = np.arange(len(rows))
        seeds = self.codec.seeds_of(self.trial_x)
        places = place[self.members]
        used = (places >= 0) & (seeds != UNKNOWN_SEED) & ~np.isnan(self.trial_y[:, 0])
        distinct, columns = np.unique(seeds[used], return_inverse=True)
        weights = 1 / self.runs[self.members[used]]
        incidence = csr_array((weights, (places[used], columns)), shape=(len(rows), max(len(distinct), 1)))
        overlap: Floats = (incidence @ incidence.T).toarray()
        np.fill_diagonal(overlap, 1 / self.runs[rows])
        return overlap
