"""Stochastic ranking between two criteria (Wang and Jin, Algorithm 2)."""

import numpy as np

from asktell.arrays import Ints, Rng
from asktell.compiled import compiled
from asktell.parts.population import Population
from asktell.parts.ranking import constrained_ranks, pareto_ranks


@compiled
def bubble(order: Ints, first: Ints, second: Ints, share_first: float, sweeps: int, rng: Rng) -> None:
    """Bubble-sort `order`, judging each comparison by the `first` ranks with probability `share_first`."""
    for _ in range(sweeps):
        for j in range(len(order) - 1):
            a, b = order[j], order[j + 1]
            if (first[a] > first[b]) if rng.random() < share_first else (second[a] > second[b]):
                order[j], order[j + 1] = b, a


def stochastic_survivors(pool: Population, keep: int, share_unconstrained: float, rng: Rng) -> Ints:
    """`keep` rows, ranked by turns with the violations as further objectives (Eq. 6), and as constraints."""
    unconstrained = pareto_ranks(np.hstack([pool.f, np.maximum(pool.g, 0)]))
    constrained = constrained_ranks(pool.f, pool.violation)
    # A sweep lifts a row by one place at most, so the start must not favour parents over children.
    order = rng.permutation(len(pool))
    order = order[np.argsort((unconstrained if share_unconstrained > 0 else constrained)[order], kind="stable")]
    bubble(order, unconstrained, constrained, share_unconstrained, keep, rng)
    return order[:keep]
