"""A random forest for regression (Breiman, 2001), compiled.

Each feature is replaced by its values' ranks, so a node finds its best split from a histogram, with no sorting. The
splits are CART's exactly for up to `MOST_BINS` different values of a feature.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from asktell.arrays import Array, Floats, Ints, Rng
from asktell.compiled import compiled, compiled_in_place

MOST_BINS = 4096
LEAF = -1


class Forest:
    """`features_per_split` are drawn at each split, or once for each tree with `per_tree`.

    A split must lower the tree's mean squared error by `tolerance` times the variance of `y`.
    `held_out` is each row's mean prediction by the trees that never saw it.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        rng: Rng,
        *,
        features_per_split: int,
        trees: int = 100,
        tolerance: float = 1e-4,
        per_tree: bool = False,
        bootstrap: bool = True,
    ) -> None:
        rows, width = x.shape
        bins, values, sizes = _binned(x)
        draws = rng.integers(0, rows, (trees, rows)) if bootstrap else np.tile(np.arange(rows), (trees, 1))
        self._mean = float(y.mean())
        self._feature = np.empty((trees, 2 * rows), dtype=np.int32)
        self._child = np.empty((trees, 2 * rows), dtype=np.int32)  # the left one; the right one follows it
        self._value = np.empty((trees, 2 * rows))  # a split's threshold, or a leaf's mean
        tried = min(max(features_per_split, 1), width)
        nodes = self._feature, self._child, self._value
        in_bag = _grow(bins, values, sizes, y - self._mean, draws, tried, per_tree, max(tolerance, 1e-14), *nodes, rng)
        self.held_out = self._mean + _predict(np.ascontiguousarray(x), *nodes, in_bag)

    def predict(self, x: Floats) -> Floats:
        nowhere = np.zeros((len(self._value), len(x)))
        return self._mean + _predict(np.ascontiguousarray(x), self._feature, self._child, self._value, nowhere)


def _binned(x: Floats) -> tuple[Array, Floats, Ints]:
    """For each feature: each row's bin, the value at which each bin starts, and the number of bins."""
    columns = np.ascontiguousarray(x.T)
    bins = np.empty(columns.shape, dtype=np.uint16)
    values = np.zeros((len(columns), min(len(x), MOST_BINS)))
    sizes = np.empty(len(columns), dtype=np.int64)
    for feature, column in enumerate(columns):
        starts = np.unique(column)
        starts = starts[:: -(-len(starts) // MOST_BINS)]
        bins[feature] = np.searchsorted(starts, column, side="right") - 1
        values[feature, : len(starts)] = starts
        sizes[feature] = len(starts)
    return bins, values, sizes


@compiled_in_place
def _split_gain(left: int, weight: float, total: float, mask: int, shift: int) -> tuple[float, float]:
    """The fall in squared error, as a numerator and a denominator. `left` packs a sum above a count."""
    return ((left >> shift) * weight - total * (left & mask)) ** 2, (left & mask) * (weight - (left & mask))


@compiled
def _grow(
    bins: Array,
    values: Floats,
    sizes: Ints,
    y: Floats,
    draws: Ints,
    tried: int,
    per_tree: bool,
    tolerance: float,
    feature: Array,
    child: Array,
    value: Floats,
    rng: Rng,
) -> Floats:
    """Fill in the nodes of every tree, and return how often each tree drew each row.

    A row's weight and its weighted target, in fixed point, share one integer: its tally. One addition sums both.
    """
    width, count = bins.shape
    shift = int(np.log2(count)) + 1
    mask, scale = (1 << shift) - 1, 2.0 ** (62 - 2 * shift) / max(np.abs(y).max(), 1e-100)
    least_gain = tolerance * ((y * scale) ** 2).sum()
    in_bag = np.zeros((len(draws), count))
    rows, tallies = np.empty(count, np.uint32), np.empty(count, np.int64)
    histogram, occupied = np.zeros(MOST_BINS, np.int64), np.zeros(MOST_BINS // 64, np.uint64)
    stack = np.empty((count + 1, 3), np.uint32)
    candidates = np.arange(width).astype(np.uint32)
    random = np.uint64(rng.random() * 2**53)  # a linear congruential generator: this loop draws millions
    for tree in range(len(draws)):
        for row in draws[tree]:
            in_bag[tree, row] += 1
        size = 0
        for row in range(count):
            rows[size] = row
            tallies[size] = int(in_bag[tree, row]) * ((int(y[row] * scale) << shift) + 1)
            size += in_bag[tree, row] > 0
        for i in range(tried if per_tree else 0):
            j = i + int(rng.random() * (width - i))
            candidates[i], candidates[j] = candidates[j], candidates[i]

        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, size
        depth = nodes = 1
        while depth:
            depth -= 1
            node = stack[depth, 0]
            start = np.uint64(stack[depth, 1])
            end = np.uint64(stack[depth, 2])
            tally, exact_total, squares = 0, 0.0, 0.0
            for i in range(start, end):
                tally += tallies[i]
                exact_total += (tallies[i] & mask) * y[rows[i]]
                squares += (tallies[i] & mask) * y[rows[i]] ** 2
            weight, total = float(tally & mask), float(tally >> shift)
            feature[tree, node] = LEAF
            value[tree, node] = exact_total / weight
            if end - start < 2 or (squares - exact_total**2 / weight) * scale**2 <= least_gain:
                continue

            # A split lowers the squared error by (left sum * weight - total * left weight)² / (weight * product).
            best_gain = least_gain * weight
            best_feature = -1
            best_below = 0
            best_above = 0
            splittable = False
            for attempt in range(np.uint64(tried if per_tree else width)):
                if attempt >= tried and splittable:  # draw more only while every one was constant here
                    break
                if not per_tree:
                    random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    drawn = attempt + ((random >> np.uint64(32)) * (np.uint64(width) - attempt) >> np.uint64(32))
                    candidates[attempt], candidates[drawn] = candidates[drawn], candidates[attempt]
                f = candidates[attempt]
                left = 0
                if sizes[f] <= 2:
                    for i in range(start, end):
                        left += tallies[i] & (np.int64(bins[f, rows[i]]) - 1)
                    lead, product = _split_gain(left, weight, total, mask, shift)
                    splittable |= product > 0
                    if lead > best_gain * product:
                        best_gain = lead / product
                        best_feature = int(f)
                        best_below = 0
                        best_above = 1
                    continue
                words = np.uint64(0)  # which words of `occupied` have a bit set
                if sizes[f] <= 64:
                    bits = np.uint64(0)
                    for i in range(start, end):
                        histogram[bins[f, rows[i]]] += tallies[i]
                        bits |= np.uint64(1) << np.uint64(bins[f, rows[i]])
                    occupied[0] = bits
                    words = np.uint64(1)
                else:
                    for i in range(start, end):
                        b = np.uint64(bins[f, rows[i]])
                        histogram[b] += tallies[i]
                        occupied[b >> np.uint64(6)] |= np.uint64(1) << (b & np.uint64(63))
                        words |= np.uint64(1) << (b >> np.uint64(6))
                below = 0
                while words:
                    word = trailing_zeros(words)
                    words &= words - np.uint64(1)
                    bits = occupied[word]
                    occupied[word] = 0
                    while bits:
                        above = np.uint64(64) * word + trailing_zeros(bits)
                        bits &= bits - np.uint64(1)
                        lead, product = _split_gain(left, weight, total, mask, shift)
                        splittable |= product > 0
                        if lead > best_gain * product:
                            best_gain = lead / product
                            best_feature = int(f)
                            best_below = below
                            best_above = int(np.int64(above))
                        left += histogram[above]
                        histogram[above] = 0
                        below = int(np.int64(above))
            if best_feature < 0:
                continue

            middle = start
            for i in range(start, end):  # swapping every row spares a branch that cannot be predicted
                goes_left = bins[best_feature, rows[i]] <= best_below
                rows[i], rows[middle] = rows[middle], rows[i]
                tallies[i], tallies[middle] = tallies[middle], tallies[i]
                middle += np.uint64(goes_left)
            feature[tree, node], child[tree, node] = best_feature, nodes
            value[tree, node] = (values[best_feature, best_below] + values[best_feature, best_above]) / 2
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = nodes, start, middle
            stack[depth + 1, 0] = nodes + 1
            stack[depth + 1, 1] = middle
            stack[depth + 1, 2] = end
            depth, nodes = depth + 2, nodes + 2
    return in_bag


@compiled
def _predict(x: Floats, feature: Array, child: Array, value: Floats, in_bag: Floats) -> Floats:
    """Each row's mean over the trees whose bag lacks it; 0 if there are none."""
    totals, counts = np.zeros(len(x)), np.zeros(len(x))
    for tree in range(len(value)):
        for row in range(len(x)):
            if not in_bag[tree, row]:
                node = 0
                while feature[tree, node] != LEAF:
                    node = child[tree, node] + (x[row, feature[tree, node]] > value[tree, node])
                totals[row] += value[tree, node]
                counts[row] += 1
    for row in range(len(x)):
        totals[row] /= max(counts[row], 1.0)
    return totals
