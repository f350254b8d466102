"""The choice of variation that several algorithms offer as their option `variation`."""

from typing import cast

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.errors import one_of
from asktell.parts.differential import pulled_inside, step
from asktell.parts.variation import mutate, mutate_surely, offspring
from asktell.problem.space import NOMINAL, Space

# The share of children made by differential evolution, at the budget's start and end; and the operator for the rest.
VARIATIONS = {
    "sbx": (0.0, 0.0, "sbx"),
    "de": (1.0, 1.0, "sbx"),
    "m2m": (0.0, 0.0, "m2m"),
    "sbx+de": (0.5, 0.5, "sbx"),
    "m2m+de": (0.5, 0.5, "m2m"),
    "sbx-then-de": (0.0, 0.8, "sbx"),  # early on, DE can trap a population on a multimodal problem
}


class Mating:
    """SBX suits separable and multimodal problems, and DE linked variables. "m2m" is the operator of MOEA/D-M2M.

    On a space with no real variable, a mixture becomes SBX alone.
    """

    def __init__(self, variation: str, space: Space, rng: Rng) -> None:
        self._space, self._rng = space, rng
        self._first_share, self._last_share, self._other = VARIATIONS[one_of("variation", variation, VARIATIONS)]
        if space.all_discrete and 0 < self._last_share < 1:
            self._first_share, self._last_share, self._other = VARIATIONS["sbx"]

    def children(self, own: Floats, mate: Floats, third: Floats, progress: float) -> Floats:
        space = self._space
        rng = self._rng
        children = np.empty_like(own)
        by_de = rng.random(len(own)) < self._first_share + progress * (self._last_share - self._first_share)
        if len(rows := np.flatnonzero(by_de)):
            base, toward, away = (parents.take(rows, axis=0) for parents in (own, mate, third))
            children[rows] = mutate(step(base, toward, away, 0.5, space, rng), space, rng)
        if len(rows := np.flatnonzero(~by_de)):
            first, second = own.take(rows, axis=0), mate.take(rows, axis=0)
            if self._other == "m2m":
                children[rows] = annealed(first, second, progress, space, rng)
            else:
                children[rows] = offspring(np.hstack([first, second]).reshape(-1, space.width), space, rng)[::2]
        return children


def annealed(own: Floats, mate: Floats, progress: float, space: Space, rng: Rng) -> Floats:
    """Liu, Gu and Zhang's crossover and mutation. Steps are heavy-tailed at first, and vanish at the budget's end."""
    heat = max(1 - progress, 0) ** 0.7

    def strides(count: int) -> Floats:
        return cast(Floats, (2 * rng.random(count) - 1) * (1 - (1 - rng.random(count)) ** -heat))

    crossed = step(own, mate, own, strides(len(own))[:, None], space, rng)
    crossed = pulled_inside(crossed, own, space, 0.5 * rng.random(own.shape))
    picked = rng.random(own.shape) < 1 / space.width
    none = np.flatnonzero(~picked.any(axis=1))
    picked[none, rng.integers(0, space.width, len(none))] = True
    moved = crossed.copy()
    moved[picked] += 0.25 * strides(int(picked.sum())) * space.span[np.nonzero(picked)[1]]
    moved = pulled_inside(moved, crossed, space, 0.5 * rng.random(own.shape))
    if space.all_real:
        return moved
    # A stride means nothing to a nominal gene, and a short one is lost on an ordered gene.
    lost = picked & ((space.kind == NOMINAL) | (space.discrete & (np.rint(moved) == np.rint(crossed))))
    return np.where(lost, mutate_surely(crossed, space, rng, 1.0), moved)
