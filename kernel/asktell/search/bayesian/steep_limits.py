"""Limits whose excess spans orders of magnitude, as a stress does when sizes are on a log scale.

A polynomial cannot follow such an excess, so the local search works with its arcsinh, which is the same near the limit.
"""

import numpy as np

from asktell.arrays import Floats
from asktell.parts.population import NO_SLOT, Population
from asktell.surrogates.regression import ratio

STEEP = 50  # the greatest excess among spread designs, over the median one
AMBITION = 10  # a step aims to cut the excess of a limit that was never met about so many times


def excess_units(results: Population) -> Floats:
    """For each steep limit, the most room that was ever left, or else a share of its least excess. 0 for the others."""
    spread = results.g[results.slot == NO_SLOT]
    if not len(spread):
        return np.zeros(results.g.shape[1])
    is_steep = spread.max(axis=0) / STEEP > np.median(np.abs(spread), axis=0)
    least = results.g.min(axis=0)
    return np.where(is_steep, np.maximum(-least, least / AMBITION), 0.0)


def pulled_in(g: Floats, units: Floats) -> Floats:
    return np.where(units > 0, units * np.arcsinh(ratio(g, units, 1e100)), g)
