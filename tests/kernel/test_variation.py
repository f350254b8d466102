import numpy as np
from scipy.stats import ks_2samp

import asktell as at
from asktell.parts import variation
from asktell.problem.space import Space
from support.studies import MIXED

LINE = Space(at.Problem({"x": at.Real(0, 1)}, {"f": "min"}))


def test_children_are_allowed_and_differ_from_their_parents():
    space, rng = Space(MIXED), np.random.default_rng(0)
    parents = np.repeat(space.uniform(500, rng), 2, axis=0)
    children = variation.offspring(parents, space, rng)
    np.testing.assert_array_equal(children, space.snap(children))
    assert (children != parents).any(axis=1).all()
    assert (children != parents).any(axis=0).all()


def test_mutation_has_its_rate_and_the_polynomial_distribution():
    rng = np.random.default_rng(0)
    mutants = variation.mutate(np.full((40_000, 1), 0.05), LINE, rng, rate=0.25)
    u = rng.random(10_000)
    down, up = (2 * u + (1 - 2 * u) * 0.95**21) ** (1 / 21) - 1, 1 - (2 * (1 - u) + (2 * u - 1) * 0.05**21) ** (1 / 21)
    assert abs((mutants != 0.05).mean() - 0.25) < 0.01
    assert ks_2samp(mutants[mutants != 0.05], 0.05 + np.where(u <= 0.5, down, up)).pvalue > 0.01


def test_crossover_has_the_sbx_distribution():
    rng, genes = np.random.default_rng(0), np.tile([[0.4], [0.6]], (20_000, 1))
    variation._cross(genes, LINE.low, LINE.high, LINE.kind, rng)
    u = rng.random(10_000)
    spread = np.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / 21) * rng.choice([-1, 1], 10_000)
    np.testing.assert_allclose(genes[::2] + genes[1::2], 1)
    assert ks_2samp(genes[::2][genes[::2] != 0.4], 0.5 + 0.1 * spread).pvalue > 0.01


def test_a_nominal_gene_mutates_to_every_other_value_alike():
    space = Space(at.Problem({"c": at.Choice(list("abcd"))}, {"f": "min"}))
    mutants = variation.mutate(np.ones((9000, 1)), space, np.random.default_rng(0), rate=1.0)
    np.testing.assert_allclose(np.bincount(mutants[:, 0].astype(int)), [3000, 0, 3000, 3000], rtol=0.06)
