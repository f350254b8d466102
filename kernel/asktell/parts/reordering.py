"""Crossover and mutation of a permutation, whose genes are its items' places."""

import numpy as np

from asktell.arrays import Floats, Ints, Rng
from asktell.compiled import compiled, compiled_in_place

CROSSED_SHARE, MOST_MOVES = 0.6, 4
INSERT, SWAP, REVERSE = range(3)
# The move that changes least of what each view of an order sees.
GENTLEST = {"precedence": INSERT, "path": REVERSE, "ring": REVERSE, "places": SWAP}


@compiled
def reordered(places: Floats, cross: bool, rate: float, rng: Rng) -> Floats:
    """Consecutive rows may cross. Then each item starts a move with probability `rate`."""
    count, items = places.shape
    orders = np.empty((count, items), np.int64)
    for row in range(count):
        for item in range(items):
            orders[row, int(places[row, item])] = item
    parents = orders.copy()
    found = np.empty((count, items))
    for row in range(count):
        if cross and row ^ 1 < count and rng.random() < CROSSED_SHARE:
            kept = np.zeros(items, np.bool_)
            if rng.random() < 0.5:  # a stretch keeps neighbours together, and scattered places keep the order
                one, other = int(rng.random() * items), int(rng.random() * items)
                kept[min(one, other) : max(one, other) + 1] = True
            else:
                for place in range(items):
                    kept[place] = rng.random() < 0.5
            crossed(orders[row], parents[row ^ 1], kept)
        moves = 0
        for _ in range(items if items > 1 else 0):
            moves += rng.random() < rate
        for _ in range(min(moves, MOST_MOVES)):
            _move_anywhere(orders[row], int(rng.random() * 3), rng.random(), rng.random())
        for place in range(items):
            found[row, orders[row, place]] = place
    return found


def moved_once(places: Floats, kinds: Ints, rng: Rng) -> Floats:
    """Each row after one move of its kind."""
    orders = np.argsort(places, axis=1)
    for order, kind, draws in zip(orders, kinds.tolist(), rng.random((len(orders), 2)).tolist(), strict=True):
        _move_anywhere(order, kind, *draws)
    return np.argsort(orders, axis=1).astype(float)


@compiled_in_place
def _move_anywhere(order: Ints, kind: int, draw: float, other_draw: float) -> None:
    first = int(draw * len(order))
    move(order, kind, first, (first + 1 + int(other_draw * (len(order) - 1))) % len(order))


@compiled
def crossed(order: Ints, mate: Ints, kept: np.ndarray) -> None:
    """The `kept` places stay as they are, and the others take the remaining items in the mate's order."""
    is_placed = np.zeros(len(order), np.bool_)
    for place in range(len(order)):
        is_placed[order[place]] = kept[place]
    place = 0
    for item in mate:
        if not is_placed[item]:
            while kept[place]:
                place += 1
            order[place] = item
            place += 1


@compiled_in_place
def move(order: Ints, kind: int, first: int, second: int) -> None:
    """Take an item to another place, swap two, or reverse the stretch between them."""
    if kind == INSERT:
        way = 1 if second > first else -1
        for place in range(first, second, way):
            order[place], order[place + way] = order[place + way], order[place]
        return
    low = min(first, second)
    high = max(first, second)
    for offset in range(1 if kind == SWAP else (high - low + 1) // 2):
        order[low + offset], order[high - offset] = order[high - offset], order[low + offset]
