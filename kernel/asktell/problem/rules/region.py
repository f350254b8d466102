"""The designs that keep some rules: samples of them, and the way there from any other."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.arrays import Floats, Rng
from asktell.problem.rules.algebra import Algebra
from asktell.problem.rules.first_designs import first_designs, listed_designs
from asktell.problem.rules.repair import Repair
from asktell.problem.rules.walk import walked

PROBES, LEAST_SHARE = 2000, 0.02  # of the box, above which samples come by rejection
ANCHORS, BISECTIONS = 256, 6
BURN_IN, CURVED_ROUNDS, MOST_WALK_WORK = 4, 20, 2_000_000


class Region:
    """`anchors` are designs spread over it. They are the same in every run."""

    def __init__(self, rules: Algebra) -> None:
        self.rules = rules
        self._columns = rules.columns
        self._repair = Repair(rules)
        linear = self._repair.linear
        self._has_curved_equality = rules.equal.sum() > linear.equal.sum()

        rng = np.random.default_rng(0)
        self._share = float(rules.kept(self._columns.random(PROBES, rng)).mean())
        self._designs = None if self._share >= LEAST_SHARE else listed_designs(self._repair)
        if self._share >= LEAST_SHARE or self._designs is not None:
            self.anchors = self.sample(ANCHORS, rng)
            return
        found = first_designs(self._repair, rng)
        self.anchors = found[np.resize(np.arange(len(found)), ANCHORS)]
        # Repairs end on the edge, from where few directions lead anywhere.
        self.anchors = self.repaired(self._columns.tidied(self._blends(rng)))
        for _ in range(BURN_IN):
            self.anchors = self._wandered(self.anchors, rng)

    def sample(self, count: int, rng: Rng) -> Floats:
        if self._designs is not None:
            return self._designs.take(rng.choice(len(self._designs), count, count > len(self._designs)), axis=0)
        if self._share >= LEAST_SHARE:
            found, missing = [np.empty((0, self._columns.width))], count
            while missing > 0:
                drawn = self._columns.random(min(int((missing + 5) / self._share), 10 * PROBES), rng)
                found.append(drawn[self.rules.kept(drawn)])
                missing -= len(found[-1])
            return np.concatenate(found)[:count]
        starts = self.anchors[rng.integers(len(self.anchors), size=count)]
        if self.rules.equal.sum() > 1 or self._has_curved_equality:  # then few directions may be open to a walk
            shaken = starts + 0.5 * rng.random((count, 1)) * (self._columns.random(count, rng) - starts)
            starts = self.repaired(self._columns.tidied(np.where(self._columns.listed, starts, shaken)))
        return self._wandered(starts, rng)

    def repaired(self, x: Floats) -> Floats:
        """Each design as it is, if it keeps the rules; else repaired; else drawn toward the nearest anchor."""
        x, rows = self._repair.mended(x)
        if len(rows):
            x[rows] = self._drawn_in(x[rows])
        return x

    def _drawn_in(self, x: Floats) -> Floats:
        columns = self._columns
        weights = 1 / np.maximum(columns.high - columns.low, 1e-150)
        anchors = self.anchors[cdist(x * weights, self.anchors * weights).argmin(axis=1)]
        best = columns.idled(anchors)
        shares = np.zeros((len(x), 1))
        for halving in range(1, BISECTIONS + 1):
            further = shares + 0.5**halving
            between = np.where(columns.listed, np.where(further > 0.5, x, anchors), anchors + further * (x - anchors))
            tried = columns.tidied(between)
            if self.rules.equal.any():
                tried = self._repair.attempted(tried)
            kept = self.rules.kept(tried)[:, None]
            best, shares = np.where(kept, tried, best), np.where(kept, further, shares)
        return best

    def _blends(self, rng: Rng) -> Floats:
        others = self.anchors[rng.integers(ANCHORS, size=(3, ANCHORS))]
        blends = (self.anchors + others.sum(axis=0)) / 4
        return np.where(self._columns.levels <= 2, self.anchors, np.where(self._columns.listed, self.anchors, blends))

    def _wandered(self, x: Floats, rng: Rng) -> Floats:
        """Walks keep the linear rules by construction. A stretch that breaks another rule is taken back."""
        columns, is_linear, width = self._columns, self._repair.is_linear, self._columns.width
        steps = min(20 * width + width**3 // 8, MOST_WALK_WORK // (width * len(self.rules.rules)) + 10 * width)
        for _ in range(1 if is_linear else CURVED_ROUNDS):
            reaches = np.ones(len(x)) if is_linear else 1e-3 ** (rng.random(len(x)) ** 2)
            moved = x.copy()
            for rows, polytope in self._repair.by_polytope(x):
                own_steps = steps if is_linear else int(rng.integers(1, width + 3))
                moved[rows] = walked(x[rows], polytope, self.anchors, own_steps, reaches[rows], rng)
            if not is_linear and columns.listed.any():
                redrawn = columns.listed & (rng.random(x.shape) < 0.3 / columns.listed.sum())
                moved = np.where(redrawn, columns.random(len(x), rng), moved)
            moved = columns.tidied(moved)
            if self._has_curved_equality or is_linear:
                moved = self._repair.attempted(moved)
            x = np.where(self.rules.kept(moved)[:, None], moved, x)
        return x
