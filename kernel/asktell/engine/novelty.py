"""Perturbing a search that yields only repeats."""

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.engine.ledger import Ledger
from asktell.parts.variation import mutate_surely
from asktell.problem.space import Space

MUTATIONS = (0, 0, 1, 2, 4, 8)  # genes changed in each attempt, beyond the one that is sure
RANDOM_ATTEMPTS = 40


def renewed(designs: Floats, ledger: Ledger, space: Space, rng: Rng) -> Floats:
    """The designs, with each repeat replaced by a new one: nearby if possible, else anywhere, if any is left."""
    originals = space.genes(designs)
    designs = designs.copy()
    for attempt in range(len(MUTATIONS) + RANDOM_ATTEMPTS):
        repeats = np.flatnonzero(~ledger.unseen(designs))
        if not len(repeats):
            break
        if attempt < len(MUTATIONS):
            rate = min(MUTATIONS[attempt] / space.width, 0.5)
            designs[repeats] = space.designs(mutate_surely(originals[repeats], space, rng, rate))
        elif space.size > 2 * (ledger.next_id + len(designs)):  # then most random designs are new
            designs[repeats] = space.designs(space.uniform(len(repeats), rng))
        else:
            pool = np.concatenate([designs, space.designs(space.everything())])
            left = rng.permutation(pool[len(designs) :][ledger.unseen(pool)[len(designs) :]])[: len(repeats)]
            designs[repeats[: len(left)]] = left
            break
    return designs
