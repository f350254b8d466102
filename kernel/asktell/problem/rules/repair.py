"""Moving designs to nearby ones that keep the rules. The same design always goes to the same place."""

from collections.abc import Iterator

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.problem.rules.algebra import Algebra, has_slopes
from asktell.problem.rules.polytope import Polytope, nearest, polytope_of

# So that an inequality holds in whatever order its terms are added. The last is for rules that leave no inside.
MARGINS = (1e-11, 1e-11, 0.0)
NEWTON_STEPS, NEWTON_MARGIN, DIFFERENCE = 25, 1e-9, 1e-7
MOST_POLYTOPES, MOST_NUMBERS = 256, 2**22


class Repair:
    def __init__(self, rules: Algebra) -> None:
        self.rules, self.columns = rules, rules.columns
        self.linear = Algebra(rules.columns, filter(rules.is_linear, rules.comparisons))
        self.is_linear = len(self.linear.comparisons) == len(rules.comparisons)
        self._smooth = Algebra(rules.columns, filter(has_slopes, rules.comparisons))
        self._numbers = rules.mentioned() & ~self.columns.listed & (self.columns.high > self.columns.low)
        self._polytopes: dict[bytes, Polytope] = {}

    def by_polytope(self, x: Floats) -> Iterator[tuple[Ints, Polytope]]:
        """The rows of `x` that have the same columns, with the linear rules on those."""
        active = self.columns.active(x)
        patterns, own = (
            np.unique(active, axis=0, return_inverse=True) if self.columns.conditions else (active[:1], None)
        )
        for number, pattern in enumerate(patterns):
            key = pattern.tobytes()
            polytope = self._polytopes.get(key) or polytope_of(self.linear, pattern)[0]
            if len(self._polytopes) < MOST_POLYTOPES:
                self._polytopes[key] = polytope
            yield np.arange(len(x)) if own is None else np.flatnonzero(own.ravel() == number), polytope

    def attempted(self, x: Floats) -> Floats:
        """Some may still break a rule."""
        return self.mended(x)[0]

    def mended(self, x: Floats) -> tuple[Floats, Ints]:
        """The designs, moved where they broke a rule; and the rows that still break one."""
        if self.is_linear:
            return self._inside_linear(x)
        x = x.copy()
        rows = np.flatnonzero(~self.rules.kept(x))
        if len(rows):
            x[rows] = self._inside_curved(self._inside_linear(x[rows])[0])
            rows = rows[~self.rules.kept(x[rows])]
        return x, rows

    def _inside_curved(self, x: Floats) -> Floats:
        reals = self._numbers & (self.columns.step == 0)
        for movable in (self._numbers, reals)[: 2 if (reals != self._numbers).any() else 1]:
            rows = np.flatnonzero(~self._smooth.kept(x))
            if movable.any() and len(rows):
                blocks = np.array_split(rows, len(rows) * self.columns.width**2 // MOST_NUMBERS + 1)
                moved = np.concatenate([self._newton(x[block], np.flatnonzero(movable)) for block in blocks])
                x[rows] = self._inside_linear(self.columns.tidied(moved))[0]
        return x

    def _inside_linear(self, x: Floats) -> tuple[Floats, Ints]:
        x = x.copy()
        broken = np.flatnonzero(~self.linear.kept(x))
        for margin in MARGINS:
            if not len(broken):
                break
            for rows, polytope in self.by_polytope(x[broken]):
                x[broken[rows]] = self.columns.tidied(nearest(x[broken[rows]], polytope, margin))
            broken = broken[~self.linear.kept(x[broken])]
        return x, broken

    def _newton(self, x: Floats, movable: Ints) -> Floats:
        """The shortest steps that would meet the equalities and the broken rules, if they were linear."""
        rules = self._smooth
        low = self.columns.low[movable]
        high = self.columns.high[movable]
        rows = np.arange(len(x))
        for _ in range(NEWTON_STEPS):
            excesses = rules.excesses(x[rows])
            wrong = ~rules.met(excesses)
            going = wrong.any(axis=1) & np.isfinite(excesses.amount).all(axis=1)
            if not going.any():
                break
            rows, amount, size = rows[going], excesses.amount[going], excesses.size[going]
            is_tight = excesses.applies[going] & (amount > -2 * NEWTON_MARGIN * size)
            held = wrong[going] | rules.equal | is_tight
            wanted = -(amount + NEWTON_MARGIN * size * ~rules.equal) * held
            own = x[np.ix_(rows, movable)]
            slopes = self._slopes(x[rows], movable, amount) * (high - low) * held[:, :, None]
            step = _shortest(slopes, wanted)
            blocked: Bools = ((own <= low) & (step < 0)) | ((own >= high) & (step > 0))
            if blocked.any():
                step = _shortest(slopes * ~blocked[:, None], wanted)
            moved = own + step * (high - low)
            # Half way to a bound only, since a product has no slope where a factor is 0.
            x[np.ix_(rows, movable)] = np.where(
                moved < low, _toward(own, low, high), np.where(moved > high, _toward(own, high, low), moved)
            )
        return x

    def _slopes(self, x: Floats, movable: Ints, amount: Floats) -> Floats:
        """By design, entry and movable column."""
        span = (self.columns.high - self.columns.low)[movable]
        nudges = DIFFERENCE * np.minimum(np.abs(x[:, movable]) + 1e-6 * span, span)
        nudges *= np.where(x[:, movable] + nudges > self.columns.high[movable], -1, 1)
        nudged = np.repeat(x[:, None], len(movable), axis=1)
        nudged[:, np.arange(len(movable)), movable] += nudges
        amounts = self._smooth.excesses(nudged.reshape(-1, x.shape[1])).amount.reshape(len(x), len(movable), -1)
        slopes = (amounts - amount[:, None]) / nudges[:, :, None]
        finite: Floats = np.nan_to_num(slopes, posinf=0, neginf=0)
        return finite.transpose(0, 2, 1)


def _toward(values: Floats, bound: Floats, other_bound: Floats) -> Floats:
    is_close = np.abs(values - bound) < 0.01 * np.abs(other_bound - bound)
    return np.where(is_close, bound, (values + bound) / 2)


def _shortest(slopes: Floats, wanted: Floats) -> Floats:
    lengths = np.maximum(np.abs(slopes).max(axis=2), 1e-150)
    targets = (wanted / lengths * slopes.any(axis=2)).clip(-1e100, 1e100)
    step: Floats = np.einsum("ijk,ik->ij", np.linalg.pinv(slopes / lengths[:, :, None], 1e-6), targets)
    return step
