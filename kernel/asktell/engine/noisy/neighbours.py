"""Leaving nothing to spare: the designs next to a leader that would be better, if they meet the limits."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtr

from asktell.arrays import Floats, Rng
from asktell.problem.codec import Codec
from asktell.problem.space import Space
from asktell.surrogates.noisy.posterior import Posterior
from asktell.surrogates.noisy.selection import Test, aimed_margins

MOST_CANDIDATES = 3000

LEAST_CHANCE = 0.05
DOUBT = 1.5  # times the models' own, since they are seldom right beside a steep rise


def can_be_trimmed(codec: Codec, space: Space) -> bool:
    """Whether it has one objective, limits that need evaluating, and mostly whole numbers."""
    has_limits = not codec.is_known[codec.limited_outputs].all()
    return len(codec.signs) == 1 and has_limits and space.stepped.mean() >= 0.5


def promising_neighbours(posterior: Posterior, space: Space, test: Test, leader: int, count: int, rng: Rng) -> Floats:
    """Designs that have not run, by their chance of meeting the limits times their gain on the leader."""
    codec, centre = posterior.codec, posterior.genes[leader]
    designs = np.unique(space.designs(centre + _moves(space, rng)), axis=0)
    known = {design.tobytes() for design in posterior.pool.designs}
    designs = designs[[design.tobytes() not in known for design in designs]]
    if not len(designs):
        return np.asarray(designs)
    genes = space.genes(designs)
    features = space.features(np.vstack([centre, genes]), steps=True)
    values = np.zeros((3, len(features), len(codec.outputs)))
    for output, model in posterior.models.items():
        values[:, :, output] = model.quantiles(features, np.array([-1.0, 0.0, 1.0]))
    f = space.exact_objectives(np.vstack([centre, genes])) if codec.is_known[0] else codec.objectives(values[1])
    gains = np.nan_to_num(f[0, 0] - f[1:, 0])

    modelled = ~codec.is_known[codec.limited_outputs]
    excesses = (codec.excesses(values[1, 1:]) + aimed_margins(posterior, test)[leader])[:, modelled]
    errors = DOUBT * (values[2, 1:] - values[0, 1:])[:, codec.limited_outputs[modelled]] / 2
    chances = ndtr(-excesses / np.maximum(errors, 1e-300)).prod(axis=1)
    is_one_step = np.abs(genes - centre).sum(axis=1) <= 1
    if posterior.violation(posterior.means, aimed_margins(posterior, test))[leader] > 0:
        gains = np.ones(len(gains))  # anything that meets the limits would be better
    hopes = np.where(is_one_step, np.maximum(chances, LEAST_CHANCE), chances) ** 2 * gains
    best = np.argsort(-hopes, kind="stable")[:count]
    return np.asarray(designs[best[hopes[best] > 0]])


def _moves(space: Space, rng: Rng) -> Floats:
    """Up to three steps, each in one variable."""
    columns = np.flatnonzero(space.stepped)
    steps = np.zeros((2 * len(columns) + 1, space.width))
    steps[np.arange(2 * len(columns)), np.repeat(columns, 2)] = np.tile([-1, 1], len(columns))
    if len(steps) ** 3 / 6 > MOST_CANDIDATES:
        drawn = steps[rng.integers(len(steps), size=(3, MOST_CANDIDATES))]
        return np.concatenate([steps, drawn[0] + drawn[1], drawn.sum(axis=0)])
    return np.asarray(steps[np.array(list(combinations_with_replacement(range(len(steps)), 3)))].sum(axis=1))
