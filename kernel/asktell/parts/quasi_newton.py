"""BFGS on the real genes, by forward differences. A gradient is one batch, and a line search is serial."""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.parts.population import Population
from asktell.parts.ranking import beats
from asktell.problem.space import Space
from asktell.stateful import Stateful

DIFFERENCE, FIRST_STEP = 1e-8, 0.01  # of each gene's range
BACKTRACKING, SHORTEST = 0.25, 1e-6  # of a step


class QuasiNewton(Stateful):
    """Propose only when nothing is `awaited`. Results come back under the numbers proposed with them."""

    def __init__(self, space: Space, nobody: Population) -> None:
        self._space = space
        self._reals = np.flatnonzero(~space.discrete & (space.high > space.low))
        self.start(nobody, 0)

    def start(self, best: Population, allowance: int) -> None:
        self.best = best
        self.allowance = allowance  # evaluations left
        self.awaited = 0
        self.inverse = np.empty((0, 0))  # of the Hessian; there is none before the first step
        self.gradient, self.last_gradient, self.move = np.zeros((3, len(self._reals)))
        self.length = 0.0  # of the next step; 0 while the gradient is due

    @property
    def active(self) -> bool:
        return 0 < len(self._reals) < self.allowance

    def propose(self) -> tuple[Floats, Ints]:
        moves = np.diag(self._nudges()) if not self.length else self.length * self._direction()[None]
        genes = np.repeat(self.best.genes, len(moves), axis=0)
        genes[:, self._reals] += moves * self._space.span[self._reals]
        self.awaited = len(genes)
        self.allowance -= len(genes)
        return genes, np.arange(len(genes))

    def observe(self, told: Population, numbers: Ints) -> None:
        self.awaited -= len(told)
        if self.length:
            self._judge_step(told)
            return
        with np.errstate(all="ignore"):
            self.gradient[numbers] = (told.f[:, 0] - self.best.f[0, 0]) / self._nudges()[numbers]
        if not 0 < np.abs(self.gradient).max() < 1e100 and not self.awaited:
            self.allowance = 0
        elif not self.awaited:
            self._learn()
            self.length = 1.0

    def _nudges(self) -> Floats:
        return np.where(self._space.unit(self.best.genes)[0, self._reals] < 0.5, DIFFERENCE, -DIFFERENCE)

    def _direction(self) -> Floats:
        if self.inverse.size:
            return -self.inverse @ self.gradient
        steepest: Floats = -FIRST_STEP * self.gradient / np.abs(self.gradient).max()
        return steepest

    def _judge_step(self, tried: Population) -> None:
        if beats(tried, self.best)[0]:
            self.move = ((tried.genes - self.best.genes) / self._space.span)[0, self._reals]
            self.best = tried
            self.last_gradient = self.gradient.copy()
            self.length = 0.0
        elif self.length > SHORTEST:
            self.length *= BACKTRACKING
        else:
            self.allowance = 0

    def _learn(self) -> None:
        change = self.gradient - self.last_gradient
        bend = change @ self.move
        if bend <= 1e-100:
            return
        identity = np.eye(len(change))
        inverse = self.inverse if self.inverse.size else identity * bend / (change @ change)
        projection = identity - np.outer(self.move, change) / bend
        self.inverse = projection @ inverse @ projection.T + np.outer(self.move, self.move) / bend
