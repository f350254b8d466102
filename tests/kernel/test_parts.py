"""Schedules against their check values, and compiled parts against plain references."""

import numpy as np
import pytest

import asktell as at
from asktell.parts import differential, schedules
from asktell.parts.directions import nearest_rows, spread_weights
from asktell.parts.niching import niche_counts
from asktell.parts.population import min_max_scaled, predicted
from asktell.parts.ranking import stable_order
from asktell.parts.regions import Regions
from asktell.parts.strength import strongest
from asktell.problem.space import Space
from asktell.search.published.cmoea import modified_objectives
from asktell.search.published.moead import replace


def violating(amounts, f=1.0):
    amounts = np.array(amounts, dtype=float)[:, None]
    return predicted(amounts, np.full((len(amounts), 2), f), amounts)


def test_the_niche_radius():
    assert [schedules.niche_radius(0, n, 200, 200) for n in (2, 10, 30)] == pytest.approx(
        [0.039894, 0.354205, 0.462348], abs=1e-6
    )
    later = [schedules.niche_radius(progress, 10, 200, 200) for progress in (0.1, 0.25, 0.5, 0.75, 1)]
    assert later == pytest.approx([0.282, 0.0858, 1.22e-3, 1.02e-6, 0], rel=0.005, abs=1e-20)


def test_the_four_rules_of_improved_epsilon():
    loose, strict = schedules.ImprovedEpsilon(strict=False), schedules.ImprovedEpsilon(strict=True)
    for epsilon in (loose, strict):
        epsilon.start(violating(range(1, 301)))
        assert epsilon.level == 285  # the 16th largest
        epsilon.update(violating([1] * 20), violating([400, np.inf]), 0.1)
    assert (loose.level, strict.level) == pytest.approx((1.1 * 400, 0.9 * 285))
    loose.update(violating([0]), violating([0]), 0.8)
    assert (loose.level, loose.phase) == (0, "enforce")


def test_push_ends_when_the_population_settles_and_pull_shrinks_epsilon():
    epsilon = schedules.PushPull()
    for generation in range(30):
        assert epsilon.phase == "push"
        epsilon.update(violating([0, 6], f=max(10 - generation, 1.0)), violating([0]), 0.1)
    assert (epsilon.phase, epsilon.level) == ("pull", 6)
    epsilon.update(violating([0, 6]), violating([0]), 0.2)
    assert epsilon.level == pytest.approx(5.4)
    epsilon.update(violating([0, 0]), violating([0]), 0.4)
    assert epsilon.level == pytest.approx(6 * 0.25)


def test_niche_counts():
    x = np.random.default_rng(0).integers(0, 4, (40, 3)) / 3
    shares = np.maximum(1 - np.linalg.norm(x[:, None] - x, axis=2) / 0.5, 0)
    np.testing.assert_allclose(niche_counts(np.ascontiguousarray(x.T), 0.5), shares.sum(axis=1) - 1)
    assert not niche_counts(np.ascontiguousarray(x.T), 0.0).any()


@pytest.mark.parametrize("count", [0, 1, 8, 9, 100, 257])
def test_the_sort_is_numpys_stable_one(count):
    values = np.random.default_rng(count).choice([1.0, 2, 3, 4, np.inf], count)
    assert stable_order(values).tolist() == np.argsort(values, kind="stable").tolist()


def test_each_region_keeps_its_own_best_and_is_made_up_to_size():
    f = np.array([[0.1, 3], [0.1, 1], [0.2, 2], [0.05, 0.9], [1, 0.1]])
    chosen = Regions(2, 4, 2, least=2).allocate(f, np.array([0, 0, 0, 1.0, 0]), np.random.default_rng(0))
    assert sorted(chosen[:2]) in ([0, 1], [1, 2]) and chosen[2] == 4
    assert spread_weights(15, 3).shape == (15, 3) and set(4 * spread_weights(15, 3).ravel()) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("keep", [3, 20])
def test_spea2_selection(keep):
    rng = np.random.default_rng(1)
    f, violation = rng.random((40, 3)), rng.choice([0, 0, 1.0], 40)
    beats = np.array(
        [
            [u < v or (u == v and (a <= b).all() and (a < b).any()) for b, v in zip(f, violation, strict=True)]
            for a, u in zip(f, violation, strict=True)
        ]
    )
    apart = np.linalg.norm(min_max_scaled(f)[:, None] - min_max_scaled(f), axis=2)
    fitness = beats.sum(axis=1) @ beats + 1 / (np.sort(apart, axis=1)[:, 6] + 2)
    kept = list(np.flatnonzero(fitness < 1))
    assert 3 < len(kept) < 20
    while len(kept) > keep:
        kept.remove(min(kept, key=lambda i: sorted(apart[i, kept])))
    rows, found = strongest(f, violation, keep)
    assert sorted(rows) == sorted(kept if len(kept) == keep else np.argsort(fitness)[:keep])
    np.testing.assert_allclose(found, fitness[rows])


def test_the_adaptive_penalty():
    f = np.array([[0.0, 4], [2, 0], [1, 2]])
    np.testing.assert_allclose(modified_objectives(f, np.array([[1.0], [2], [4]])), [[0.25] * 2, [0.5] * 2, [1] * 2])
    expected = [[0, 1], [1, 0], [np.hypot(0.5, 1) + 1 / 3 + 0.5 * 2 / 3] * 2]
    np.testing.assert_allclose(modified_objectives(f, np.array([[0.0], [-1], [4]])), expected)


def test_a_child_replaces_at_most_two_of_the_subproblems_that_it_improves():
    rng, weights = np.random.default_rng(0), spread_weights(12, 2)
    inverse, neighbours = 1 / np.maximum(weights, 1e-6), nearest_rows(weights, 5)
    for slot in list(range(12)) * 5:
        f, violation = rng.random((13, 2)), rng.choice([0, 0, 1.0, 2.0], 13)
        improved = {
            k
            for k in neighbours[slot]
            if (violation[12], max(f[12] * inverse[k])) < (violation[k], max(f[k] * inverse[k]))
        }
        holders = replace(f, violation, np.array([slot]), np.array([False]), neighbours, inverse, False, rng)
        assert set(np.flatnonzero(holders == 12)) <= improved and (holders == 12).sum() == min(len(improved), 2)


def test_differential_evolutions_steps():
    rng, own = np.random.default_rng(0), np.arange(6000) % 5
    drawn = np.array([own, *differential.others(own, 5, 3, rng)])
    assert all(len(set(column)) == 4 for column in drawn.T)
    np.testing.assert_allclose(np.bincount(drawn[3][own == 0]), [0, 300, 300, 300, 300], rtol=0.15)
    taken = differential.binomial(np.zeros((4000, 5)), np.ones((4000, 5)), np.resize([0, 0.5], 4000), rng).sum(axis=1)
    assert (taken[::2] == 1).all() and taken[1::2].mean() == pytest.approx(3, abs=0.1)
    space = Space(at.Problem({"x": at.Real(0, 1, size=3)}, {"f": "min"}))
    assert differential.pulled_inside(np.array([[-3, 0.3, 7]]), np.full((1, 3), 0.5), space).tolist() == [
        [0.25, 0.3, 0.75]
    ]
