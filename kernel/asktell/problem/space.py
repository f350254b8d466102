"""The search space as algorithms see it: a box of genes, each real, ordered or nominal.

A gene is a column of `x`, except that a log-scaled variable's gene is its logarithm.
"""

import math
from typing import cast

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice, Integer, Real, Variable, bounds

REAL, ORDERED, NOMINAL = 0, 1, 2
FEW_LEVELS = 8


def _kind(variable: Variable) -> int:
    if isinstance(variable, Real):
        return REAL
    ordered = isinstance(variable, Integer) or (isinstance(variable, Choice) and variable.ordered)
    return ORDERED if ordered else NOMINAL


class Space:
    def __init__(self, problem: Problem) -> None:
        variables = list(problem.variables.values())
        sizes = [variable.size or 1 for variable in variables]
        self.kind = np.repeat([_kind(variable) for variable in variables], sizes).astype(np.int64)
        self._limits = np.repeat(np.array([bounds(variable) for variable in variables], dtype=float), sizes, axis=0).T
        self._logs = np.flatnonzero(np.repeat([isinstance(v, Real) and v.log for v in variables], sizes))
        self.low, self.high = np.ascontiguousarray(self.genes(self._limits))
        self.width = len(self.kind)
        self.discrete = self.kind != REAL
        self.all_real = not self.discrete.any()
        self.all_discrete = bool(self.discrete.all())
        self.span = np.where(self.high > self.low, self.high - self.low, 1.0)
        self.levels = np.where(self.discrete, self.high - self.low + 1, np.inf)
        countable = np.log2(self.levels).sum() < 62
        self.size: float = math.prod(int(levels) for levels in self.levels) if countable else math.inf

    def genes(self, x: Floats) -> Floats:
        if not len(self._logs):
            return x
        genes = x.copy()
        genes[:, self._logs] = np.log(x[:, self._logs])
        return genes

    def snap(self, genes: Floats) -> Floats:
        """The nearest genes that are allowed."""
        snapped = np.fmax(genes, self.low, order="C")
        np.fmin(snapped, self.high, out=snapped)
        if not self.all_real:
            np.rint(snapped, out=snapped, where=self.discrete)
        snapped += 0.0  # -0.0 and 0.0 are one design
        return cast(Floats, snapped)

    def designs(self, genes: Floats) -> Floats:
        """Rows of `x` for any genes."""
        x = self.snap(genes)
        if len(self._logs):
            x[:, self._logs] = np.clip(np.exp(x[:, self._logs]), *self._limits[:, self._logs])
        return x

    def unit(self, genes: Floats) -> Floats:
        return cast(Floats, (genes - self.low) / self.span)

    def uniform(self, count: int, rng: Rng) -> Floats:
        return self._from_unit(rng.random((count, self.width)))

    def latin_hypercube(self, count: int, rng: Rng) -> Floats:
        strata = rng.permuted(np.tile(np.arange(count), (self.width, 1)), axis=1).T
        return self._from_unit((strata + rng.random((count, self.width))) / count)

    def everything(self) -> Floats:
        """Every design of a finite space."""
        remainder, genes = np.arange(int(self.size)), np.empty((int(self.size), self.width))
        for column, levels in enumerate(self.levels):
            remainder, genes[:, column] = np.divmod(remainder, int(levels))
        return cast(Floats, genes + self.low)

    def feature_genes(self, steps: bool = False) -> Ints:
        """The gene behind each column of `features`."""
        return np.repeat(np.arange(self.width), self._feature_counts(steps))

    def features(self, genes: Floats, steps: bool = False) -> Floats:
        """Inputs for a regression: genes scaled to [0, 1], and nominal ones of three or more values one-hot.

        With `steps`, a short ordered gene gets a column for each step up, so that its levels need not lie on a line.
        """
        counts = self._feature_counts(steps)
        if counts.max() == 1:
            return self.unit(genes)
        sources = np.repeat(np.arange(self.width), counts)
        level, above_low = np.arange(len(sources)) - np.searchsorted(sources, sources), (genes - self.low)[:, sources]
        flags = np.where(self.kind[sources] == NOMINAL, above_low == level, above_low > level)
        return cast(Floats, np.where(counts[sources] > 1, flags, above_low / self.span[sources]))

    def _feature_counts(self, steps: bool) -> Ints:
        stepped = steps & (self.kind == ORDERED) & (self.levels <= FEW_LEVELS)
        counts = np.where(self.kind == NOMINAL, self.levels, np.where(stepped, self.levels - 1, 1))
        return np.where(self.levels > 2, counts, 1).astype(np.int64)

    def _from_unit(self, unit: Floats) -> Floats:
        steps = unit * (self.high - self.low + self.discrete)
        return self.snap(self.low + np.where(self.discrete, np.floor(steps), steps))
