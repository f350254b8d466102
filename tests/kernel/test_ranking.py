import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asktell.parts.ranking import constrained_ranks, survivors, thin
from asktell.parts.stochastic_ranking import bubble

shapes = st.tuples(st.integers(0, 999), st.integers(1, 30), st.integers(1, 4))


def plain_ranks(f, violation):
    def beats(a, b):
        if violation[a] > 0 or violation[b] > 0:
            return violation[a] < violation[b]
        return (f[a] <= f[b]).all() and (f[a] < f[b]).any()

    ranks, left, rank = {}, set(range(len(f))), 0
    while left:
        front = {b for b in left if not any(beats(a, b) for a in left)}
        ranks, left, rank = ranks | dict.fromkeys(front, rank), left - front, rank + 1
    return [ranks[row] for row in range(len(f))]


def plain_crowding(f, rows, spans):
    distance = dict.fromkeys(rows, 0.0)
    for k, span in enumerate(spans):
        order = sorted(rows, key=lambda row: f[row, k])
        for place, row in enumerate(order):
            inner = 0 < place < len(order) - 1
            distance[row] += (f[order[place + 1], k] - f[order[place - 1], k]) / span if inner else np.inf
    return distance


@given(shapes)
def test_ranks_match_the_definition(shape):
    seed, count, objectives = shape
    rng = np.random.default_rng(seed)
    f, violation = rng.integers(0, 5, (count, objectives)) * 1.0, rng.choice([0, 0, 0, 1, 2, np.inf], count)
    f[np.isinf(violation)] = np.inf
    ranks = constrained_ranks(f, violation)
    assert ranks.tolist() == plain_ranks(f, violation)
    chosen, fitness = survivors(f, violation, (count + 1) // 2)
    assert len(set(chosen)) == (count + 1) // 2
    assert ranks[chosen].tolist() == sorted(ranks)[: len(chosen)] == np.floor(fitness).tolist()


@given(shapes)
def test_thinning_matches_recomputing_after_each_drop(shape):
    seed, count, objectives = shape
    f, rows = np.random.default_rng(seed).random((count + 1, objectives)), list(range(count + 1))
    while len(rows) > count // 2 + 1:
        rows.remove(min(rows, key=plain_crowding(f, rows, np.ptp(f, axis=0)).get))
    expected = plain_crowding(f, rows, np.ptp(f, axis=0))
    np.testing.assert_allclose(
        thin(f, np.arange(count + 1), len(rows)), [expected.get(row, -1) for row in range(count + 1)]
    )


def test_stochastic_ranking_follows_algorithm_2():
    first, second = np.random.default_rng(0).integers(0, 6, (2, 40))
    order, expected, rng = np.arange(40), list(range(40)), np.random.default_rng(1)
    bubble(order, first, second, 0.5, 20, np.random.default_rng(1))
    for _ in range(20):
        for j in range(39):
            ranks = first if rng.random() < 0.5 else second
            if ranks[expected[j]] > ranks[expected[j + 1]]:
                expected[j], expected[j + 1] = expected[j + 1], expected[j]
    assert order.tolist() == expected
