"""Designs for a search with no model to go by, because nearly all of its sample failed or all broke the same test."""

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.problem.space import REAL, Space
from asktell.search.bayesian.basins import unexplored

NEAREST, FARTHEST = 0.03, 0.25  # of the way from a promising design to a random one
GAP_SHARE = 0.5  # gaps lie mostly by the bounds, and what passes may as well lie between them


def widely(space: Space, tried: Floats, count: int, rng: Rng) -> Floats:
    """Some fill gaps among the genes that were `tried`, and the others are spread evenly."""
    fills_a_gap = rng.random((count, 1)) < GAP_SHARE
    return np.where(fills_a_gap, unexplored(space, tried, count, rng), space.latin_hypercube(count, rng))


def beside(space: Space, promising: Floats, count: int, rng: Rng) -> Floats:
    """Near the few designs that gave results, since their neighbours are likely to give some too."""
    own = promising[rng.integers(len(promising), size=count)]
    random = space.uniform(count, rng)
    shares = rng.uniform(NEAREST, FARTHEST, (count, 1))
    dither = space.stepped * rng.uniform(-0.5, 0.5, own.shape)  # or else rounding would undo every short move
    between = own + shares * (random - own) + dither
    either = np.where(rng.random(own.shape) < shares, random, own)
    return space.snap(np.where((space.kind == REAL) | space.stepped, between, either))
