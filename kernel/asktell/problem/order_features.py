"""Features of a permutation, from each item's place in it. Which suit an output is for held-out error to tell."""

import numpy as np

from asktell.arrays import Floats

# Schedules depend on which item comes before which; routes on neighbours; assignments on places.
VIEWS = ("precedence", "path", "ring", "places")
MOST_FEATURES = 2500
_USUAL_VIEWS, _USUAL_ITEMS = ("precedence", "path"), 20


def feature_count(items: int, view: str | None) -> int:
    if view is None:
        return sum(feature_count(items, each) for each in _USUAL_VIEWS) if items <= _USUAL_ITEMS else 0
    count = items**2 if view == "places" else items * (items - 1) // 2
    return count if count <= MOST_FEATURES else 0


def order_features(places: Floats, view: str | None) -> Floats:
    """With no `view`, those that suit most outputs."""
    items = places.shape[1]
    if not feature_count(items, view):
        return places[:, :0]
    if view is None:
        return np.hstack([order_features(places, each) for each in _USUAL_VIEWS])
    if view == "places":
        return np.asarray(places[:, :, None] == np.arange(items), dtype=float).reshape(len(places), items**2)
    first, second = np.triu_indices(items, 1)
    apart = places[:, first] - places[:, second]
    if view == "precedence":
        return (apart < 0) * min(2 / items**0.5, 1)  # so that random orders are as far apart as in the other views
    neighbours: Floats = ((np.abs(apart) == 1) | ((view == "ring") & (np.abs(apart) == items - 1))).astype(float)
    return neighbours
